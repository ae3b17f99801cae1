"""From the waves that leave the elements to the gain in any direction."""

import math
from collections.abc import Callable
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.arrays import factor
from jaxaperture.arrays.cells import Cell
from jaxaperture.arrays.lattices import Lattice
from jaxaperture.feeds.models import Feed
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.bandlimited import MARGIN
from jaxaperture.numerics.elementary import level_db, matmul, safe_sqrt, squared_magnitude
from jaxaperture.numerics.jit import compiled
from jaxaperture.numerics.quadrature import clenshaw_curtis
from jaxaperture.patterns import FarField, even_angles
from jaxaperture.validation import Numbers, Real

ArrayKind = Literal["phased", "transmitarray", "reflectarray"]
_FEED_ANGLES = 1441
"""Steps of an eighth of a degree, which integrate the power of any feed of a usual size."""


class Elements(eqx.Module):
    """What the pattern of an `ElementArray` depends on."""

    incident: Complex[Array | np.ndarray, " elements"]
    setting_deg: Float[Array | np.ndarray, " elements"]
    path: Float[Array | np.ndarray, " elements"]
    lattice: Lattice
    cell: Cell | None
    element: Feed | None
    aperture: Aperture = eqx.field(static=True)
    kind: ArrayKind = eqx.field(static=True)

    @compiled
    def excitation(self, frequency_ratio: Real = 1.0) -> Complex[Array, " elements"]:
        """The wave that leaves each element, whose square is its fraction of the input power.

        Args:
            frequency_ratio: One frequency over the design frequency.

        Returns:
            The complex amplitudes.
        """
        waves = self.incident * factor.phasor(
            self.setting_deg / 360 - (frequency_ratio - 1) * self.path
        )
        if self.cell is None:
            return waves
        return waves * self.cell.response(self.setting_deg, frequency_ratio)


class HalfSpaceFarField(FarField):
    """A field that is √cos θ times a band-limited one in front, and zero behind.

    The root cannot be interpolated near 90°, so it is taken out of the samples and put back after.
    No sample lies at 90°.
    """

    @compiled
    def gain_dbi(self, theta_deg: Numbers | None = None) -> tuple[Array, Array | None]:
        return FarField.gain_dbi(self, self.fine_theta_deg if theta_deg is None else theta_deg)

    def _interpolant(self) -> Callable[[Array], tuple[Array, Array | None]]:
        half = self.co.shape[-1] // 2
        front = self.co[..., :half] / _obliquity(self.theta_deg[:half])[None, None]
        mirrored = jnp.concatenate([front, front[..., ::-1]], axis=-1)
        smooth = FarField(mirrored, None, self.frequency_ratios, _parity=0)._interpolant()
        return lambda theta: (smooth(theta)[0] * _obliquity(theta)[None, None], None)


def _obliquity(theta_deg: Real) -> Array:
    return safe_sqrt(factor.phasor(theta_deg / 360).real)


def co_polar(feed: Feed, theta_deg: Array, phi_deg: Real) -> Array:
    """A feed's field by Ludwig's third definition, whose square is the directivity."""
    intensity = feed.intensity(np.linspace(0, 180, _FEED_ANGLES))
    mean = jnp.sum(clenshaw_curtis(_FEED_ANGLES) * intensity) / 2
    (e_theta, e_phi), share = feed.far_field(theta_deg), jnp.cos(jnp.radians(phi_deg)) ** 2
    return (share * e_theta + (1 - share) * e_phi) / jnp.sqrt(mean)


def element_field(array: Elements, ratio: Real, theta_deg: Array, phi_deg: Real) -> Array:
    """The field of one element of a planar array, whose square is its gain."""
    if array.element is not None:
        return co_polar(array.element, 180 - abs(180 - abs(theta_deg)), phi_deg)
    return ratio * jnp.sqrt(4 * math.pi * jnp.mean(array.lattice.areas)) * _obliquity(theta_deg)


