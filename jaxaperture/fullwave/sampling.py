"""How finely physical optics samples its reflectors: the sizes that `jax.jit` must know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import roots_legendre

from jaxaperture.fullwave import profiles as outlines
from jaxaperture.fullwave.profiles import Points, Profiles
from jaxaperture.fullwave.sources import PointSource, as_point_source, choose_degree, highest_degree
from jaxaperture.numerics.tracing import any_traced
from jaxaperture.reflectors.feeds import Feed
from jaxaperture.validation import InputError, enforce

# Reflectors must keep this far apart, in wavelengths.
LEAST_GAP = 0.5
# A sampling still serves reflectors that need this much more than those it was fitted to.
HEADROOM = 1.1
MOST_RINGS = 20_000
# A corner this near an end, such as the tip of a shaped subreflector, does not matter.
SPECK = 0.05


@dataclass(frozen=True)
class Sampling:
    """The numbers of current rings on each reflector, of nodes round them, and of feed waves."""

    rings: tuple[int, ...]
    azimuth_nodes: int
    feed_degree: int

    @classmethod
    def fit(
        cls, profiles: Profiles, source: Feed | PointSource, *, refinement: float = 1.0
    ) -> "Sampling":
        """Sizes for these reflectors, and for any up to about a tenth larger."""
        if any_traced(profiles, source):
            raise InputError(
                "is needed under jit, grad or vmap; pass Sampling.fit(profiles, source), "
                "made outside from a design of about the same size",
                "sampling",
            )
        enforce([outlines.refinement_rule(refinement)])
        metal, source = outlines.checked(profiles), as_point_source(source)
        _refuse_unsuitable(metal)

        def rounded(needed: float) -> int:
            return 8 * int(np.ceil(needed * HEADROOM * max(1.0, refinement) / 8))

        rings = tuple(rounded(_rings_needed(outlines.steps(points).sum())) for points in metal)
        if sum(rings) > MOST_RINGS:
            raise InputError(
                f"need {sum(rings):,} current rings, and {MOST_RINGS:,} is the limit; "
                "check that lengths are in wavelengths",
                "profiles",
            )
        azimuth_nodes = 0
        if len(metal) == 2:
            first, second = map(_evenly_spaced, metal, rings)
            gap, needed = _azimuth_needed(first, second)
            if gap < LEAST_GAP:
                raise InputError(
                    f"come within {gap:.2g} wavelength of each other, and physical optics needs "
                    f"{LEAST_GAP}; use the method of moments",
                    "profiles",
                )
            azimuth_nodes = rounded(needed)
        clearance = outlines.clearance(metal, float(source.z))
        return cls(rings, azimuth_nodes, choose_degree(source, clearance))

    def serves(self, surfaces: Sequence["Surface"], source_z: Any) -> Bool[Array, ""]:
        """Whether the sizes are enough for these reflectors, which may be traced."""
        holds = jnp.asarray(True)
        for (points, elements), rings in zip(surfaces, self.rings, strict=True):
            holds &= _rings_needed(jnp.linalg.norm(elements, axis=1).sum()) <= rings
            clearance = jnp.hypot(points[:, 0], points[:, 1] - source_z).min()
            holds &= self.feed_degree <= highest_degree(1.25 * clearance)
            holds &= points[:, 0].min() > -1e-3
        if len(surfaces) == 2:
            gap, needed = _azimuth_needed(surfaces[0][0], surfaces[1][0])
            holds &= (gap >= LEAST_GAP / HEADROOM) & (needed <= self.azimuth_nodes)
        return holds


# Gauss points on a profile, and the tangent at each times its weight.
Surface = tuple[Float[Array, "rings 2"], Float[Array, "rings 2"]]


def sample_surface(profile: Float[Array, "n 2"], count: int) -> Surface:
    """A Gauss rule in arc length, on the cubic through the four nearest points of the profile."""
    size = len(profile)
    steps = jnp.linalg.norm(jnp.diff(jax.lax.stop_gradient(profile), axis=0), axis=1)
    # Where points crowd, their differences are mostly rounding: keep one for each short stretch.
    epsilon = jnp.finfo(profile.dtype).eps
    rounding = outlines.ROUNDING_STEPS * epsilon * jnp.abs(jax.lax.stop_gradient(profile)).max()
    shortest = jnp.minimum(jnp.maximum(0.01 * steps.mean(), rounding), steps.sum() / 100)
    travelled = jnp.cumsum(steps)
    is_kept = (jnp.floor(travelled / shortest) > jnp.floor((travelled - steps) / shortest)) & (
        travelled < travelled[-1] - shortest
    )
    is_kept = jnp.concatenate([jnp.array([True]), is_kept[:-1], jnp.array([True])])
    points = profile[jnp.nonzero(is_kept, size=size, fill_value=size - 1)[0]]
    kept = is_kept.sum()

    is_step = jnp.arange(size - 1) < kept - 1
    squares = jnp.where(is_step, (jnp.diff(points, axis=0) ** 2).sum(1), 1.0)
    knots = jnp.concatenate([jnp.zeros(1), jnp.cumsum(jnp.where(is_step, jnp.sqrt(squares), 0.0))])
    x, w = roots_legendre(count)
    s = knots[-1] * jnp.asarray((1 + x) / 2)
    width = min(4, size)
    first = jnp.clip(jnp.searchsorted(knots, s) - width // 2, 0, kept - width)
    window = first[None] + jnp.arange(width)[:, None]

    def interpolate(s: Array) -> Array:
        # Neville's scheme.
        offsets, values = (s[None] - knots[window])[..., None], points[window]
        for level in range(1, width):
            left, right = offsets[:-level], offsets[level:]
            values = values[:-1] + (values[1:] - values[:-1]) * left / (left - right)
        return values[0]

    return jax.jvp(interpolate, (s,), (knots[-1] * jnp.asarray(w / 2),))


def _rings_needed(length: Any) -> Any:
    """Current and kernel each turn once a wavelength, and Gauss needs pi/2 points a turn."""
    return np.pi * length + 2 * length ** (1 / 3) + 8


def _azimuth_needed(first: Any, second: Any) -> tuple[Any, Any]:
    """The gap between two sampled reflectors, and the nodes that half a ring needs."""
    gaps = ((first[:, None] - second[None]) ** 2).sum(-1) ** 0.5
    radii = abs(first[:, :1] * second[None, :, 0])
    # The largest value of k dR/dphi for each pair of rings.
    rate = np.pi * ((gaps**2 + 4 * radii) ** 0.5 - gaps)
    return gaps.min(), (rate / 2 + 2 * rate ** (1 / 3) + 4 * radii**0.5 / (gaps + 1e-9)).max() + 4


def _evenly_spaced(points: Points, count: int) -> Points:
    knots = np.concatenate([[0], np.cumsum(outlines.steps(points))])
    s = np.linspace(0, knots[-1], min(count, 1000))
    return np.column_stack([np.interp(s, knots, values) for values in points.T])


def _refuse_unsuitable(metal: Sequence[Points]) -> None:
    if len(metal) > 2:
        raise InputError(
            f"physical optics takes one reflector or two, not {len(metal)}; "
            "use the method of moments",
            "profiles",
        )
    for index, points in enumerate(metal):
        is_closed = not points[[0, -1], 0].any() or np.allclose(points[0], points[-1], atol=1e-4)
        arcs = [arc for arc in outlines.smooth_arcs(points) if outlines.steps(arc).sum() > SPECK]
        if is_closed or len(arcs) > 1:
            raise InputError(
                f"{'is closed' if is_closed else 'has a corner'}, and physical optics takes "
                "smooth open reflectors; use the method of moments",
                f"profiles[{index}]",
            )
