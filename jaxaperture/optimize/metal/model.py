"""The optimiser's view of an antenna: its far field by moments, and that field's Jacobian."""

import dataclasses
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.linalg import block_diag

from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.frequencies import Frequencies, across
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals import Scores
from jaxaperture.numerics.bandlimited import series_matrix
from jaxaperture.numerics.jit import compiled, on_host, quick_compilation
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.optimize.metal.variables import Dimensions
from jaxaperture.optimize.studies.errors import Tolerance
from jaxaperture.patterns import FarField, Polarization, even_angles
from jaxaperture.validation import AnyArray, InputError

_HEADROOM = 2.0
"""How many wavelengths further from the origin the parts may come to reach."""
_REMESH_GROWTH = 1.15
"""New bends ask for more unknowns. Up to this many more, the old mesh is within 0.01 dB."""
_CHEAP_UNKNOWNS, _COARSEST = 180, 0.75
"""For each component of the current, a matrix this small costs less than the rest of a step; and
the least refinement that the solver takes."""
_CALLS_PER_PLAN = 20
"""About how many band solves a search makes."""
_WORTH_OPTIMISING = 3600
"""Unknowns times frequencies, from which optimised code repays ten seconds of compiling."""
_STEERING_ERROR = 0.005
"""Of the field between frequencies. Its Jacobian then errs by a few per cent, which is less than
the curvature that a step meets."""
_DETUNING = 0.02
"""Of a resonance's width: the step of a finite difference in frequency."""


class State(NamedTuple):
    """An antenna as the optimiser sees it. A Jacobian has a last axis more on each array."""

    outputs: Outputs
    constraints: Float[AnyArray, "constraints *parameters"]


class Trial(NamedTuple):
    """A solved design, by its step from the linearisation point."""

    step: Float[np.ndarray, " parameters"]
    state: State
    scores: Scores


class Resampling(eqx.Module):
    """From a state's outputs to the far field at the frequencies that are scored, traceably."""

    across_band: tuple[Complex[AnyArray, "scored solved"], ...]
    """For each of the outputs."""
    across_angles: Float[AnyArray, "even angles"]
    ratios: Float[AnyArray, " scored"]
    order: int = eqx.field(static=True)
    polarization: Polarization = eqx.field(static=True)

    def __call__(self, outputs: Outputs) -> FarField:
        return self.far_field(self.interpolated(outputs))

    def interpolated(self, outputs: Outputs) -> Outputs:
        """At `ratios`. It serves for a Jacobian too."""
        return Outputs(*map(across, self.across_band, outputs))

    def far_field(self, interpolated: Outputs) -> FarField:
        field = across(self.across_angles, interpolated.field.T)
        assert field is not None
        outputs = interpolated._replace(field=field.T)
        return outputs.far_field(self.ratios, self.order, self.polarization)


@dataclasses.dataclass
class Discretisation:
    """The choices of a model, as plain data from which it can be made again."""

    frequencies: int
    """How many are solved."""
    resonances: list[list[float]]
    """The frequency and the width of each narrow one, which is solved too."""
    meshed_at: list[float]
    """The point for which the mesh was made."""
    density: float | None = None
    """Of the mesh, over that of a fresh analysis. None leaves it to be chosen."""


