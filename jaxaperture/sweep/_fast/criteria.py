"""All that depends on the target and the goal: where each extremum is sought, and against what.

A tile's designs have either one target or one each. So every array of `Criteria` gains a last
axis, of length 1 or of the tile's, through `jax.vmap`.
"""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import corner_angles
from jaxaperture.goals.targets import FlatTop, Pencil, Target
from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.sweep._fast.extrema import ExtremumQuery
from jaxaperture.sweep._fast.fusion import materialize
from jaxaperture.sweep._fast.layout import Layout, node_density
from jaxaperture.validation import Numbers

_LOBE_SAFETY, _PEAK_SAFETY = 1.3, 1.8
"""Widen the error bound for the scores that it has been seen to underrate: a sidelobe or a mask's
margin, and a peak on the axis. Calibrated."""


class ScoreTerm(eqx.Module):
    """One extremum of the directivity over a reference, which is 1 unless it is given."""

    query: ExtremumQuery
    corner_weight: Float[Array, "corners *targets"]
    """At the regions' ends and the limits' corners; 0 where the corner is not in this term."""
    far_weight: Float[Array, "far *targets"] | None
    sensitivity: Float[Array, "*targets"]
    """The most that √(weight × power) changes for each unit of error in the radiation integral."""


class Criteria(eqx.Module):
    terms: dict[str, ScoreTerm]
    corner_deg: Float[Array, "corners *targets"]
    peak_ideal_dbi: Float[Array, "*targets"]
    fits: Bool[Array, "*targets"]
    """Whether the layout, planned from a sample of the designs, serves this one."""


def build_criteria(
    layout: Layout, aperture: Aperture, target: Target, goal: Goal, ratio: Array
) -> Criteria:
    """For one target, at `ratio` times the design frequency."""
    target, goal = target.sized(aperture.size), goal.resolved(aperture, target)
    aperture, corners = aperture.scaled(ratio), jnp.asarray(corner_angles(goal, ratio))
    corners = jnp.append(corners, 0) if isinstance(target, Pencil) else corners
    return Criteria(
        _terms(layout, aperture, target, goal, corners, ratio),
        corners,
        target.peak_ideal_dbi(),
        _fits(layout, aperture, target, goal),
    )


