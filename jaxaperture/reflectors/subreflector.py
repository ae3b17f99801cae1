"""The differential equation of the subreflector, whose solution fixes both profiles.

The first face of a lens obeys the same equation, with a refractive index on the leg after it.
"""

from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

# The last distance is nearly in proportion to the first, so these reach rounding error.
NEWTON_STEPS = 5
# Turns four evenly spaced samples, at -1, 0, 1 and 2, into the coefficients of their cubic.
CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3.0)))


class Rays(NamedTuple):
    """What is known of each ray before shaping, starting with the one that meets the rim."""

    feed_angle: Float[Array, " n"]  # radians
    crossing: Float[Array, "n 2"]  # where it crosses the aperture
    direction: Float[Array, "n 2"]  # its unit vector there
    delay: Float[Array, " n"]  # its path to the aperture, less that of the first ray


def dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b, axis=-1)


def unit(angle: Array) -> Array:
    """The (ρ, z) unit vector at an angle from +z."""
    return jnp.stack([jnp.sin(angle), jnp.cos(angle)], axis=-1)


def rim_path(rays: Rays, distance: Array, index: float = 1.0) -> Array:
    """The path of the first ray, which leaves the main reflector on the aperture itself."""
    leg = rays.crossing[0] - distance * unit(rays.feed_angle[0])
    return distance + index * jnp.linalg.norm(leg)


def second_leg(
    rays: Rays, distance: Array, first_path: Array, index: float = 1.0
) -> tuple[Array, Array]:
    """The unit vector from the subreflector to the main reflector, and 1 / that leg's length.

    The leg is such that the ray joins its exit line with the right path behind it. The inverse
    length passes smoothly through zero where the solution ceases to exist. With a refractive
    `index` above 1, the leg is that from one face of a lens to the other.
    """
    remaining = first_path + rays.delay - distance
    to_crossing = rays.crossing - distance[..., None] * unit(rays.feed_angle)
    turn = to_crossing - remaining[..., None] * rays.direction
    # It solves |index × direction + inverse length × turn| = 1, by the root on which a mirror
    # turns the ray back and a lens lets it on.
    excess, square = remaining - dot(to_crossing, rays.direction), dot(turn, turn)
    root = excess if index == 1 else -jnp.sqrt((index * excess) ** 2 - (index**2 - 1) * square)
    inverse_length = (index * excess + root) / square
    return index * rays.direction + inverse_length[..., None] * turn, inverse_length


def distances_from(rays: Rays, first_distance: Array, index: float = 1.0) -> Float[Array, " n"]:
    """The distance from the feed to the subreflector along each ray, given the first.

    There is one step from each ray to the next. With the steps fixed the profile is a smooth
    function of the design, in single precision too, and both modes of differentiation work.
    """
    first_path = rim_path(rays, first_distance, index)

    def snells_law(t: ArrayLike, log_distance: Array, cubics: Rays) -> Array:
        ray = jax.tree.map(lambda c: ((c[0] * t + c[1]) * t + c[2]) * t + c[3], cubics)
        c = cubics.feed_angle
        angle_rate = (3 * c[0] * t + 2 * c[1]) * t + c[2]
        leg, _ = second_leg(ray, jnp.exp(log_distance), first_path, index)
        radial = unit(ray.feed_angle)
        sideways = leg[0] * radial[1] - leg[1] * radial[0]
        return angle_rate * index * sideways / (1 - index * dot(leg, radial))

    term, solver = diffrax.ODETerm(snells_law), diffrax.Bosh3(scan_kind="bounded")
    start, stop = jnp.zeros_like(first_path), jnp.ones_like(first_path)

    def advance(carry: tuple[Array, PyTree], cubics: Rays) -> tuple[tuple[Array, PyTree], Array]:
        value, state = carry
        value, _, _, state, _ = solver.step(term, start, stop, value, cubics, state, True)
        return (value, state), value

    cubics = jax.tree.map(_cubics, rays)
    first = jnp.log(first_distance)
    state = solver.init(term, start, stop, first, jax.tree.map(lambda c: c[0], cubics))
    _, logs = jax.lax.scan(advance, (first, state), cubics)
    return jnp.exp(jnp.append(first, logs))


def distances_to(rays: Rays, last_distance: Array) -> Float[Array, " n"]:
    """The same, given the last distance: Newton's method shoots for it from the first."""

    def shoot(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        first = carry[0]
        distances, rates = jax.jvp(lambda x: distances_from(rays, x), (first,), (first,))
        miss = jnp.log(distances[-1] / last_distance)
        step = miss * jax.lax.stop_gradient(distances[-1] / rates[-1])
        return (first * jnp.exp(-jnp.clip(step, -1, 1)), distances), None

    level_with_edge = last_distance * jnp.cos(rays.feed_angle[-1])
    start = level_with_edge, jnp.zeros_like(rays.delay)
    (_, distances), _ = jax.lax.scan(shoot, start, length=NEWTON_STEPS)
    return distances


def _cubics(values: Array) -> Array:
    """For each pair of neighbouring rays, the cubic through them and the two beside them."""
    before = 4 * values[0] - 6 * values[1] + 4 * values[2] - values[3]
    after = 4 * values[-1] - 6 * values[-2] + 4 * values[-3] - values[-4]
    padded = jnp.concatenate([before[None], values, after[None]])
    stencils = jnp.stack([padded[:-3], padded[1:-2], padded[2:-1], padded[3:]], axis=1)
    rises = jnp.einsum("pk,nk...->np...", CUBIC, stencils - values[:-1, None], precision="highest")
    return rises.at[:, 3].set(values[:-1])