class MetalModel:
    """Solves on one plan, at the fewest frequencies and angles that give all the others."""

    def __init__(
        self,
        space: MetalSpace,
        frequencies: Frequencies,
        polarization: Polarization = "linear",
        refinement: float = 1.0,
        max_memory_gb: float | None = None,
        choices: Discretisation | None = None,
    ) -> None:
        """`frequencies` are those that the delays need. The model keeps `choices` up to date."""
        self.choices = choices or Discretisation(frequencies.count, [], [0.0] * space.size)
        self.space, self.frequencies, self.polarization = space, frequencies, polarization
        self.refinement, self.memory_gb = refinement, max_memory_gb
        self.sampled = dataclasses.replace(frequencies, count=self.choices.frequencies)
        self.order, top = space.start.source.azimuthal_order, frequencies.edges[1]
        self.theta = even_angles(top * (space.start.radius() + _HEADROOM))[::2]

        peaks = [ratio for ratio, _ in self.choices.resonances]
        ratios = np.append(frequencies.shown, peaks)
        rising, unit = np.argsort(ratios), np.eye(self.sampled.count)
        matrices = self.sampled.interpolate(Outputs(unit, unit, unit), frequencies.shown)
        self.resampling = Resampling(
            tuple(block_diag(one, np.eye(len(peaks)))[rising] for one in matrices),
            self.across_angles(even_angles(top * space.start.radius())),
            ratios[rising],
            self.order,
            polarization,
        )
        point, plan = np.array(self.choices.meshed_at), None
        if self.choices.density is None:
            # A small mesh gets elements to spare, so that it serves for longer. Over a band a large
            # one does with fewer, as their error is far below the ripple.
            plan = self._plan(point, 1.0)
            work = plan.unknowns / (self.order + 1) * frequencies.count**0.5
            is_coarse = frequencies.count > 1 and space.start.horn is None
            least = max(_COARSEST, _COARSEST / refinement) if is_coarse else 1.0
            most = min(2.0, 16 / refinement)
            self.choices.density = float(np.clip(_CHEAP_UNKNOWNS / work, least, most))
        self.density = self.choices.density
        self._fresh_plans: dict[bytes, Plan] = {}
        self._adopt(plan if plan and self.density == 1 else self._plan(point, self.density), point)

    def fresh_plan(self, point: np.ndarray) -> Plan:
        """The least plan for a design. It raises `InputError` for one that cannot be solved."""
        if (key := point.tobytes()) not in self._fresh_plans:
            self._fresh_plans[key] = self._plan(point, min(self.density, 1.0))
        return self._fresh_plans[key]

    def replan(self, point: np.ndarray) -> None:
        """Take a new plan if the design has outgrown the old one."""
        old, new = self.plan, self.fresh_plan(point)
        self._fresh_plans.clear()
        has_grown = new.unknowns >= _REMESH_GROWTH * old.unknowns or self._was_too_small
        # A size may slide a joint along a face, and a plan keeps its joints where they were.
        may_slide = self.space.start.dielectrics and isinstance(self.space.variables[0], Dimensions)
        if has_grown or may_slide or new.feed_degree > old.feed_degree:
            self._adopt(new if self.density <= 1 else self._plan(point, self.density), point)

    def _plan(self, point: np.ndarray, density: float) -> Plan:
        design = self.design(point)[0]
        return Plan.fit(
            design.profiles,
            design.source,
            dielectrics=design.dielectrics,
            band=self.frequencies.edges,
            refinement=density * self.refinement,
            max_memory_gb=self.memory_gb,
        )

    def _adopt(self, plan: Plan, point: np.ndarray) -> None:
        # Nearer than this, a fresh analysis would keep fewer of the feed's waves.
        clearance = (plan.feed_degree - 1) / (2 * math.pi * min(self.frequencies.edges[0], 1))
        self.plan, self.space = plan, dataclasses.replace(self.space, feed_clearance=clearance)
        settings = self.theta, self.order, self.polarization, _CALLS_PER_PLAN
        self.solver = BandSolver(plan, self.sampled, *settings)
        self.choices.meshed_at, self._was_too_small = point.tolist(), False

    def across_angles(self, theta_deg: np.ndarray) -> Float[np.ndarray, "wanted angles"]:
        """The matrix from a field at `theta` to these angles."""
        return series_matrix(len(self.theta), theta_deg, 1 if self.order else -1)

    def design(self, point: np.ndarray) -> tuple[Structure, np.ndarray]:
        """The structure, and values that are at most 0 where it can be built."""
        return on_host(design_at(self.space, point))

    def solve(self, point: np.ndarray) -> State:
        """The state at a point."""
        structure, constraints = self.design(point)
        try:
            with self._compiling():
                ratios = [*self.sampled.solved, *self._resonances(structure)]
                return State(on_host(self.solver.solve(structure, ratios)), constraints)
        except InputError as error:
            self._was_too_small |= error.key == "plan"
            raise

    def differentiate(
        self, point: np.ndarray, state: State, errors: Tolerance | None = None
    ) -> tuple[State, Outputs]:
        """The Jacobian of the `state` at a point, and the slopes by any errors of building."""
        structure = self.design(point)[0]
        changes, constraint_slopes = on_host(_design_slopes(self.space, point))
        if errors is not None:
            both = map(jax.tree.leaves, (changes, errors.directions(structure)))
            leaves = [np.concatenate(pair) for pair in zip(*both, strict=True)]
            changes = jax.tree.unflatten(jax.tree.structure(changes), leaves)
        samples = self._fewer_frequencies(state.outputs)
        with self._compiling():
            peaks = self._resonances(structure)
            slopes = self.solver.differentiate(structure, changes, [*samples.solved, *peaks])[1]
            parts = [
                samples.interpolate(_taken(slopes, np.s_[: samples.count]), self.sampled.solved)
            ]
            for row, (_, width) in enumerate(self.choices.resonances):
                own = _taken(slopes, [samples.count + row])
                parts.append(self._following(structure, peaks[row], width, own))
        slopes = Outputs.joined(parts)
        jacobian = State(_taken(slopes, np.s_[..., : point.size]), constraint_slopes.T)
        return jacobian, _taken(slopes, np.s_[..., point.size :])

    def _fewer_frequencies(self, outputs: Outputs) -> Frequencies:
        """The fewest that give these outputs well enough to steer by, for their Jacobian."""
        every, outputs = self.sampled, _taken(outputs, np.s_[: self.sampled.count])
        for count in range(3, every.count, 2):
            fewer = dataclasses.replace(every, count=count)
            again = fewer.interpolate(every.interpolate(outputs, fewer.solved), every.solved)
            # Each angle counts alike, as a goal may be about the weakest lobes.
            errors = (
                np.mean(np.linalg.norm(new - old, axis=0) / (np.linalg.norm(old, axis=0) + 1e-9))
                for new, old in zip(again[:2], outputs[:2], strict=True)
                if old is not None
            )
            if max(errors) < _STEERING_ERROR:
                return fewer
        return every

    def _resonances(self, structure: Structure) -> list[float]:
        """Where the known resonances now lie. One that has left the band keeps its old place."""
        known = [ratio for ratio, _ in self.choices.resonances]
        found = [one.ratio for one in self.solver.checked(structure).resonances] if known else []
        return [min(found or [old], key=lambda new: abs(new - old)) for old in known]

    def _following(
        self, structure: Structure, ratio: float, width: float, slopes: Outputs
    ) -> Outputs:
        """Slopes at a resonance, less the part that only retunes it, and so cures nothing."""
        near = self.solver.solve(structure, ratio + _DETUNING * width * np.array([-1, 1]))
        tuning = jax.tree.map(lambda x: np.diff(x, axis=0)[..., None], on_host(near))
        size = (abs(tuning.field) ** 2).sum()
        part = (tuning.field.conj() * slopes.field).real.sum(axis=(0, 1, 2)) / size
        return jax.tree.map(lambda slope, change: slope - change * part, slopes, tuning)

    def _compiling(self) -> Any:
        is_brief = self.plan.unknowns * self.frequencies.count < _WORTH_OPTIMISING
        return quick_compilation(is_brief, outside_jit=True)


def _taken(outputs: Outputs, index: Any) -> Outputs:
    return jax.tree.map(lambda each: each[index], outputs)


design_at = compiled(MetalSpace.design)


@compiled
def _design_slopes(space: MetalSpace, point: Array) -> Any:
    def along(change: Array) -> Any:
        return jax.jvp(space.design, (point,), (change,))[1]

    return jax.vmap(along)(jnp.eye(point.size))