def _terms(
    layout: Layout, aperture: Aperture, target: Target, goal: Goal, corners: Array, ratio: Array
) -> dict[str, ScoreTerm]:
    search, everywhere = layout.search, (0, layout.cells)
    far_deg = np.degrees(np.arcsin(layout.far_edges()))
    is_searched = corners <= layout.cells * layout.cell_deg + 1e-9  # `far_weight` bounds the rest
    quarters = slice(None, None, search.steps // 4)
    edges = jnp.arange(layout.cells + 1) * layout.cell_deg
    gain_at_edges = _error_gain(layout, aperture, target, edges)

    def fine_angles(cells: tuple[int, int]) -> Array:
        theta = search.fine_positions(*cells) * layout.cell_deg
        return jnp.asarray(180 - np.abs(180 - np.abs(theta)))

    def over_intervals(
        sense: int, cells: tuple[int, int], spans: Numbers, safety: float, ideal: bool = False
    ) -> ScoreTerm:
        intervals = jnp.asarray(spans, float)
        first, last = intervals[:, :1], intervals[:, 1:]

        def touches(starts: Array | np.ndarray, stops: Array | np.ndarray) -> Array:
            return jnp.any((stops[None] >= first) & (starts[None] <= last) & (first < last), 0)

        theta, gain, fine, at_corners = edges, gain_at_edges, None, jnp.ones_like(corners)
        if ideal:
            fine, at_corners = (
                _weight_of(target.held_ideal_dbi(each) - target.peak_ideal_dbi())
                for each in (fine_angles(cells), corners)
            )
            theta = fine_angles(cells)[quarters]
            gain = _error_gain(layout, aperture, target, theta) * jax.lax.stop_gradient(
                fine[quarters]
            )
        nearby = touches(theta - layout.cell_deg, theta + layout.cell_deg)
        # The pattern is even about the axis, and rounding can put an extremum there on either side.
        widened = jnp.where((intervals == 0) & (first < last), -last, intervals) / layout.cell_deg
        bounded = layout.far_samples and cells[1] == layout.cells and sense > 0 and not ideal
        return ScoreTerm(
            ExtremumQuery.build(search, sense, cells, widened, fine),
            jnp.where(touches(corners, corners) & is_searched, at_corners, 0),
            touches(far_deg[:-1], far_deg[1:]).astype(jnp.float32) if bounded else None,
            safety * _sensitivity(gain, nearby),
        )

    def against_limit(sense: int, fine_dbi: Array, corner_dbi: Array) -> ScoreTerm:
        theta, weight = fine_angles(everywhere)[quarters], _weight_of(fine_dbi)
        sensitivity = _LOBE_SAFETY * _sensitivity(
            _error_gain(layout, aperture, target, theta), weight[quarters]
        )
        query = ExtremumQuery.build(search, sense, everywhere, None, weight)
        return ScoreTerm(query, _weight_of(corner_dbi), None, sensitivity)

    covered = layout.coverage_cells, [goal.coverage], layout.safety_factor
    is_sloped = type(target).power is not FlatTop.power
    terms = {
        "peak": over_intervals(1, everywhere, [(-1, 181)], _PEAK_SAFETY),
        "above": over_intervals(1, *covered, ideal=is_sloped),
        "below": over_intervals(-1, *covered, ideal=is_sloped),
    }
    if layout.sidelobe_cells is not None:
        regions = goal.sidelobe_regions
        terms["sidelobe"] = over_intervals(1, layout.sidelobe_cells, regions, _LOBE_SAFETY)
    if isinstance(target, Pencil):  # the corner on the axis is all that this interval holds
        terms["gain"] = over_intervals(-1, (0, 1), [(0, 1e-9)], _PEAK_SAFETY)
    elif is_sloped and "gain_dbi" in layout.scores:
        terms["gain"] = over_intervals(-1, *covered)
    fine, at_corners = (goal.bounds_dbi(each, ratio) for each in (fine_angles(everywhere), corners))
    for name in (each for each in fine if "cross" not in each):
        sense = -1 if name == "mask_lower" else 1
        terms[name] = against_limit(sense, jnp.asarray(fine[name]), jnp.asarray(at_corners[name]))
    return terms


def _weight_of(reference_db: Array) -> Array:
    given = jnp.isfinite(reference_db)
    return jnp.where(given, jnp.exp(-math.log(10) / 10 * jnp.where(given, reference_db, 0)), 0)


def _error_gain(layout: Layout, aperture: Aperture, target: Target, theta: Array) -> Array:
    """How much of the squared error in the radiation integral reaches the far field at each θ."""
    turns_per_node = aperture.size / 2 * (1 - aperture.lower_edge) * layout.rule.spacing
    gain = squared_magnitude(aperture.element_factor(theta))
    direction, steepest = jnp.abs(aperture.direction(theta)), _max_direction(aperture, target)
    aliasing = _aliasing((direction + steepest) * turns_per_node)
    if aperture.kind == "circular":
        # J0(x)² < 2/πx, and J0 is two waves, of which one runs against the ray.
        gain /= jnp.maximum(math.pi**2 / 2 * aperture.size * direction, 1)
        aliasing = (aliasing + _aliasing(jnp.abs(direction - steepest) * turns_per_node)) / 2
    return materialize(jax.lax.stop_gradient(gain.astype(jnp.float32) * aliasing**2))


def _sensitivity(error_gain: Array, weight: Array) -> Array:
    weighted = error_gain * jax.lax.stop_gradient(weight).astype(jnp.float32)
    return jnp.sqrt(jnp.max(materialize(weighted)))


def _aliasing(turns_per_node: Array) -> Array:
    """A kink's aliases fade with the cube of their distance, which shrinks as the phase turns.

    This is the mean of (1 − t)⁻³ and (1 + t)⁻³. `node_density` keeps t under about 0.6.
    """
    squared = jnp.minimum(turns_per_node, 0.6).astype(jnp.float32) ** 2
    return (1 + 3 * squared) / (1 - squared) ** 3


def _fits(layout: Layout, aperture: Aperture, target: Target, goal: Goal) -> Array:
    def holds(cells: tuple[int, int], first: ArrayLike, last: ArrayLike) -> Array:
        low, high = (cell * layout.cell_deg for cell in cells)
        return jnp.greater_equal(first, low) & jnp.less_equal(last, high + 1e-9)

    fits = holds(layout.coverage_cells, *goal.coverage) & holds((0, layout.cells), *target.beam())
    for first, last in goal.sidelobe_regions:
        searched = jnp.minimum(last, layout.cells * layout.cell_deg) if layout.far_samples else last
        fits &= (first >= last) | holds(layout.sidelobe_cells or (0, 0), first, searched)
    density = node_density(aperture.size, _max_direction(aperture, target), layout.near_sine)
    return fits & (density * (1 - aperture.lower_edge) * layout.rule.spacing <= 1.02)


def _max_direction(aperture: Aperture, target: Target) -> Array:
    """The greatest |u| of a ray."""
    return jnp.max(jnp.abs(aperture.direction(jnp.asarray(target.beam(), float))))
