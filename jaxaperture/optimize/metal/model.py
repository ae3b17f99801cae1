"""The optimiser's view of metal: its far field by moments, and that field's Jacobian."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxaperture.feeds.horns import Horn
from jaxaperture.fullwave.band import Frequencies, far_field_of, outputs, plan_band, source_radius
from jaxaperture.fullwave.moments.mesh import Shape
from jaxaperture.fullwave.moments.solve import Plan, Source
from jaxaperture.geometry.profile import Profile
from jaxaperture.goals import Scores
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import array_module, compiled, on_host, quick_compilation
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.patterns import FarField, Polarization, even_angles
from jaxaperture.validation import AnyArray

_HEADROOM = 2.0
"""How many wavelengths further from the origin the metal may come to reach."""
_REMESH_GROWTH = 1.15
"""New bends ask for more elements. Up to this many more, the old mesh is within 0.01 dB."""
_CHEAP_ELEMENTS, _COARSEST = 30, 0.75
_CALLS_PER_PLAN = 20
_WORTH_OPTIMISING = 300
"""Elements times frequencies, from which optimised code repays ten seconds of compiling."""

Fields = Complex[AnyArray, "solved outputs *parameters"]
"""The joined `outputs` at each solved frequency."""


class State(NamedTuple):
    """An antenna as the optimiser sees it. A Jacobian has a last axis more on each array."""

    fields: Fields
    constraints: Float[AnyArray, "constraints *parameters"]


class Anchor(NamedTuple):
    """A solved point, by its step from the point of the Jacobian."""

    step: Float[np.ndarray, " parameters"]
    state: State
    scores: Scores


class Resampling(eqx.Module):
    """From a state's fields to the far field at every frequency that is shown, traceably."""

    across_band: Complex[AnyArray, "shown solved"]
    across_angles: Float[AnyArray, "even angles"]
    ratios: Float[AnyArray, " shown"]
    order: int = eqx.field(static=True)
    polarization: Polarization = eqx.field(static=True)

    def __call__(self, fields: Fields) -> FarField:
        xp, count = array_module(self, fields), self.across_angles.shape[1]
        apply = np.matmul if xp is np else matmul
        planes = [
            apply(fields[:, n * count : (n + 1) * count], self.across_angles.T) for n in (0, 1)
        ]
        shown = apply(self.across_band, xp.hstack([*planes, fields[:, 2 * count :]]))
        return far_field_of(shown, self.ratios, self.order, self.polarization)


