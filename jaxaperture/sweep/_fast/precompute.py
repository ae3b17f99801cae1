"""All that depends on the aperture, the target and the goal but not on the taper."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxaperture.aperture.radiation import squared_magnitude
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals import Goal
from jaxaperture.goals.smooth import corner_angles
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.approximations import j0_and_jinc, sine_and_cosine
from jaxaperture.numerics.quadrature import polar_rule
from jaxaperture.sweep._fast.extrema import ExtremumQuery
from jaxaperture.sweep._fast.layout import Layout, node_density

_LOG_POWER_PER_DB = math.log(10) / 10
_LOBE_SAFETY, _PEAK_SAFETY = 1.3, 1.8
"""Widen the error bound for the scores that it has been seen to underrate: a sidelobe or a mask's
margin, and a peak on the axis. Calibrated."""


class ScoreTerm(eqx.Module):
    """One extremum of the directivity over a reference, which is 1 unless it is given."""

    query: ExtremumQuery
    corner_weight: Float[Array, " corners"]
    """At the regions' ends and the mask's rows; 0 where the corner is not part of this row."""
    far_weight: Float[Array, " far"] | None
    sensitivity: Float[Array, ""]
    """The most that √(weight × power) changes for each unit of error in the radiation integral."""


class Precomputed(eqx.Module):
    """The nodes, the kernel and the queries of one setting at one frequency."""

    aperture: Aperture
    target: Target
    half_size: Float[Array, ""]
    xi: Float[Array, " nodes"]
    weights: Float[Array, " nodes"]
    areas: Float[Array, " nodes"]
    error_weights: Float[Array, " nodes"]
    kernel: tuple[Float[Array, "angles nodes"], ...]
    """Its real and any imaginary part. The angles are the samples, far samples and corners."""
    power_weights: Float[Array, " angles"]
    corner_deg: Float[Array, " corners"]
    peak_ideal_dbi: Float[Array, ""]
    rows: dict[str, ScoreTerm]
    fits: Bool[Array, ""]
    """Whether the layout, planned from a sample of the settings, serves this one."""


def precompute(
    layout: Layout, aperture: Aperture, target: Target, goal: Goal, ratio: Array, dtype: np.dtype
) -> Precomputed:
    """Worked out in float64 and then rounded to `dtype`."""
    goal, radiating = goal.resolved(aperture, target), aperture.scaled(ratio)
    unit_nodes, unit_weights = layout.rule.nodes_and_weights()
    width = 1 - aperture.lower_edge
    xi, weights = jnp.asarray(1 - width * (1 - unit_nodes)), jnp.asarray(width * unit_weights)
    areas = weights * aperture.weight(xi)

    corners = corner_angles(goal)
    theta = jnp.concatenate([layout.sample_angles(), layout.far_angles(), corners])
    shared = Precomputed(
        aperture,
        target,
        radiating.size / 2,
        xi,
        weights,
        areas,
        weights * jnp.sqrt(aperture.weight(xi)),
        tuple(areas[None] * part for part in _kernel(radiating, xi, theta)),
        jnp.pad(_power_weights(layout, radiating), (0, corners.size)),
        corners,
        target.peak_ideal_dbi(),
        _terms(layout, radiating, target, goal, corners),
        _fits(layout, radiating, target, goal),
    )
    return cast(shared, dtype)


def cast(tree: Any, dtype: np.dtype) -> Any:
    """Round every float64 array in the tree."""

    def is_double(leaf: Any) -> bool:
        return eqx.is_array(leaf) and leaf.dtype == np.float64

    return jax.tree.map(lambda leaf: leaf.astype(dtype) if is_double(leaf) else leaf, tree)


def _kernel(aperture: Aperture, xi: Array, theta_deg: Array) -> tuple[Array, ...]:
    """The far field of a ring at each ξ."""
    element = aperture.element_factor(theta_deg)[:, None]
    turns = aperture.size / 2 * jnp.outer(aperture.direction(theta_deg), xi)
    if aperture.kind == "circular":
        return (element * j0_and_jinc(turns)[0],)
    sine, cosine = sine_and_cosine(turns)
    return cosine * element.real - sine * element.imag, sine * element.real + cosine * element.imag


def _power_weights(layout: Layout, aperture: Aperture) -> Array:
    """Give ½∫|E|² sin θ dθ over the sphere, from the samples and the far samples."""
    theta, weights = (each[: layout.cells] for each in polar_rule(layout.sphere_cells))
    if layout.cells < layout.sphere_cells:  # the back half mirrors the front
        theta = np.append(theta, layout.far_angles())
        weights = np.append(weights, -np.diff(np.sqrt(1 - layout.far_edges() ** 2)))
        mirrored = aperture.element_factor(180 - theta) / aperture.element_factor(theta)
        weights = weights * (1 + squared_magnitude(mirrored))
    margin = np.zeros(layout.search.half_width)
    return jnp.concatenate([margin, weights[: layout.cells], margin, weights[layout.cells :]]) / 2


def _terms(
    layout: Layout, aperture: Aperture, target: Target, goal: Goal, corners: Array
) -> dict[str, ScoreTerm]:
    search, everywhere = layout.search, (0, layout.cells)
    far_deg = np.degrees(np.arcsin(layout.far_edges()))
    turns_per_node = aperture.size / 2 * (1 - aperture.lower_edge) * layout.rule.spacing

    def fine_angles(cells: tuple[int, int]) -> Array:
        theta = search.fine_positions(*cells) * layout.cell_deg
        return jnp.asarray(180 - np.abs(180 - np.abs(theta)))

    def weight_of(reference_dbi: Array) -> Array:
        given = jnp.isfinite(reference_dbi)
        return jnp.where(given, jnp.exp(-_LOG_POWER_PER_DB * jnp.where(given, reference_dbi, 0)), 0)

    def over_intervals(
        sense: int,
        cells: tuple[int, int],
        intervals: Any,
        safety_factor: float,
        ideal: bool = False,
    ) -> ScoreTerm:
        intervals, theta = jnp.asarray(intervals, float), fine_angles(cells)
        fine, at_corners = (
            weight_of(target.held_ideal_dbi(angles)) if ideal else jnp.ones_like(angles)
            for angles in (theta, corners)
        )
        first, last = intervals[:, :1], intervals[:, 1:]

        def touches(starts: Any, stops: Any) -> Array:
            return jnp.any((stops[None] >= first) & (starts[None] <= last) & (first < last), 0)

        # The pattern is even about the axis, and rounding can put an extremum there on either side.
        widened = jnp.where((intervals == 0) & (first < last), -1, intervals)
        bounded = layout.far_samples and not ideal
        nearby = touches(theta - layout.cell_deg, theta + layout.cell_deg)
        return ScoreTerm(
            ExtremumQuery.build(
                search, sense, cells, widened / layout.cell_deg, fine if ideal else None
            ),
            jnp.where(touches(corners, corners), at_corners, 0),
            touches(far_deg[:-1], far_deg[1:]).astype(float) if bounded else None,
            safety_factor * sensitivity(theta, jnp.where(nearby, fine, 0)),
        )

    def sensitivity(theta: Array, weight: Array) -> Array:
        theta, weight = theta[:: search.steps // 4], weight[:: search.steps // 4]
        reach = squared_magnitude(aperture.element_factor(theta)) * weight
        direction, max_direction = (
            jnp.abs(aperture.direction(theta)),
            _max_direction(aperture, target),
        )
        aliasing = _aliasing((direction + max_direction) * turns_per_node)
        if aperture.kind == "circular":
            # J0(x)² < 2/πx, and J0 is two waves, of which one runs against the ray.
            reach /= jnp.maximum(math.pi**2 / 2 * aperture.size * direction, 1)
            aliasing = (
                aliasing + _aliasing(jnp.abs(direction - max_direction) * turns_per_node)
            ) / 2
        return jax.lax.stop_gradient(jnp.max(jnp.sqrt(reach) * aliasing))

    covered = layout.coverage_cells, [goal.coverage], layout.safety_factor
    rows = {
        "peak": over_intervals(1, everywhere, [(-1, 181)], _PEAK_SAFETY),
        "above": over_intervals(1, *covered, ideal=True),
        "below": over_intervals(-1, *covered, ideal=True),
    }
    if layout.sidelobe_cells is not None:
        regions = goal.sidelobe_regions
        rows["sidelobe"] = over_intervals(1, layout.sidelobe_cells, regions, _LOBE_SAFETY)
    if goal.mask is not None:
        theta = fine_angles(everywhere)
        limits = map(goal.mask.limits_dbi, (theta, corners))
        for name, sense, fine, at_corners in zip(("under", "over"), (-1, 1), *limits, strict=True):
            weight = weight_of(fine)
            query = ExtremumQuery.build(search, sense, everywhere, None, weight)
            conservative = _LOBE_SAFETY * sensitivity(theta, weight)
            rows[name] = ScoreTerm(query, weight_of(at_corners), None, conservative)
    return rows


def _aliasing(turns_per_node: Array) -> Array:
    """A kink's aliases fade with the cube of their distance, which shrinks as the phase turns."""
    turns = jnp.minimum(turns_per_node, 0.6)  # the most that `node_density` allows, near enough
    return ((1 - turns) ** -3 + (1 + turns) ** -3) / 2


def _fits(layout: Layout, aperture: Aperture, target: Target, goal: Goal) -> Array:
    def holds(cells: tuple[int, int], first: Any, last: Any) -> Array:
        return (first >= cells[0] * layout.cell_deg) & (last <= cells[1] * layout.cell_deg + 1e-9)

    fits = holds(layout.coverage_cells, *goal.coverage) & holds((0, layout.cells), *target.beam())
    for first, last in goal.sidelobe_regions:
        searched = jnp.minimum(last, layout.cells * layout.cell_deg) if layout.far_samples else last
        fits &= (first >= last) | holds(layout.sidelobe_cells or (0, 0), first, searched)
    density = node_density(aperture.size, _max_direction(aperture, target), layout.near_sine)
    return fits & (density * (1 - aperture.lower_edge) * layout.rule.spacing <= 1.02)


def _max_direction(aperture: Aperture, target: Target) -> Array:
    """The greatest |u| of a ray."""
    return jnp.max(jnp.abs(aperture.direction(jnp.asarray(target.beam(), float))))
