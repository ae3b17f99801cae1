"""What an optimiser may vary, as maps from an unbounded vector to a field."""

import abc
import math
from collections.abc import Collection, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import BSpline

from jaxaperture.apertures import Aperture
from jaxaperture.fields import ApertureField, collocate
from jaxaperture.mesh import EXACT, SEARCH, Grading, build_mesh
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.numerics.tracing import compiled, floats_to_arrays
from jaxaperture.synthesis import synthesize_on
from jaxaperture.tapers import Taper
from jaxaperture.targets import Target
from jaxaperture.validation import InputError

_STEEPEST = 0.9999
"""The bound on |u|: no reflector makes a ray steeper than grazing."""
_SPLINES_PER_WAVELENGTH = 1.25
_FEWEST_SPLINES, _MOST_SPLINES = 20, 200


class Space(eqx.Module):
    aperture: eqx.AbstractVar[Aperture]

    @abc.abstractmethod
    def field(self, point: Array) -> ApertureField:
        """The field on the exact mesh."""

    @abc.abstractmethod
    def rough_field(self, point: Array) -> ApertureField:
        """The field on a mesh that is good enough to steer by."""

    @abc.abstractmethod
    def starts(self, count: int, seed: int) -> np.ndarray:
        """Points to start from. The first is the user's design."""

    def taper(self, point: np.ndarray) -> Taper | None:
        return None

    def penalty(self, point: Array) -> Array:
        return jnp.zeros(())


class TaperSpace(Space):
    """A taper's bounded parameters. Each is sin² of a coordinate, so it can reach its bounds."""

    aperture: Aperture
    target: Target
    start: Taper
    bounds: dict[str, Array]
    logarithmic: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def around(
        cls,
        aperture: Aperture,
        target: Target,
        taper: Taper,
        freeze: Collection[str],
        bounds: Mapping[str, tuple[float, float]],
    ) -> "TaperSpace":
        ranges = _free_ranges(taper, {**taper.bounds(aperture), **bounds}, freeze)
        wide = tuple(name for name, (least, most) in ranges.items() if most > 10 * least > 0)
        return cls(aperture, target, taper, {k: np.array(v) for k, v in ranges.items()}, wide)

    def field(self, point: Array) -> ApertureField:
        return synthesize_on(EXACT, self.aperture, self.target, self._decode(point))

    def rough_field(self, point: Array) -> ApertureField:
        return synthesize_on(SEARCH, self.aperture, self.target, self._decode(point))

    def taper(self, point: np.ndarray) -> Taper:
        return jax.tree.map(
            lambda x: float(x) if eqx.is_array(x) and not x.ndim else x, self._decode(point)
        )

    def starts(self, count: int, seed: int) -> np.ndarray:
        shares = []
        for name, value in self._values(self.start).items():
            least, most = self._range(name, self._values(self.start))
            scale = np.log if name in self.logarithmic else np.asarray
            inside = scale(np.clip(value, least, most)) - scale(least)
            shares.append(np.ravel(inside / np.maximum(scale(most) - scale(least), 1e-12)))
        own = np.concatenate(shares)
        # A Latin hypercube, so that few starts still span every parameter's range.
        random = np.random.default_rng(seed)
        strata = random.permuted(np.tile(np.arange(count - 1), (own.size, 1)), axis=1).T
        others = (strata + random.random(strata.shape)) / max(count - 1, 1)
        # On a bound the slope of sin² is zero, and the parameter could never leave.
        return np.arcsin(np.sqrt(np.clip(np.vstack([own, others]), 1e-3, 1 - 1e-3)))

    def _values(self, taper: Taper) -> dict[str, Array]:
        """The free parameters, with the ordered ones first and in their order."""
        names = dict.fromkeys([*taper.ordered, *sorted(self.bounds)])
        return {name: getattr(taper, name) for name in names if name in self.bounds}

    def _range(self, name: str, values: dict[str, Array]) -> tuple[Array, Array]:
        """The bounds, raised to the parameter before this one if the two are ordered."""
        least, most = self.bounds[name]
        for earlier, later in zip(self.start.ordered, self.start.ordered[1:], strict=False):
            if later == name and earlier in values:
                least = least + (values[earlier] > least) * (values[earlier] - least)
        return least, most

    @compiled
    def _decode(self, point: Array) -> Taper:
        values: dict[str, Array] = {}
        shares = jnp.sin(point) ** 2
        for name, start in self._values(self.start).items():
            share, shares = shares[: jnp.size(start)], shares[jnp.size(start) :]
            least, most = self._range(name, values)
            if name in self.logarithmic:
                value = least * (most / least) ** share
            else:
                value = least + (most - least) * share
            values[name] = jnp.where(value > most, most, value).reshape(jnp.shape(start))
        return eqx.tree_at(
            lambda t: [getattr(t, n) for n in values], self.start, [*values.values()]
        )