def planar_field(array: Elements, ratio: Real, reach: float) -> Callable[..., Array]:
    """The field against θ and φ of one shape, at a frequency ratio of up to `reach`."""
    at = factor.interpolant(array.lattice, array.excitation(ratio), reach)

    def field(theta_deg: Array, phi_deg: Array) -> Array:
        across = at(*spatial_frequencies(ratio, theta_deg, phi_deg))
        return element_field(array, ratio, theta_deg, phi_deg) * across

    return field


def spatial_frequencies(ratio: Real, theta_deg: Real, phi_deg: Real) -> tuple[Array, Array]:
    """u and v, times the frequency ratio."""
    both = ratio * factor.phasor(theta_deg / 360).imag * factor.phasor(phi_deg / 360)
    return both.real, both.imag


def cuts(array: Elements, ratio: Real, reach: float, phi_deg: Array) -> Array:
    """A planar array's samples for a `FarField`, as [plane, angle]. They run past the poles."""
    steps = even_angles(reach * array.lattice.span / 2).size  # odd, so that none is at 90°
    count = steps + 1 + 2 * MARGIN
    theta, phi = jnp.meshgrid((jnp.arange(count) - MARGIN) * (180 / steps), phi_deg)
    # The array factor behind is that in front, mirrored.
    at = factor.interpolant(array.lattice, array.excitation(ratio), reach)
    front = at(*spatial_frequencies(ratio, theta[:, : count // 2], phi[:, : count // 2]))
    return element_field(array, ratio, theta, phi) * jnp.hstack([front, front[:, ::-1]])


def as_planar_far_field(
    array: Elements, co: Array, ratios: Real, phi_deg: tuple[float, ...]
) -> FarField:
    """The far field whose samples are `cuts` at each frequency."""
    kind = HalfSpaceFarField if array.element is None else FarField
    return kind(co, None, ratios, phi_deg=phi_deg, _parity=0)  # type: ignore[arg-type]


@compiled
def planar_samples(array: Elements, ratios: Array, percent: int, phi_deg: Array) -> Array:
    """`cuts` at each frequency, of which the highest is at most `percent` of the design's."""
    return jax.lax.map(lambda ratio: cuts(array, ratio, percent / 100, phi_deg), ratios)


@compiled
def planar_gain_dbi(
    array: Elements, ratio: Array, percent: int, theta_deg: Array, phi_deg: Array
) -> Array:
    return level_db(planar_field(array, ratio, percent / 100)(theta_deg, phi_deg))


def top_percent(ratios: np.ndarray) -> int:
    """The highest frequency ratio, rounded up to a whole number that `compiled` keeps static."""
    return math.ceil(100 * float(ratios.max()) - 1e-4)


def stack_far_field(array: Elements, ratios: np.ndarray) -> FarField:
    """The far field of a stack of rings, which is the same at every φ."""
    theta = even_angles(array.aperture.max_span * ratios.max() / 2)
    return FarField(_stack_samples(array, ratios, theta), None, ratios, _parity=-1)


@compiled
def _stack_samples(array: Elements, ratios: Array, theta_deg: Array) -> Array:
    """A stack's samples at even angles, as [frequency, 1, angle].

    A ring has the aperture method's pattern, scaled so that the stack radiates what leaves it.
    """
    heights = jnp.outer(jnp.cos(jnp.radians(theta_deg)), jnp.asarray(array.lattice.positions)[:, 2])

    def at_ratio(ratio: Array) -> Array:
        waves = array.excitation(ratio)
        field = matmul(factor.phasor(ratio * heights), waves)
        field *= array.aperture.scaled(ratio).element_factor(theta_deg)
        mean = jnp.sum(clenshaw_curtis(field.size) * squared_magnitude(field)) / 2
        return field[None] * jnp.sqrt(jnp.sum(squared_magnitude(waves)) / mean)

    return jax.lax.map(at_ratio, ratios)
