"""Quadrature along a profile, differentiable in its points."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import roots_legendre

from jaxaperture.geometry.points import ROUNDING_STEPS

# Gauss points on a profile, and the tangent at each times its weight.
Surface = tuple[Float[Array, "rings 2"], Float[Array, "rings 2"]]


def sample_surfaces(profiles: Sequence[Array], counts: Sequence[int]) -> list[Surface]:
    """Gauss rules in arc length, on the cubic through the four nearest points of each profile."""
    profiles = [jnp.linspace(one[0], one[1], 4) if len(one) == 2 else one for one in profiles]
    # Padded to one shape, the profiles share one piece of compiled code.
    size = max(map(len, profiles))
    padded = jnp.stack([one[np.minimum(np.arange(size), len(one) - 1)] for one in profiles])
    rules = [np.pad(roots_legendre(n), ((0, 0), (0, max(counts) - n))) for n in counts]
    points, elements = jax.vmap(_sample)(padded, jnp.asarray(np.stack(rules)))
    return [(points[index, :n], elements[index, :n]) for index, n in enumerate(counts)]


def _sample(profile: Float[Array, "n 2"], rule: Float[Array, "2 rings"]) -> Surface:
    indices, kept = _well_spaced(jax.lax.stop_gradient(profile))
    points = profile[indices]
    is_step = jnp.arange(len(points) - 1) < kept - 1
    squares = jnp.where(is_step, (jnp.diff(points, axis=0) ** 2).sum(1), 1.0)
    knots = jnp.cumsum(jnp.pad(jnp.where(is_step, jnp.sqrt(squares), 0.0), (1, 0)))
    s = knots[-1] * (1 + rule[0]) / 2
    first = jnp.clip(jnp.searchsorted(knots, s, method="compare_all") - 2, 0, kept - 4)
    window = first[None] + jnp.arange(4)[:, None]

    def neville(s: Array) -> Array:
        offsets, values = (s[None] - knots[window])[..., None], points[window]
        for level in (1, 2, 3):
            left, right = offsets[:-level], offsets[level:]
            values = values[:-1] + (values[1:] - values[:-1]) * left / (left - right)
        return values[0]

    return jax.jvp(neville, (s,), (knots[-1] * rule[1] / 2,))


def _well_spaced(profile: Float[Array, "n 2"]) -> tuple[Int[Array, " n"], Int[Array, ""]]:
    """Indices that keep one point of each crowd, padded with the last; and how many there are."""
    size = len(profile)
    travelled = jnp.cumsum(jnp.linalg.norm(jnp.diff(profile, axis=0), axis=1))
    length = travelled[-1]
    rounding = ROUNDING_STEPS * jnp.finfo(profile.dtype).eps * jnp.abs(profile).max()
    shortest = jnp.clip(rounding, length / (100 * size), length / 100)
    stretch = jnp.floor(jnp.pad(travelled, (1, 0)) / shortest + 0.5)
    # One point for each stretch, and not two of a crowd that happens to lie across their border.
    is_kept = (jnp.diff(stretch) > 0) & (travelled < length - shortest)
    is_kept &= jnp.diff(travelled, prepend=0) > shortest / 1000
    is_kept = jnp.pad(is_kept[:-1], 1, constant_values=True)
    return jnp.nonzero(is_kept, size=size, fill_value=size - 1)[0], is_kept.sum()