def _free_ranges(
    taper: Taper, bounds: dict[str, tuple[float, float]], freeze: Collection[str]
) -> dict[str, tuple[float, float]]:
    kind, known = type(taper).__name__, list(vars(taper))
    for key, names in (("freeze", freeze), ("bounds", bounds)):
        for name in names:
            if name not in known:
                raise InputError(
                    f"{kind} has no parameter {name!r}; it has {', '.join(known)}", key
                )
    ranges = {n: (float(a), float(b)) for n, (a, b) in bounds.items() if n not in freeze}
    if not ranges:
        problem = f"{kind} has no free parameter with bounds; give some, or vary the phase or field"
        raise InputError(problem, "vary")
    for earlier, later in zip(taper.ordered, taper.ordered[1:], strict=False):
        if earlier in ranges:
            ceiling = ranges[later][1] if later in ranges else float(getattr(taper, later))
            ranges[earlier] = (ranges[earlier][0], min(ranges[earlier][1], ceiling))
        elif later in ranges:
            ranges[later] = (
                max(ranges[later][0], float(getattr(taper, earlier))),
                ranges[later][1],
            )
    for name, (least, most) in ranges.items():
        if not -math.inf < least <= most < math.inf:
            raise InputError(
                f"{name} needs a finite, rising range, not {least} to {most}", "bounds"
            )
    return ranges


class _SplineMesh(eqx.Module):
    """A mesh with the B-splines and the starting amplitude evaluated on it."""

    panels: Panels
    basis: Float[Array, "panels order splines"]
    start_amplitude: Float[Array, "panels order"]


