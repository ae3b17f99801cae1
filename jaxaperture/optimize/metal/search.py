"""The search of an antenna's parts: from the start's analysis to a fresh one of the best design."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxaperture.fullwave.band import Band, solve_band
from jaxaperture.fullwave.frequencies import Frequencies
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.goals import Scores
from jaxaperture.numerics.jit import on_host
from jaxaperture.numerics.threads import SMALL_MATRIX, one_blas_thread
from jaxaperture.optimize.driver import Candidate, Driver, Result, Step
from jaxaperture.optimize.metal.checkpoint import SearchState, candidate, plain
from jaxaperture.optimize.metal.clearances import Extent
from jaxaperture.optimize.metal.model import Discretisation, MetalModel, design_at
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.optimize.metal.steps import Aim, Round
from jaxaperture.optimize.metal.variables import Dimensions, all_points
from jaxaperture.optimize.methods.null_fill import NULL_DB
from jaxaperture.optimize.objectives import gain_guard, held_limits
from jaxaperture.patterns import Polarization
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, NotEnoughMemory

_STEPS = (10, 60)
_WORK = 3.6e7
"""Steps × frequencies × unknowns² of a default search: 20 steps for a dish of 200 wavelengths."""
_CORRECTING_STEPS = (3, 3)
"""The most steps of each further round, once a fresh analysis misses a limit that the model met."""

Found = Candidate[np.ndarray | None]
"""A design by its point in the search space, or None for the start as it was given."""


@dataclasses.dataclass(frozen=True)
class MetalResult(Result):
    """The best antenna that a search found. Its scores come from a fresh analysis by moments.

    Attributes:
        profiles: The reflectors that were varied, as (ρ, z) points in wavelengths.
        source: The feed or the horn that goes with them.
        band: Their analysis, whose far field is also `field`.
        start_band: The same for the start.
        min_curvature_radius: The tightest bend of those reflectors, in wavelengths.
        interrupted: Whether Ctrl-C ended the search early.
        dielectrics: All the dielectric parts, in the order given.
        dimensions: For `vary_dimensions`, every size by its name.
        notes: Sentences on what held the search back, such as why it kept the start.
    """

    profiles: list[Vectors] = dataclasses.field(repr=False)
    source: Source = dataclasses.field(repr=False)
    band: Band = dataclasses.field(repr=False)
    start_band: Band = dataclasses.field(repr=False)
    min_curvature_radius: float
    interrupted: bool
    dielectrics: tuple[Dielectric, ...] = dataclasses.field(repr=False, default=())
    dimensions: dict[str, float] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Analysed(NamedTuple):
    """A design by a fresh analysis."""

    found: Found
    structure: Structure
    band: Band


@dataclasses.dataclass
class MetalSearch:
    """A search from one antenna toward a resolved goal. The first `varied` profiles may move."""

    given: Structure
    space: MetalSpace
    varied: int
    aim: Aim
    extent: Extent
    min_radius: float
    polarization: Polarization
    refinement: float
    max_memory_gb: float | None
    progress: Progress
    on_step: Callable[[Step], None] | None

    def run(self, steps: int | None, resume: Mapping[str, Any] | None) -> MetalResult:
        """Take at most `steps` Jacobians. Ctrl-C ends the search with the best design so far."""
        goal, objective = self.aim.goal, self.aim.objective
        self.start = best = self._analysed(None)
        start, band = best.found, best.band
        if start.loss is not None and not math.isfinite(start.loss):
            problem = "is NaN or infinite for the antenna that the search starts from"
            raise InputError(problem, "loss")
        cost = band.needed * band.solution.unknowns**2
        self.total = int(np.clip(_WORK / cost, *_STEPS)) if steps is None else steps
        self.limits = gain_guard(goal, objective, start.scores)
        self.limits |= held_limits(goal, objective, start.scores)
        self.driver, self.state = Driver(start, [goal], objective), self._first_state()
        if resume is not None:
            best = self._resume(resume)

        interrupted, fresh = False, None
        while True:
            try:
                with one_blas_thread(band.solution.unknowns < SMALL_MATRIX):
                    self._take_steps(fresh)
            except KeyboardInterrupt:
                interrupted = True
            leader = self.driver.best[0]
            if (
                leader.design is None
                or leader.design.tolist() == np.array(best.found.design).tolist()
            ):
                break
            try:
                fresh = self._analysed(leader)
            except KeyboardInterrupt:
                if interrupted:
                    raise
                interrupted, fresh = True, self._analysed(leader)
            except InputError as error:
                if isinstance(error, NotEnoughMemory):
                    raise
                self.state.obstacle = f"a fresh analysis refused its best design ({error})"
                break
            best = min(self._with_backoff(best), fresh, key=lambda x: x.found.rank(goal, objective))
            if interrupted or not self._can_be_mended(leader, fresh):
                break
            self.driver.best, self.state.confirmed = [best.found], plain(best.found)
        if not interrupted:
            self.progress(self.total + 1, self.total + 1)
        return self._result(best, interrupted)

    def _first_state(self) -> SearchState:
        (start, _, band), objective = self.start, self.aim.objective
        names = {objective, *self.aim.goal.excess_db(start.scores)}
        problem = {f"the start's {name}": float(getattr(start.scores, name)) for name in names}
        problem |= {f"the limit on {name}": x for name, x in self.limits.items()}
        problem |= {f"aiming at {objective}": 1, "steps": self.total, "size": self.space.size}
        is_banded = band.needed > 1 and objective == "ripple_db" and self.aim.is_minimax
        fills_nulls = is_banded and bool(start.scores.gain_margin_db < NULL_DB)
        point = [0.0] * self.space.size
        model = _discretisation(band, point)
        return SearchState(problem, point, model, fills_nulls, steps_left=self.total)

    def _resume(self, saved: Mapping[str, Any]) -> Analysed:
        """Take up a saved state, and give the best design that has had a fresh analysis."""
        self.state = state = self.state.resumed(saved)
        for merit, scores in state.history:
            self.driver.stages.append((np.array([[merit]]), [Candidate(None, Scores(**scores))]))
        start = self._with_backoff(self.start)
        self.driver.best = [start.found if state.leader is None else candidate(state.leader)]
        return start if state.confirmed is None else self._analysed(candidate(state.confirmed))

    def _take_steps(self, fresh: Analysed | None) -> None:
        """The rest of this round, or with a `fresh` analysis a new one that corrects for it."""
        state, driver = self.state, self.driver
        if fresh is not None:
            assert fresh.found.design is not None
            state.steps_left, state.round = _CORRECTING_STEPS[state.round], state.round + 1
            state.point, state.merits, state.fills_nulls = fresh.found.design.tolist(), [], False
            state.model = _discretisation(fresh.band, state.point, state.model)
            state.stepper = state.stepper[0], []  # The rows that held may be at other frequencies.
        self.progress(min(len(state.history), self.total), self.total + 1)
        if not state.steps_left:
            return
        frequencies = Frequencies.fit(self.given, self.aim.goal.band_edges())
        settings = self.polarization, self.refinement, self.max_memory_gb, state.model
        steps = Round(MetalModel(self.space, frequencies, *settings), self.aim, self.limits, state)
        if fresh is not None:
            modelled, true = steps.here()[1].as_dict(), fresh.found.scores.as_dict()
            limited = self.aim.goal.excess_db(fresh.found.scores)
            state.errors = {name: true[name] - modelled[name] for name in limited}
        while state.steps_left:
            if stage := steps.step():
                if driver.best[0].design is None:
                    driver.best = [self._with_backoff(self.start).found]
                driver.follow([stage])
                state.history.append((stage.losses.item(), driver.best[0].scores.as_dict()))
            state.leader = plain(driver.best[0])
            self._report()

    def _report(self) -> None:
        if self.on_step is not None:
            self.on_step(self.driver.step(self.total, dataclasses.asdict(self.state)))
        self.progress(min(len(self.state.history), self.total), self.total + 1)

    def _can_be_mended(self, modelled: Found, fresh: Analysed) -> bool:
        """Whether only the fresh analysis misses a limit, and further steps could mend that."""
        goal, model = self.aim.goal, self.state.model
        if not self.aim.is_minimax or self.state.round == len(_CORRECTING_STEPS):
            return False
        missed = {*goal.missed(fresh.found.as_built)} - {*goal.missed(modelled.as_built)}
        # Otherwise the steps already aim at the objective as well as they can.
        sees_more = (model.density or 1) < 1 or len(fresh.band.resonances) > len(model.resonances)
        return bool(missed if sees_more else missed - {self.aim.objective})

    def _with_backoff(self, design: Analysed) -> Analysed:
        """The start's is known only from the first Jacobian on."""
        if design.found.design is not None:
            return design
        found = dataclasses.replace(design.found, backoff=self.state.start_backoff or {})
        return design._replace(found=found)

    def _analysed(self, modelled: Found | None) -> Analysed:
        """A design of the model, or else the start, as its exported files would be read."""
        structure, point = self.given, None if modelled is None else modelled.design
        if point is not None:
            structure = on_host(design_at(self.space, point)[0])
            redrawn = (Dielectric(x.outline, x.material, x.name) for x in structure.dielectrics)
            structure = dataclasses.replace(structure, dielectrics=tuple(redrawn))
        band = solve_band(
            structure.profiles,
            structure.source,
            self.aim.goal.band_edges(),
            dielectrics=structure.dielectrics,
            conductor=structure.conductor,
            polarization=self.polarization,
            refinement=self.refinement,
            max_memory_gb=self.max_memory_gb,
        )
        fits = (
            point is not None or self.extent.constraints(all_points(structure)).max(initial=0) <= 0
        )
        figures = self.aim.scores(band.far_field), self.aim.loss_of(band.far_field)
        found = Candidate(point, *figures, modelled.backoff if modelled else {}, bool(fits))
        return Analysed(found, structure, band)

    def _result(self, best: Analysed, interrupted: bool) -> MetalResult:
        (found, structure, band), notes, sizes = best, [], {}
        if not found.is_allowed and not interrupted:
            raise self.extent.refusal(all_points(structure))
        if found.design is None and not interrupted:
            notes.append(self._why_unchanged())
        if isinstance(variable := self.space.variables[0], Dimensions):
            values = np.zeros(variable.size) if found.design is None else found.design
            sizes = {name: float(size) for name, size in variable.sizes(values).items()}
            if held := variable.at_bounds(values):
                notes.append(f"These sizes ended at their bounds: {', '.join(held)}.")
        profiles = structure.profiles[: self.varied]
        radii = (Profile(each).smallest_radius(self.min_radius / 2) for each in profiles)
        common = band.far_field, None, found.scores, *self.driver.record(0)
        parts = profiles, structure.source, band, self.start.band, min(radii, default=math.inf)
        return MetalResult(*common, *parts, interrupted, structure.dielectrics, sizes, tuple(notes))

    def _why_unchanged(self) -> str:
        if not self.state.history:
            return f"The search took no step, as {self.state.obstacle}."
        cause = "a fresh analysis found its best design no better"
        if self.driver.best[0].design is None:
            cause = "none of its designs both keeps the rules of building and does better"
        elif "fresh analysis" in self.state.obstacle:
            cause = self.state.obstacle
        return f"The search kept its start, as {cause}."


def _discretisation(
    band: Band, point: list[float], earlier: Discretisation | None = None
) -> Discretisation:
    """With the frequencies that an analysis needed. After an `earlier` one, it is no coarser than
    that, nor than the analysis."""
    count = band.samples.count if band.samples else band.needed
    resonances = [[float(one.ratio), float(one.width)] for one in band.resonances]
    if earlier is None:
        return Discretisation(count, resonances, point)
    count, density = max(count, earlier.frequencies), max(earlier.density or 1, 1.0)
    return Discretisation(count, resonances, point, density)