class MetalModel:
    """Solves on one plan, at the fewest frequencies and angles that give all the others."""

    def __init__(
        self,
        space: MetalSpace,
        frequencies: Frequencies,
        polarization: Polarization,
        refinement: float,
        max_memory_gb: float | None,
        resonates: bool = False,
    ) -> None:
        """An antenna that `resonates` is solved at twice the frequencies."""
        self.sampled = frequencies.doubled() if resonates else frequencies
        self._differentiated = frequencies
        self.space, self.frequencies, self.polarization = space, frequencies, polarization
        self.refinement, self.memory_gb = refinement, max_memory_gb
        metal, source, _ = self._metal(np.zeros(space.size))
        self.order = source.azimuthal_order
        top, radius = frequencies.edges[1], source_radius(metal, source)
        self.theta = even_angles(top * (radius + _HEADROOM))[::2]
        self.resampling = Resampling(
            self.sampled.interpolation(frequencies.shown),
            self.across_angles(even_angles(top * radius)),
            frequencies.shown,
            self.order,
            polarization,
        )
        # A small mesh gets elements to spare, which cost less than compiling for a new one. Over a
        # band a large one does with fewer, as their error is far below the ripple.
        elements = len(self._plan(metal, source, 1.0).mesh) * frequencies.count**0.5
        is_coarse = frequencies.count > 1 and not isinstance(source, Horn)
        least = max(_COARSEST, _COARSEST / refinement) if is_coarse else 1.0
        self.density = float(np.clip(_CHEAP_ELEMENTS / elements, least, min(2.0, 16 / refinement)))
        self._adopt(self._plan(metal, source, self.density))

    def replan(self, point: np.ndarray) -> bool:
        """Take a new plan if the metal has outgrown the old one, and say whether it had."""
        metal, source, _ = self._metal(point)
        old, new = self.plan, self._plan(metal, source, min(self.density, 1.0))
        if len(new.mesh) >= _REMESH_GROWTH * len(old.mesh):
            self._adopt(self._plan(metal, source, self.density))
        elif new.feed_degree > old.feed_degree:
            self._adopt(dataclasses.replace(old, feed_degree=new.feed_degree))
        return self.plan is not old

    @property
    def is_coarse(self) -> bool:
        """Whether the mesh is coarser than that of a fresh analysis."""
        return self.density < 1

    def refine(self, point: np.ndarray) -> None:
        """Take the mesh of a fresh analysis, if this one is coarser."""
        if self.is_coarse:
            self.density = 1.0
            self._adopt(self._plan(*self._metal(point)[:2], self.density))

    def _plan(self, metal: list[Profile], source: Source, density: float) -> Plan:
        edges, refinement, memory = (
            self.frequencies.edges,
            density * self.refinement,
            self.memory_gb,
        )
        return plan_band(metal, source, edges, refinement, memory, differentiated=True)

    def _adopt(self, plan: Plan) -> None:
        # Nearer than this, a fresh analysis would keep fewer of the feed's waves.
        clearance = (plan.feed_degree - 1) / (2 * math.pi * min(self.frequencies.edges[0], 1))
        self.plan, self.space = plan, dataclasses.replace(self.space, feed_clearance=clearance)

    def across_angles(self, theta_deg: np.ndarray) -> Float[np.ndarray, "wanted angles"]:
        """The matrix from a field at `theta` to these angles: a series of cosines, or of sines."""
        harmonics, wave = np.arange(len(self.theta)), np.cos if self.order else np.sin
        ends = np.where(harmonics % harmonics[-1], 1, 0.5)
        series = ends[:, None] * wave(np.outer(harmonics, np.radians(self.theta))) * ends
        return wave(np.outer(np.radians(theta_deg), harmonics)) @ series * (2 / harmonics[-1])

    def antenna(self, point: np.ndarray) -> tuple[list[np.ndarray], Source]:
        """The points of the walls that move, and the source."""
        metal, source, _ = self._metal(point)
        walls = metal[: len(self.space.walls)]
        return [one.points[np.diff(one.knots, prepend=-1) > 0] for one in walls], source

    def constraints(self, point: np.ndarray) -> np.ndarray:
        """Values that are at most 0 where the antenna can be built."""
        return np.asarray(_outline(self.space, point)[2])

    def solve(self, point: np.ndarray) -> State:
        """The state at a point."""
        metal, source, constraints = self._metal(point)
        shape = self.plan.mesh.placement.shape(metal)
        fields = [np.concatenate(self._radiate(r, r * shape, source)) for r in self.sampled.solved]
        return State(np.array(fields), constraints)

    def differentiate(self, point: np.ndarray) -> State:
        """The Jacobian of the state at a point."""
        (metal, source, _), placement = self._metal(point), self.plan.mesh.placement
        moves, changes, constraints = on_host(_outline_slopes(self.space, point))
        # The elements follow the splines linearly, so NumPy gives that part without compiling.
        shape, columns = placement.shape(metal), map(np.hstack, moves)
        shifts = placement.shape(list(map(Profile.displacement, metal, columns)))
        values, slopes = [shape], [np.moveaxis(shifts.reshape(*shape.shape[:2], -1, 2), 2, 0)]
        still = [source]
        if self.space.feed.size:
            values, slopes = [*values, still.pop()], [*slopes, changes]

        def at(ratio: float) -> np.ndarray:
            def along(*change: Array) -> list[Array]:
                point = [ratio * values[0], *values[1:]]
                return jax.jvp(lambda *x: self._radiate(ratio, *x, *still), point, [*change])[1]

            return np.hstack(jax.vmap(along)(ratio * slopes[0], *slopes[1:])).T

        fields = np.array([at(ratio) for ratio in self._differentiated.solved])
        to_sampled = self._differentiated.interpolation(self.sampled.solved)
        return State(np.tensordot(to_sampled, fields, 1), constraints.T)

    def sharpen(self) -> None:
        """From now on take the Jacobian at every frequency that is solved."""
        self._differentiated = self.sampled

    def _metal(self, point: np.ndarray) -> tuple[list[Profile], Source, np.ndarray]:
        points, source, constraints = on_host(_outline(self.space, point))
        return list(map(Profile.through, self.space.templates, points)), source, constraints

    def _radiate(self, ratio: float, shape: Shape, source: Source) -> list[Array]:
        is_brief = len(self.plan.mesh) * self.frequencies.count < _WORTH_OPTIMISING
        with quick_compilation(is_brief, outside_jit=True):
            solution = self.plan.solve(shape, source.scaled(ratio))
            return outputs(solution, self.theta, _CALLS_PER_PLAN * self.frequencies.count)


_outline = compiled(MetalSpace.outline)


@compiled
def _outline_slopes(space: MetalSpace, point: Array) -> Any:
    def along(change: Array) -> Any:
        return jax.jvp(space.outline, (point,), (change,))[1]

    return jax.vmap(along)(jnp.eye(point.size))
