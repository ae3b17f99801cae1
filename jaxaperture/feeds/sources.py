"""What lights the metal: a feed, a dipole on the axis, or a plane wave along it."""

import dataclasses
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.spherical_waves import SphericalWaves, hemisphere_rule, power_scale
from jaxaperture.numerics.jit import compiled
from jaxaperture.validation import Checked, InputError, Real, Rule, as_real, finite

TRIAL_DEGREES = (64, 256)
# A feed's expansion stops once this part of its power is left, and must keep at least LEAST_FIT.
NEGLIGIBLE_POWER = 1e-7
LEAST_FIT = 0.97


class PlaneWave(eqx.Module):
    """A wave of unit amplitude that travels along +z, polarised along x."""

    azimuthal_order: int = eqx.field(static=True, default=1, init=False)

    def scaled(self, ratio: Real) -> Self:
        """The wave at `ratio` times the frequency, which in its own wavelengths is the same."""
        return self

    def metal(self) -> list[np.ndarray]:
        """The profiles that the source brings with it: none."""
        return []

    def electric_field(self, points: Float[np.ndarray, "n 2"]) -> Complex[np.ndarray, "3 n"]:
        """The field's ρ, φ and z harmonics at points (ρ, z) in wavelengths."""
        return np.outer([1, 1, 0], np.exp(-2j * np.pi * points[:, 1]))


class Dipole(Checked):
    """A short electric dipole at the height `z` on the axis, pointing `along` "z" or "x".

    Args:
        z: In wavelengths.
        along: "z" for an omnidirectional field, or "x" for a beam on the axis.
    """

    z: Real = eqx.field(converter=as_real, default=0.0)
    along: Literal["z", "x"] = eqx.field(static=True, default="z", kw_only=True)

    def rules(self) -> list[Rule]:
        return [finite("z", self.z), Rule("along", None, self.along in ("z", "x"), 'be "z" or "x"')]

    @property
    def azimuthal_order(self) -> int:
        """1 along x, and 0 along z."""
        return int(self.along == "x")

    def metal(self) -> list[np.ndarray]:
        """The profiles that the source brings with it: none."""
        return []

    def scaled(self, ratio: Real) -> Self:
        """The same dipole at `ratio` times the frequency."""
        return dataclasses.replace(self, z=self.z * ratio)

    def pattern(self, theta: Float[Array, " n"]) -> Complex[Array, "2 n"]:
        """The far field about the dipole's own position."""
        one = jnp.ones_like(theta)
        parts = [jnp.cos(theta), one] if self.along == "x" else [-jnp.sin(theta), 0 * one]
        return -1j * jnp.stack(parts)


class PlacedFeed(Checked):
    """A feed moved to the height `z` on the axis, `facing` "up" (along +z) or "down".

    Args:
        feed: The pattern, about its own phase centre.
        z: The height of that centre, in wavelengths.
        facing: "up" or "down".
        x: Moves that centre off the axis, toward φ = 0, in wavelengths. The solvers then take as
            many azimuthal modes as are needed, and cannot be traced.
    """

    feed: Feed
    z: Real = eqx.field(converter=as_real, default=0.0)
    facing: Literal["up", "down"] = eqx.field(static=True, default="up", kw_only=True)
    x: float = eqx.field(converter=float, static=True, default=0.0, kw_only=True)

    def rules(self) -> list[Rule]:
        return [
            Rule("feed", None, isinstance(self.feed, Feed), "be a jaxaperture.reflectors.Feed"),
            finite("z", self.z),
            finite("x", self.x),
            Rule("facing", None, self.facing in ("up", "down"), 'be "up" or "down"'),
        ]

    @property
    def azimuthal_order(self) -> int:
        """That of the feed."""
        return self.feed.azimuthal_order

    def metal(self) -> list[np.ndarray]:
        """The profiles that the source brings with it: none."""
        return []

    def scaled(self, ratio: Real) -> Self:
        """The feed in the same place at `ratio` times the frequency, with the same pattern."""
        return dataclasses.replace(self, z=self.z * ratio, x=self.x and self.x * float(ratio))

    def pattern(self, theta: Float[Array, " n"]) -> Complex[Array, "2 n"]:
        """The far field about the feed's own position."""
        if self.facing == "up":
            return jnp.stack(self.feed.far_field(jnp.rad2deg(theta))) + 0j
        e_theta, e_phi = self.feed.far_field(180 - jnp.rad2deg(theta))
        return jnp.stack([-e_theta, e_phi]) + 0j


PointSource = Dipole | PlacedFeed


def offset_of(source: object) -> float:
    """How far along x from the axis a source lies, in wavelengths."""
    return source.x if isinstance(source, PlacedFeed) else 0.0


def as_point_source(source: object) -> PointSource:
    if isinstance(source, Feed):
        return PlacedFeed(source)
    if not isinstance(source, PointSource):
        raise InputError(
            "must be a Feed, a PlacedFeed or a Dipole (or, for moments, a PlaneWave or a Horn), "
            f"not {type(source).__name__}",
            "source",
        )
    return source


@compiled
def expand(source: PointSource, degree: int) -> tuple[SphericalWaves, Float[Array, ""]]:
    """The source as spherical waves of unit power, and the part of its pattern that they keep."""
    theta, weights = map(jnp.asarray, hemisphere_rule(2 * degree + 64))
    pattern, order = source.pattern(theta), source.azimuthal_order
    weighted = pattern * weights[None]
    waves = SphericalWaves.fit(weighted, theta, order=order, degree=degree, z=source.z)
    kept, whole = waves.power_by_degree().sum(), power_scale(order) * jnp.vdot(pattern, weighted)
    scale = 1 / jnp.sqrt(kept)
    return SphericalWaves(waves.tm * scale, waves.te * scale, source.z, order), kept / whole.real


@compiled
def _power_up_to(source: PointSource, degree: int) -> tuple[Array, Array]:
    waves, fit = expand(source, degree)
    return jnp.cumsum(waves.power_by_degree()), fit


def highest_degree(clearance: Real) -> Real:
    """Waves above this degree are evanescent, and huge, at the distance `clearance`."""
    return 2 * np.pi * clearance + 1


def choose_degree(source: PointSource, clearance: float) -> int:
    """Enough waves to draw the pattern, from a source that fits within `clearance`."""
    if clearance < 1e-3:
        raise InputError(
            f"lies on the metal at z = {float(source.z):g}; move it 0.001 wavelength or more away",
            "source",
        )
    if isinstance(source, Dipole):
        return 1
    for trial in TRIAL_DEGREES:
        kept, fit = jax.device_get(_power_up_to(source, trial))
        if fit > 1 - 10 * NEGLIGIBLE_POWER:
            break
    if not np.isfinite(kept[-1]):
        raise InputError("has a far field that is zero everywhere, or not finite", "source")
    enough = int(np.argmax(kept >= kept[-1] * (1 - NEGLIGIBLE_POWER))) + 1
    degree = min(enough, int(highest_degree(clearance)))
    if kept[degree - 1] * fit < LEAST_FIT:
        needed = np.searchsorted(kept * float(fit), LEAST_FIT) / (2 * np.pi)
        raise InputError(
            f"a feed with this pattern is at least {needed:.2g} wavelengths in radius, but metal "
            f"lies {clearance:.2g} from it; move the reflectors away, or use a broader feed",
            "source",
        )
    return degree
