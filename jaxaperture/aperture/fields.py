"""The aperture field: what synthesis and optimisation produce, and radiation and shaping use."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxaperture.aperture.kernel import Sources, far_field, shared_kernel
from jaxaperture.aperture.mesh import NodeValues, as_breakpoints, build_mesh
from jaxaperture.aperture.tapers import EDGE_SLACK, Table, spline_columns
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.elementary import safe_sqrt, squared_magnitude
from jaxaperture.numerics.jit import compiled
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.numerics.splines import cubic_spline
from jaxaperture.patterns import FarField
from jaxaperture.validation import (
    InputError,
    Numbers,
    Real,
    Rule,
    all_hold,
    as_real,
    enforce,
    positive,
    require_type,
)

_LEAST_ROWS = 1200
_ROWS_PER_WAVELENGTH = 4
"""With these rows a written field reads back within the scores' own 0.02 dB."""


class ApertureField(eqx.Module):
    """Amplitude and phase across an aperture. Its methods take any array of ξ.

    `synthesize`, the optimisers, `from_functions` and `from_samples` make one.
    """

    aperture: Aperture
    _breakpoints: Float[Array, " breakpoints"]
    _mesh: Panels
    _nodes: NodeValues

    @classmethod
    def from_functions(
        cls,
        aperture: Aperture,
        amplitude: Callable[[Array], ArrayLike],
        direction: Callable[[Array], ArrayLike],
        *,
        breakpoints: Numbers = (),
    ) -> "ApertureField":
        """The field with this amplitude and ray direction.

        The mesh resolves functions that are smooth between `breakpoints`, with |u| up to 1.

        Args:
            aperture: Where the field lies.
            amplitude: √G as a function of ξ, at any scale. If it is complex, its phase adds to
                that of `direction`, and may not jump; if real, it may not be negative.
            direction: u as a function of ξ, where the phase has the slope dψ/dξ = −πL·u.
            breakpoints: The ξ at which either function is not smooth.

        Returns:
            The field, with its phase counted from the lower edge.

        Example:
            >>> disc = ja.CircularAperture(20)
            >>> field = ja.ApertureField.from_functions(
            ...     disc, lambda xi: jnp.exp(-1j * jnp.pi * xi**2), lambda xi: 0.0
            ... )
            >>> round(float(field.phase_deg(1.0)), 3)
            -180.0
        """
        breakpoints = as_breakpoints(breakpoints)
        mesh = build_mesh(aperture, breakpoints)
        amplitudes, directions = (
            jnp.broadcast_to(jnp.asarray(function(mesh.nodes)), mesh.nodes.shape)
            for function in (amplitude, direction)
        )
        if jnp.iscomplexobj(directions):
            raise InputError("must be real; give a complex field as the amplitude", "direction")
        rules, directions = [], directions.astype(float)
        if jnp.iscomplexobj(amplitudes):
            amplitudes, slopes, smooth = _polar(mesh, amplitudes)
            rules.append(smooth)
            directions -= slopes / (np.pi * aperture.size)
        amplitudes = amplitudes.astype(float)
        is_lit = amplitudes >= -1e-6 * amplitudes.max()  # float32's rounding at a null
        rules.append(Rule("amplitude", amplitudes, is_lit, "not be negative"))
        enforce(rules)
        amplitudes = jnp.where(all_hold(rules), amplitudes, jnp.nan)
        nodes = collocate(aperture, mesh, amplitudes, lambda _: directions)
        return cls(aperture, breakpoints, mesh, nodes)

    @classmethod
    def from_samples(
        cls, aperture: Aperture, xi: Numbers, amplitude: Numbers, phase_deg: Numbers
    ) -> "ApertureField":
        """The field that cubic splines give through the columns of an `aperture.csv`.

        Args:
            aperture: Where the field lies.
            xi: Rising positions ξ that span the aperture.
            amplitude: √G at each.
            phase_deg: The phase at each, unwrapped, in degrees.

        Returns:
            The field.
        """
        require_type(aperture=(aperture, Aperture))
        xi, amplitude, phase_deg = spline_columns(xi, amplitude=amplitude, phase_deg=phase_deg)
        taper = Table(xi, amplitude)
        enforce(taper.rules_on(aperture))
        return _from_samples(aperture, taper, phase_deg)

    def amplitude(self, xi: Numbers) -> Array:
        """The amplitude √G.

        Args:
            xi: Positions ξ, in any shape.

        Returns:
            The amplitude at each, and NaN outside the aperture.
        """
        return _interpolate(self._mesh, self._nodes.amplitude, as_real(xi), least=0.0)

    def enclosed_power(self, xi: Numbers) -> Array:
        """g, the fraction of the aperture's power between its lower edge and ξ.

        Args:
            xi: Positions ξ, in any shape.

        Returns:
            Fractions from 0 to 1.
        """
        return _interpolate(self._mesh, self._nodes.enclosed_power, as_real(xi), 0.0, 1.0)

    def direction(self, xi: Numbers) -> Array:
        """u, the component along the aperture of the ray that leaves ξ.

        Args:
            xi: Positions ξ, in any shape.

        Returns:
            u at each.
        """
        return _interpolate(self._mesh, self._nodes.direction, as_real(xi))

    def delay(self, xi: Numbers) -> Array:
        """−ψ/k: the path in wavelengths by which ξ lags the lower edge.

        Args:
            xi: Positions ξ, in any shape.

        Returns:
            The delay in wavelengths.
        """
        delays = self._nodes.direction_integral * (self.aperture.size / 2)
        return _interpolate(self._mesh, delays, as_real(xi))

    def phase_deg(self, xi: Numbers) -> Array:
        """ψ, unwrapped, and 0 at the lower edge.

        Args:
            xi: Positions ξ, in any shape.

        Returns:
            The phase in degrees.
        """
        phases = self._nodes.direction_integral * (-180 * self.aperture.size)
        return _interpolate(self._mesh, phases, as_real(xi))

    def breakpoints(self) -> Array:
        """The ξ at which the field may not be smooth. Some can lie outside the aperture."""
        return self._breakpoints

    def sample_points(self) -> np.ndarray:
        """Rising ξ, dense enough that `from_samples` gives this field back."""
        edges = np.asarray(self._mesh.edges, float)
        edges = edges[np.append(np.diff(edges) > 1e-8, True)]  # parked cuts make empty panels
        edges[0] = self.aperture.lower_edge
        density = max(_LEAST_ROWS / 2, _ROWS_PER_WAVELENGTH * float(self.aperture.size))
        counts = np.maximum(np.ceil(density * np.diff(edges)), _LEAST_ROWS // (2 * edges.size))
        pieces = map(np.linspace, edges[:-1], edges[1:], counts.astype(int) + 1)
        return np.concatenate([edges[:1], *(piece[1:] for piece in pieces)])

    def at_frequency(self, ratio: Numbers) -> "ApertureField":
        """The field of the same antenna at `ratio` times the frequency: a true delay.

        Args:
            ratio: The new frequency over the present one.

        Returns:
            The same amplitudes and rays, on an aperture that many times as large in wavelengths.
        """
        return _move(self, self.aperture.scaled(as_real(ratio)))

    def to_far_field(self, frequency_ratios: Numbers = 1.0) -> FarField:
        """The far field by the aperture method, which has one plane and no cross-polar part.

        Args:
            frequency_ratios: Rising frequencies over the design frequency. They set the
                resolution, so they cannot be traced.

        Returns:
            The far field, scaled to directivity at each frequency.
        """
        ratios = np.ravel(as_real(frequency_ratios))
        enforce([positive("frequency_ratios", ratios)])
        top = self if ratios.max() == 1 else self.at_frequency(ratios.max())
        co = far_field(top._sources, shared_kernel(top.aperture), ratios / ratios.max())
        return FarField(co, None, ratios, _parity=self.aperture.parity)

    @property
    def _sources(self) -> Sources:
        return Sources(self.aperture, self._mesh, self._nodes)

    def mirrored(self) -> "ApertureField":
        """A cylindrical field turned upside down and conjugated, which keeps its pattern."""
        if self.aperture.axis_start != -1:
            raise InputError("only a cylindrical aperture's field can be mirrored")
        nodes, whole = self._nodes, self._mesh.integral(self._nodes.direction)
        flipped = NodeValues(
            jnp.flip(nodes.amplitude),
            1 - jnp.flip(nodes.enclosed_power),
            jnp.flip(nodes.direction),
            whole - jnp.flip(nodes.direction_integral),
        )
        mesh = Panels(-jnp.flip(self._mesh.edges), self._mesh.order)
        return ApertureField(self.aperture, -jnp.flip(self._breakpoints), mesh, flipped)


def collocate(
    aperture: Aperture, mesh: Panels, amplitude: Array, ray_map: Callable[[Array], Array]
) -> NodeValues:
    """Integrate the power, map it to directions, and integrate those, all on one mesh."""
    density = amplitude**2 * aperture.weight(mesh.nodes)
    enclosed = jnp.clip(mesh.running_integral(density) / mesh.integral(density), 0, 1)
    direction = ray_map(enclosed)
    return NodeValues(amplitude, enclosed, direction, mesh.running_integral(direction))


def _polar(mesh: Panels, values: Array) -> tuple[Array, Array, Rule]:
    """A complex field's magnitude and dψ/dξ, and the rule that these give the field back."""
    magnitude = safe_sqrt(squared_magnitude(values))
    lit = (magnitude > 0).ravel()
    # A dark node has no phase, so it takes that of the last lit one, or else of the first.
    source = jax.lax.cummax(jnp.where(lit, jnp.arange(lit.size), jnp.argmax(lit)))
    phase = jnp.unwrap(jnp.angle(values.ravel()[source])).reshape(values.shape)
    slopes = mesh.derivative(phase)
    drift = mesh.running_integral(slopes) - phase
    drift -= drift.ravel()[jnp.argmax(magnitude)]
    # A jump between panels shows as drift, and a change of sign as a step of π between nodes.
    # A drift of 1e-3 is an error 60 dB under the peak.
    steps = jnp.abs(jnp.diff(phase.ravel()))
    smooth = jnp.all(magnitude * jnp.abs(drift) <= 1e-3 * magnitude.max()) & (steps.max() < 3)
    need = "have a phase with no jump, even at a null or across a dark ring, and |u| up to 1"
    return magnitude, slopes, Rule("amplitude", None, smooth, need)


@compiled
def _interpolate(
    mesh: Panels, values: Array, xi: Array, least: Real = -np.inf, most: Real = np.inf
) -> Array:
    inside = (xi >= mesh.edges[0] - EDGE_SLACK) & (xi <= 1 + EDGE_SLACK)
    value = mesh.interpolate(values, xi)
    value = jnp.where(value < least, least, jnp.where(value > most, most, value))
    return jnp.where(inside, value, jnp.nan)


@compiled
def _from_samples(aperture: Aperture, taper: Table, phase_deg: Array) -> ApertureField:
    integral = cubic_spline(taper.xi, phase_deg / (-180 * aperture.size))
    validity = jnp.where(all_hold([*taper.rules(), *taper.rules_on(aperture)]), 1, jnp.nan)
    return ApertureField.from_functions(
        aperture,
        lambda xi: validity * taper.amplitude(xi, aperture),
        integral.derivative,
        breakpoints=taper.breakpoints(aperture),
    )


@compiled
def _move(field: ApertureField, aperture: Aperture) -> ApertureField:
    """The same amplitudes and directions on an aperture of another size."""
    if aperture.max_size == field.aperture.max_size:
        return dataclasses.replace(field, aperture=aperture)
    return ApertureField.from_functions(
        aperture, field.amplitude, field.direction, breakpoints=field.breakpoints()
    )
