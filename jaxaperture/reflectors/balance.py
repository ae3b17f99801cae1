"""Conservation of energy: which feed ray goes to which point of the aperture."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.feeds.models import Feed
from jaxaperture.numerics.jit import compiled, float_dtype
from jaxaperture.reflectors.geometry import Geometry, xi_at
from jaxaperture.validation import Real

Balance = Literal["field", "flux"]

# Cells of the cumulative power, whose error falls as their square: far below that of the rays.
CELLS = 8192
# A trace of even illumination on both sides keeps the pairing one to one through any null.
FLOOR = 1e-8


class Pairing(NamedTuple):
    """Rays in order of feed angle, with the fraction of the power that lies inside each."""

    feed_angle_deg: Float[Array, " n"]
    xi: Float[Array, " n"]
    power: Float[Array, " n"]


class Cumulative:
    """The normalised integral of a density that is linear between even samples on 0..1.

    Unlike a rule of higher order it cannot fall, even beside a null.
    """

    def __init__(self, samples: Float[Array, " n"]) -> None:
        density = samples / jnp.mean(samples) + FLOOR
        sums = jnp.cumulative_sum((density[1:] + density[:-1]) / 2, include_initial=True)
        self.density, self.sums = density / sums[-1], sums / sums[-1]

    def __call__(self, x: Array) -> Array:
        cell = jnp.clip(jnp.floor(x * CELLS).astype(int), 0, CELLS - 1)
        t = x * CELLS - cell
        start, end = self.density[cell], self.density[cell + 1]
        return self.sums[cell] + t * (start + t * (end - start) / 2)


def pair_rays(
    field: ApertureField, feed: Feed, geometry: Geometry, balance: Balance, rays: int
) -> Pairing:
    """Choose rays along the curve on which the feed and the aperture enclose equal power."""
    grid = np.linspace(0, 1, CELLS + 1, dtype=float_dtype())
    angle_deg = grid * geometry.edge_angle
    from_feed = feed.intensity(angle_deg) * jnp.sin(angle_deg * (np.pi / 180))
    into_aperture = power_density(field, xi_at(geometry, field.aperture, grid), balance)
    angle, position, power = _match(from_feed, into_aperture, rays)
    xi = jnp.asarray(xi_at(geometry, field.aperture, position))
    return Pairing(angle * geometry.edge_angle, xi, power)


def power_density(field: ApertureField, xi: Real, balance: Balance) -> Array:
    """The power that the aperture takes per unit of ξ."""
    density = field.amplitude(xi) ** 2 * field.aperture.weight(jnp.asarray(xi))
    return density * jnp.sqrt(1 - field.direction(xi) ** 2) if balance == "flux" else density


@compiled
def _match(feed_density: Array, aperture_density: Array, rays: int) -> tuple[Array, Array, Array]:
    """Feed angles and aperture positions, both scaled to 0..1, and the power that they enclose.

    Where the feed has a null the position stands still while the angle moves, and where the
    taper has one it is the other way round. Their mean always moves, and both are smooth in it.
    So that is what the rays are spaced in.
    """
    from_feed, into_aperture = Cumulative(feed_density), Cumulative(aperture_density)

    # Closer together toward the edges, where the profiles bend most.
    even = jnp.linspace(0, 1, rays)[1:-1]
    mean = 0.2 * even + 0.8 * jnp.sin(jnp.pi * even / 2) ** 2

    def excess(angle: Array) -> Array:
        return from_feed(angle) - into_aperture(2 * mean - angle)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        middle = (low + high) / 2
        above = jax.lax.stop_gradient(excess(middle)) > 0
        return jnp.where(above, low, middle), jnp.where(above, middle, high)

    bracket = jnp.maximum(2 * mean - 1, 0), jnp.minimum(2 * mean, 1)
    root, _ = jax.lax.fori_loop(0, jnp.finfo(mean.dtype).nmant + 8, halve, bracket)
    # A Newton step of zero length, which carries the root's derivative.
    residual, slope = jax.jvp(excess, (root,), (jnp.ones_like(root),))
    root -= (residual - jax.lax.stop_gradient(residual)) / jax.lax.stop_gradient(slope)

    angle, position = (jnp.pad(x, 1, constant_values=(0, 1)) for x in (root, 2 * mean - root))
    return angle, position, from_feed(angle)
