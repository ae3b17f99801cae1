"""A planar array's pattern over every φ: on a grid in u and v, and round the goal's edges."""

import functools
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.arrays import factor, patterns
from jaxaperture.arrays.patterns import Elements
from jaxaperture.goals.goal import Goal, corner_angles
from jaxaperture.goals.scores import Scores
from jaxaperture.goals.smooth import GoalSamples, smooth_score
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.elementary import decibels, level_db, squared_magnitude
from jaxaperture.numerics.jit import any_traced, compiled, on_host
from jaxaperture.patterns import FarField
from jaxaperture.validation import Real

_STEERING_PER_LOBE, _CHECKING_PER_LOBE = 4, 8
"""Samples to the narrowest lobe. Four miss a usual crest by 0.4 dB, which a search corrects."""
_CRESTS = 96
"""The highest crests of each term that are refined. An optimum has many of nearly one height."""
_HALVINGS = 4
"""Of the step round a crest, after which its level is within 0.002 dB."""
_NEIGHBOURS = np.mgrid[-1:2, -1:2].reshape(2, 1, 1, 9)


class Directions(eqx.Module):
    """The grid, and then circles at the angles where regions end, since extrema often lie there."""

    edge_theta_deg: Float[Array | np.ndarray, " edge_points"]
    edge_phi_deg: Float[Array | np.ndarray, " edge_points"]
    reach: float = eqx.field(static=True)
    per_lobe: int = eqx.field(static=True)

    @classmethod
    def of(cls, array: Elements, goal: Goal, ratios: np.ndarray, per_lobe: int) -> "Directions":
        corners, reach = corner_angles(on_host(goal), ratios), patterns.top_percent(ratios) / 100
        if any_traced(corners):
            sines = np.ones(corners.size)
        else:
            corners = np.unique(np.append(corners, 0))
            corners = corners[corners < 90] if array.element is None else corners
            sines = np.sin(np.radians(corners))
        counts = (2 * math.pi * per_lobe * reach * array.lattice.span * sines).astype(int) + 1
        phi = np.concatenate([np.arange(count) * 360 / count for count in counts])
        return cls(corners[np.repeat(np.arange(counts.size), counts)], phi, reach, per_lobe)

    def angles(self, array: Elements, ratio: Real) -> tuple[Array, Array]:
        """θ and φ of each direction in degrees. θ is NaN where the grid passes the horizon."""
        p, q = (each / ratio for each in factor.grid_axes(array.lattice, self.reach, self.per_lobe))
        # The arcsine is dear, so it is taken in one quadrant, and only once.
        sine = jnp.sqrt(p[: p.size // 2 + 1, None] ** 2 + q[None, : q.size // 2 + 1] ** 2)
        quadrant = jax.lax.optimization_barrier(jnp.degrees(jnp.arcsin(sine)))
        theta = jnp.pad(quadrant, [(0, p.size // 2), (0, q.size // 2)], mode="reflect").ravel()
        phi = jnp.degrees(jnp.arctan2(q[None], p[:, None])).ravel()
        behind = array.element is not None
        return (
            jnp.concatenate([theta, *[180 - theta] * behind, self.edge_theta_deg]),
            jnp.concatenate([phi, *[phi] * behind, self.edge_phi_deg]),
        )

    def element_gain(self, array: Elements, ratio: Real, theta: Array, phi: Array) -> Array:
        return squared_magnitude(patterns.element_field(array, ratio, jnp.nan_to_num(theta), phi))

    def factor_power(self, array: Elements, ratio: Real) -> Array:
        """The squared array factor in each direction."""
        lattice, waves = array.lattice, array.excitation(ratio)
        grid = squared_magnitude(factor.on_grid(lattice, waves, self.reach, self.per_lobe)).ravel()
        edges = patterns.spatial_frequencies(ratio, self.edge_theta_deg, self.edge_phi_deg)
        on_edges = squared_magnitude(factor.interpolant(lattice, waves, self.reach)(*edges))
        return jnp.concatenate([grid, *[grid] * (array.element is not None), on_edges])


class PlanarSampler(eqx.Module):
    """Smooth scores of many arrays on one lattice, for one target and goal."""

    directions: Directions
    ratios: Float[Array | np.ndarray, " frequencies"]
    element_gain: Float[Array, "frequencies samples"]
    checkpoints: GoalSamples

    @classmethod
    def build(
        cls, array: Elements, target: Target, goal: Goal, ratios: np.ndarray
    ) -> "PlanarSampler":
        """`goal` is resolved."""
        directions = Directions.of(array, goal, ratios, _STEERING_PER_LOBE)
        return cls(directions, ratios, *_tabulate(array, target, goal, ratios, directions))

    @compiled
    def soft_scores(self, field: Elements, sharpness: Real) -> Scores:
        """The array's scores, as `smooth_score` defines them, in this sampler's directions."""
        power = jax.vmap(lambda ratio: self.directions.factor_power(field, ratio))(self.ratios)
        dbi = decibels(self.element_gain * power)
        return self.checkpoints.from_levels(dbi[:, None], sharpness=sharpness)


class StackSampler(eqx.Module):
    """The same for a stack of rings, whose far field is one cut."""

    target: Target
    goal: Goal
    ratios: tuple[float, ...] = eqx.field(static=True)

    def soft_scores(self, field: Elements, sharpness: Real) -> Scores:
        far = patterns.stack_far_field(field, np.array(self.ratios))
        return smooth_score(far, self.target, self.goal, sharpness=sharpness)


@compiled
def _tabulate(
    array: Elements, target: Target, goal: Goal, ratios: Array, directions: Directions
) -> tuple[Array, GoalSamples]:
    def at_ratio(ratio: Array) -> tuple[Array, Array]:
        theta, phi = directions.angles(array, ratio)
        return theta, directions.element_gain(array, ratio, theta, phi)

    theta, gain = jax.lax.map(at_ratio, ratios)
    return gain, GoalSamples.at(theta, target, goal, ratios)


def worst_cuts(
    array: Elements, target: Target, goal: Goal, ratios: np.ndarray
) -> tuple[FarField, Array]:
    """At each frequency, the cuts in which the goal's terms are worst; and the φ of each, which
    the far field cannot hold."""
    directions = Directions.of(array, goal, ratios, _CHECKING_PER_LOBE)
    co, phi = _worst_cuts(array, target, goal, ratios, directions)
    return patterns.as_planar_far_field(array, co, ratios, (0.0,) * co.shape[1]), phi


@functools.partial(compiled, hot=True)
def _worst_cuts(
    array: Elements, target: Target, goal: Goal, ratios: Array, directions: Directions
) -> tuple[Array, Array]:
    def at_ratio(ratio: Array) -> tuple[Array, Array]:
        # A maximum is stationary in φ, so the planes carry no derivative.
        fixed = jax.tree.map(_without_derivative, (array, target, goal, directions))
        phi = _worst_planes(ratio, *fixed)
        return patterns.cuts(array, ratio, directions.reach, phi), phi

    return jax.lax.map(at_ratio, ratios)


def _without_derivative(leaf: Array) -> Array:
    return jax.lax.stop_gradient(leaf) if eqx.is_array(leaf) else leaf


def _worst_planes(
    ratio: Array, array: Elements, target: Target, goal: Goal, directions: Directions
) -> Array:
    """The φ at which each of the goal's terms is greatest."""

    def terms(theta: Array, dbi: Array) -> Array:
        """Each term as a row, at all of these angles."""
        references = GoalSamples.at(theta.ravel(), target, goal, ratio).references
        return jnp.stack(
            [
                quantity.level(dbi, None) - reference.reshape(theta.shape)
                for quantity, reference in references.items()
                if quantity.channel == "co"
            ]
        )

    theta, phi = directions.angles(array, ratio)
    gain = directions.element_gain(array, ratio, theta, phi) * directions.factor_power(array, ratio)
    # Single precision is enough to rank, and XLA sorts it many times faster.
    values = terms(theta, decibels(gain)).astype(jnp.float32)
    is_crest = (values >= jnp.roll(values, 1, axis=1)) & (values >= jnp.roll(values, -1, axis=1))
    is_crest |= (np.arange(theta.size) >= theta.size - directions.edge_phi_deg.size)[None]
    crests = jax.lax.top_k(jnp.where(is_crest, values, -jnp.inf), min(_CRESTS, theta.size))[1]
    field, rows = patterns.planar_field(array, ratio, directions.reach), np.arange(len(values))

    def climb(places: tuple[Array, Array], step: Array) -> tuple[tuple[Array, Array], Array]:
        """Move each crest to the highest of its neighbours, which are `step` away in u and v."""
        theta, phi = (each[..., None] for each in places)
        turn = factor.phasor(theta / 360)
        phi += _NEIGHBOURS[1] * step / jnp.maximum(jnp.abs(turn.imag), step / 60)
        theta += _NEIGHBOURS[0] * step / jnp.maximum(jnp.abs(turn.real), jnp.sqrt(step / 60))
        heights = terms(theta, level_db(field(theta, phi)))[rows, rows]
        best = jnp.argmax(heights, axis=2, keepdims=True)
        theta, phi, heights = (
            jnp.take_along_axis(x, best, 2)[..., 0] for x in (theta, phi, heights)
        )
        return (theta, phi), heights

    first = math.degrees(0.5 / (directions.per_lobe * directions.reach * array.lattice.span))
    start = jnp.nan_to_num(theta[crests]), phi[crests]
    (_, phi), heights = jax.lax.scan(climb, start, first / 2.0 ** jnp.arange(_HALVINGS))
    return phi[rows, jnp.argmax(heights[-1], axis=1)]
