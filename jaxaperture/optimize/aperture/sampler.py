"""The optimiser's view of a pattern: one matrix product from a field to every checkpoint.

The aperture is fixed during a search, so all frequencies can use one even grid in v = L·u,
and the power over the sphere is a weighted sum of the same samples.
"""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.kernel import Kernel
from jaxaperture.aperture.radiation import sphere_rule
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.goal import Goal, corner_angles
from jaxaperture.goals.scores import Scores
from jaxaperture.goals.smooth import OPTIMISED_PER_CYCLE, GoalSamples
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import Quantity
from jaxaperture.numerics import bandlimited
from jaxaperture.numerics.elementary import decibels, squared_magnitude
from jaxaperture.numerics.jit import compiled
from jaxaperture.validation import Real

_FEWEST_PER_LOBE, _MOST_PER_LOBE = 4, 12
"""Samples to a lobe: 4 miss a crest by up to 0.7 dB, which the search corrects, and 12 by 0.07."""
_CHEAP_GRID = 480
"""Samples that cost little, which a small aperture spends on seeing its lobes more finely."""
_LEAST_ACROSS_COVERAGE = 24
"""A coverage with fewer samples than this, as a pencil beam's, gets some of its own."""


class Sampler(eqx.Module):
    """Smooth scores of many fields on one aperture, for one target and goal."""

    kernel: Kernel
    sizes: Float[Array | np.ndarray, " frequencies"]
    columns: Array | np.ndarray
    """For each frequency and checkpoint, the kernel's column that holds it."""
    element_power: Float[Array | np.ndarray, "frequencies checkpoints"]
    power_weights: Float[Array | np.ndarray, "frequencies grid"]
    checkpoints: GoalSamples

    @classmethod
    def build(cls, aperture: Aperture, target: Target, goal: Goal) -> "Sampler":
        """`goal` is resolved, and `aperture.max_size` reaches the top of its band."""
        size = float(aperture.size)
        ratios = goal.frequency_ratios(size, OPTIMISED_PER_CYCLE)
        sizes = size * ratios
        affordable = int(_CHEAP_GRID / (size * (1 - aperture.axis_start)))
        per_lobe = min(max(affordable, _FEWEST_PER_LOBE), _MOST_PER_LOBE)
        last = math.ceil(sizes[-1] * per_lobe)
        margin = bandlimited.MARGIN + 1
        grid = np.arange(aperture.axis_start * last - margin, last + margin + 1) / per_lobe

        directions = grid[None] / sizes[:, None]
        # A sample just past the end of the visible range stands in for that end.
        visible = (directions >= 0) | (aperture.axis_start < 0)
        visible &= np.abs(grid[None]) <= sizes[:, None] + 0.5 / per_lobe
        on_grid = np.where(visible, aperture.angle_deg(np.clip(directions, -1, 1)), np.nan)
        extra = _extra_angles(aperture, goal, ratios)
        theta = np.hstack([on_grid, np.tile(extra, (sizes.size, 1))])
        extra_v = np.outer(sizes, aperture.direction(extra))
        columns = grid.size + np.arange(extra_v.size).reshape(extra_v.shape)

        sphere, weights = sphere_rule(aperture)
        checkpoints, element, on_sphere = jax.device_get(
            _tabulate(aperture, target, goal, ratios, theta, sphere)
        )
        power_weights, ceilings = np.zeros(directions.shape), np.zeros(theta.shape)
        for row, each in enumerate(sizes):
            position = (each * aperture.direction(sphere) - grid[0]) * per_lobe
            indices, taps = bandlimited.stencil(position)
            np.add.at(power_weights[row], indices, taps * (weights * on_sphere[row])[:, None] / 2)
            np.maximum.at(ceilings[row], np.round(position).astype(int), on_sphere[row])
        # Toward the axis one step in u spans many degrees, and whole lobes of the element factor.
        in_sidelobes = np.isfinite(checkpoints.references.get(Quantity("sidelobe"), np.inf))
        steep = (np.abs(aperture.direction(theta)) > 0.9) & in_sidelobes
        element = np.where(steep, np.maximum(element, ceilings), element)
        kernel = Kernel.build(type(aperture), aperture.max_size, np.append(grid, extra_v))
        return jax.device_put(cls(kernel, sizes, columns, element, power_weights, checkpoints))

    def soft_scores(self, field: ApertureField, sharpness: Real) -> Scores:
        """The field's scores, as `smooth_score` defines them, at this sampler's own angles."""
        intensity = squared_magnitude(self.kernel.apply(field._sources, jnp.asarray(self.sizes)))
        on_grid = intensity[:, : self.power_weights.shape[1]]
        power = jnp.sum(self.power_weights * on_grid, axis=1, keepdims=True)
        intensity = jnp.hstack([on_grid, jnp.take_along_axis(intensity, self.columns, axis=1)])
        dbi = decibels(self.element_power * intensity / power)
        return self.checkpoints.from_levels(dbi[:, None], sharpness=sharpness)


def _extra_angles(aperture: Aperture, goal: Goal, ratios: np.ndarray) -> np.ndarray:
    """The angles that an even grid in u serves badly."""
    corners = np.asarray(corner_angles(goal, ratios))
    lobes = float(aperture.size) * np.ptp(aperture.direction(np.array(goal.coverage)))
    if _FEWEST_PER_LOBE * lobes < _LEAST_ACROSS_COVERAGE:
        corners = np.append(
            corners, np.linspace(goal.coverage[0], goal.coverage[1], _LEAST_ACROSS_COVERAGE // 2)
        )
    # Behind a circular aperture the grid names no angle, so the back lobe needs its own.
    behind = corners.max() - aperture.last_angle
    count = math.ceil(_FEWEST_PER_LOBE * aperture.max_span * math.radians(max(behind, 0)))
    return np.unique(np.append(corners, np.linspace(corners.max(), aperture.last_angle, count)))


@compiled
def _tabulate(
    aperture: Aperture, target: Target, goal: Goal, ratios: Array, theta: Array, sphere: Array
) -> tuple[GoalSamples, Array, Array]:
    checkpoints = GoalSamples.at(theta, target, goal, ratios)
    angles = jnp.hstack([checkpoints.theta_deg, jnp.tile(sphere, (ratios.size, 1))])
    element = jax.vmap(lambda ratio, row: aperture.scaled(ratio).element_factor(row))(
        ratios, angles
    )
    power = squared_magnitude(element)
    return checkpoints, power[:, : theta.shape[1]], power[:, theta.shape[1] :]