class FieldSpace(Space):
    """Cubic B-splines for u, and for the amplitude unless it is fixed.

    A spline stays within the range of its coefficients and is monotone if they are, so bounding
    those keeps the amplitude non-negative and |u| below 1 everywhere.
    """

    aperture: Aperture
    breakpoints: Array
    exact: _SplineMesh
    rough: _SplineMesh
    start_tilt: Float[Array, " splines"]
    """The starting u, before the tanh that bounds it."""
    start_root: Float[Array, " splines"] | None
    """The square root of the starting amplitude; None where the amplitude is fixed."""
    tilt_per_radian: Float[Array, " splines"]
    smoothness: Array
    trend: int = eqx.field(static=True)
    """1 or −1 to keep u rising or falling, and 0 to leave it free."""

    @classmethod
    def around(
        cls,
        field: ApertureField,
        aperture: Aperture,
        *,
        vary_amplitude: bool,
        basis_size: int | None,
        smoothness: float,
        monotone: bool,
    ) -> "FieldSpace":
        lower, size = float(aperture.lower_edge), float(aperture.size)
        span = size * (1 - lower) / 2
        wanted = round(_SPLINES_PER_WAVELENGTH * span) + 3
        count = basis_size or min(max(wanted, _FEWEST_SPLINES), _MOST_SPLINES)
        inner = np.linspace(lower, 1, count - 2)
        knots = np.pad(inner, 3, mode="edge")
        kept = np.empty(0) if vary_amplitude else np.asarray(field.breakpoints())
        breakpoints = np.concatenate([inner[1:-1], kept])

        # Each coefficient takes the start's value at its Greville point, which keeps its shape.
        centres = np.convolve(knots[1:-1], np.ones(3) / 3, mode="valid")
        order = min(SEARCH.order, math.ceil(math.pi * span / (count - 3)) + 5)
        rough = Grading(order, (), () if vary_amplitude else SEARCH.at_edges)
        meshes, amplitude, direction = _sample(field, aperture, breakpoints, rough, centres)
        amplitude, direction = np.asarray(amplitude), np.clip(direction, -0.99, 0.99)

        def with_basis(panels: Panels, nodes: Array, start_amplitude: Array) -> _SplineMesh:
            basis = BSpline(knots, np.eye(count), 3)(np.clip(nodes, lower, 1))
            return _SplineMesh(panels, jax.device_put(basis), start_amplitude)

        return cls(
            aperture,
            breakpoints,
            *(with_basis(*mesh) for mesh in meshes),
            start_tilt=np.arctanh(direction / _STEEPEST),
            start_root=np.sqrt(amplitude / amplitude.max() + 1e-3) if vary_amplitude else None,
            tilt_per_radian=1 / (math.pi * size * (inner[1] - inner[0]) * (1.05 - direction**2)),
            smoothness=floats_to_arrays(float(smoothness)),
            trend=(1 if direction[-1] >= direction[0] else -1) if monotone else 0,
        )

    @compiled
    def field(self, point: Array) -> ApertureField:
        return self._field_on(self.exact, point)

    def rough_field(self, point: Array) -> ApertureField:
        return self._field_on(self.rough, point)

    def starts(self, count: int, seed: int) -> np.ndarray:
        size = self.start_tilt.size * (1 if self.start_root is None else 2)
        shaken = 0.1 * np.random.default_rng(seed).standard_normal((count - 1, size))
        return np.vstack([np.zeros(size), shaken])

    @compiled
    def penalty(self, point: Array) -> Array:
        """The log of the roughness, so that shares of it trade against shares of ripple."""
        roughness = sum(
            jnp.sum(jnp.diff(curve, 2) ** 2) / (jnp.var(curve) + jnp.mean(curve) ** 2)
            for curve in self._coefficients(point)
            if curve is not None
        )
        return self.smoothness * jnp.log(roughness + 1e-12)

    def _coefficients(self, point: Array) -> tuple[Array | None, Array]:
        count = self.start_tilt.size
        # Differences make each coordinate a local bump of phase, which conditions far better
        # than a bump of u: that shifts the phase of everything beyond it.
        tilt = self.start_tilt + self.tilt_per_radian * jnp.diff(point[:count], prepend=0)
        if self.trend:
            softness = 0.05 * (jnp.ptp(self.start_tilt) + 1e-3) / count
            rises = softness * jax.nn.softplus(self.trend * jnp.diff(tilt) / softness)
            rising = self.trend * jnp.cumsum(jnp.append(0, rises))
            tilt = rising + jnp.mean(tilt - rising)
        amplitude = None if self.start_root is None else (self.start_root + point[count:] / 2) ** 2
        return amplitude, _STEEPEST * jnp.tanh(tilt)

    def _field_on(self, mesh: _SplineMesh, point: Array) -> ApertureField:
        amplitudes, directions = self._coefficients(point)
        amplitude = mesh.start_amplitude if amplitudes is None else matmul(mesh.basis, amplitudes)
        direction = matmul(mesh.basis, directions)
        nodes = collocate(self.aperture, mesh.panels, amplitude, lambda _: direction)
        return ApertureField(self.aperture, self.breakpoints, mesh.panels, nodes)


@compiled
def _sample(
    field: ApertureField, aperture: Aperture, breakpoints: Array, rough: Grading, centres: Array
) -> tuple[list[tuple[Panels, Array, Array]], Array, Array]:
    meshes = [build_mesh(aperture, breakpoints, grading) for grading in (EXACT, rough)]
    sampled = [(mesh, mesh.nodes, field.amplitude(mesh.nodes)) for mesh in meshes]
    return sampled, field.amplitude(centres), field.direction(centres)
