"""The search of an antenna's metal: from the start's analysis to a fresh one of the best design."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
import optax

from jaxaperture.fullwave.band import Band, Frequencies, solve_band
from jaxaperture.fullwave.moments.solve import Source, all_metal
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.numerics.threads import SMALL_MATRIX, one_blas_thread
from jaxaperture.optimize.driver import Candidate, Driver, Result, Stage
from jaxaperture.optimize.metal.model import Anchor, MetalModel, State
from jaxaperture.optimize.metal.space import MetalSpace
from jaxaperture.optimize.methods.descent import Loss
from jaxaperture.optimize.methods.minimax import Minimax
from jaxaperture.optimize.methods.null_fill import NULL_DB, NullFill
from jaxaperture.optimize.methods.surrogate import SmoothScorer, Surrogate
from jaxaperture.optimize.methods.trust_region import ROUNDING, Stepper, TrustRegion
from jaxaperture.optimize.objectives import gain_guard, held_limits
from jaxaperture.optimize.spaces import SourceSpace
from jaxaperture.patterns import FarField, Polarization
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError

_STEPS = (10, 60)
_WORK = 3.6e7
"""Steps × frequencies × unknowns² of a default search: 20 steps for a dish of 200 wavelengths."""
_FLAT_DB = 0.03
"""Less ripple than this is below the accuracy of the mesh."""
_PATIENCE, _LEAST_GAIN_DB = 4, 0.02
"""A search ends when so many steps together gain less than this."""
_WORTH_OPTIMISING = 20_000
"""Samples of a far field, from which optimised code for its scores repays the compiling."""
_CORRECTING_STEPS = (3, 3)
"""The most steps of each further round, once a fresh analysis misses a limit that the model met."""


class Antenna(NamedTuple):
    """A design, with its point in the search space unless it is the start."""

    profiles: list[Vectors]
    source: Source
    point: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class MetalResult(Result):
    """The best metal that a search found. Its scores come from a fresh analysis by moments.

    Attributes:
        profiles: The reflectors that were varied, as (ρ, z) points in wavelengths.
        source: The feed or the horn that goes with them.
        band: Their analysis, whose far field is also `field`.
        start_band: The same for the start.
        min_curvature_radius: The tightest bend of those reflectors, in wavelengths.
        interrupted: Whether Ctrl-C ended the search early.
    """

    profiles: list[Vectors] = dataclasses.field(repr=False)
    source: Source = dataclasses.field(repr=False)
    band: Band = dataclasses.field(repr=False)
    start_band: Band = dataclasses.field(repr=False)
    min_curvature_radius: float
    interrupted: bool


@dataclasses.dataclass
class MetalSearch:
    """A search from one antenna toward a resolved goal."""

    profiles: list[Vectors]
    source: Source
    fixed: list[Vectors]
    feed: SourceSpace
    target: Target
    goal: Goal
    objective: str
    polarization: Polarization
    min_radius: float
    refinement: float
    max_memory_gb: float | None
    optimizer: optax.GradientTransformation | None
    loss: Loss | None
    _region: TrustRegion = dataclasses.field(init=False)
    _errors: defaultdict[str, float] = dataclasses.field(default_factory=lambda: defaultdict(float))

    def run(self, steps: int | None, progress: Progress | None) -> MetalResult:
        """Take at most `steps` Jacobians. Ctrl-C ends the search with the best design so far."""
        start, start_band = self._analysed(Antenna(self.profiles, self.source))
        if start.loss is not None and not math.isfinite(start.loss):
            raise InputError(
                "is NaN or infinite for the antenna that the search starts from", "loss"
            )
        if steps is None:
            cost = start_band.needed * start_band.solution.unknowns**2
            steps = int(np.clip(_WORK / cost, *_STEPS))
        report = progress or (lambda done, total: None)
        driver, interrupted = Driver(start, [self.goal], self.objective), False
        best, band, taken = start, start_band, itertools.count(1)

        stages = self._first_round(start.scores, start_band)
        for round_, count in enumerate((steps, *_CORRECTING_STEPS)):
            try:
                if round_ == 0:
                    report(0, steps + 1)
                with one_blas_thread(start_band.solution.unknowns < SMALL_MATRIX):
                    for stage in itertools.islice(stages, count):
                        driver.follow([stage])
                        report(min(next(taken), steps), steps + 1)
            except KeyboardInterrupt:
                interrupted = True
            if (leader := driver.best[0]) is best:
                break
            try:
                fresh = self._analysed(leader.design)
            except KeyboardInterrupt:
                if interrupted:
                    raise
                interrupted, fresh = True, self._analysed(leader.design)
            best, band = min(
                (best, band), fresh, key=lambda x: x[0].rank(self.goal, self.objective)
            )
            if interrupted or self.loss or self.optimizer or not self._slipped(leader, fresh[0]):
                break
            driver.best, stages = [best], self._correcting_round(fresh[0])
        if not interrupted:
            report(steps + 1, steps + 1)
        profiles, source, _ = best.design
        radii = (Profile(each).smallest_radius(self.min_radius / 2) for each in profiles)
        common = band.far_field, None, best.scores, *driver.record(0)
        radius = min(radii, default=math.inf)
        return MetalResult(*common, profiles, source, band, start_band, radius, interrupted)

    def _slipped(self, modelled: Candidate[Antenna], fresh: Candidate[Antenna]) -> bool:
        """Whether only the fresh analysis misses a limit, and further steps could mend that."""
        slipped = {*self.goal.missed(fresh.scores)} - {*self.goal.missed(modelled.scores)}
        return bool(slipped if self._region.model.is_coarse else slipped - {self.objective})

    def _first_round(self, start: Scores, band: Band) -> Iterator[Stage]:
        space = MetalSpace.around(self.profiles, self.fixed, self.feed, self.min_radius)
        metal = all_metal([*self.profiles, *self.fixed], self.source)
        samples, point = Frequencies.fit(metal, self.goal.band_edges()), np.zeros(space.size)
        settings = self.polarization, self.refinement, self.max_memory_gb
        model = MetalModel(space, samples, *settings, resonates=band.solved > band.needed)
        state = model.solve(point)
        limits = gain_guard(self.goal, self.objective, start)
        limits |= held_limits(self.goal, self.objective, start)
        self._region = TrustRegion(model, self._stepper(model, limits, state), self._judge)
        yield from self._stages(point, state)

    def _correcting_round(self, fresh: Candidate[Antenna]) -> Iterator[Stage]:
        """Make the model agree with a fresh analysis, and step on until the limits hold again."""
        model, point = self._region.model, fresh.design.point
        assert point is not None
        model.refine(point)
        state = model.solve(point)
        modelled = self._judge(state)
        limited = self.goal.excess_db(modelled)
        for name in limited:
            self._errors[name] += getattr(fresh.scores, name) - getattr(modelled, name)
        for stage in self._stages(point, state):
            yield stage
            # No step aims inside a limit on the objective, so only more steps give it a margin.
            holds = any(not self.goal.missed(each.scores) for each in stage.found)
            if holds and self.objective not in limited:
                return

    def _stages(self, point: np.ndarray, state: State) -> Iterator[Stage]:
        """Each step's design, if it can be built."""
        model, stepper, merits = self._region.model, self._region.stepper, []
        is_banded = model.frequencies.count > 1 and self.objective == "ripple_db"
        if isinstance(stepper, Minimax) and is_banded and self._has_null(self._judge(state)):
            filling, errors = TrustRegion(model, NullFill(stepper), self._judge), []
            for reached, here in filling.steps(point, state):
                point, state = reached, here.state
                errors.append(filling.stepper.merit(here))
                yield self._stage(reached, here)
                if not self._has_null(here.scores) or self._has_settled(errors):
                    break
        for reached, here in self._region.steps(point, state):
            merits.append(stepper.merit(here))
            yield (stage := self._stage(reached, here))
            if not isinstance(stepper, Minimax):
                continue
            if len(merits) > _PATIENCE and stepper.insist(
                here, merits[-1 - _PATIENCE] - merits[-1]
            ):
                merits = [stepper.merit(here)]
            if stage.found and self._has_settled(merits):
                return

    def _stage(self, point: np.ndarray, here: Anchor) -> Stage:
        model, merit = self._region.model, self._region.stepper.merit(here)
        can_be_built = here.state.constraints.max(initial=0) <= ROUNDING
        loss = self._loss(model.resampling(here.state.fields)) if self.loss else None
        found = Candidate(Antenna(*model.antenna(point), point), here.scores, loss)
        return Stage([found] if can_be_built else [], np.array([[merit]]))

    @staticmethod
    def _has_null(scores: Scores) -> bool:
        return bool(scores.gain_margin_db < NULL_DB)

    def _judge(self, state: State) -> Scores:
        """The model's scores, less the errors that fresh analyses have shown in them."""
        field = self._region.model.resampling(state.fields)
        with quick_compilation(field.co.size < _WORTH_OPTIMISING):
            scores = self._scores(field)
        return dataclasses.replace(
            scores, **{n: getattr(scores, n) + x for n, x in self._errors.items()}
        )

    def _stepper(self, model: MetalModel, limits: dict[str, float], start: State) -> Stepper:
        if self.loss is None and self.optimizer is None:
            return Minimax(model, self.target, self.goal, self.objective, limits, start)
        measure = self.loss or SmoothScorer(self.target, self.goal)
        held = {} if self.loss else limits
        return Surrogate(model.resampling, measure, self.objective, held, self.optimizer)

    def _has_settled(self, merits: list[float]) -> bool:
        if self.objective == "ripple_db" and merits[-1] < _FLAT_DB:
            return True
        return len(merits) > _PATIENCE and merits[-1 - _PATIENCE] - merits[-1] < _LEAST_GAIN_DB

    def _analysed(self, antenna: Antenna) -> tuple[Candidate[Antenna], Band]:
        band = solve_band(
            [*antenna.profiles, *self.fixed],
            antenna.source,
            self.goal.band_edges(),
            polarization=self.polarization,
            refinement=self.refinement,
            max_memory_gb=self.max_memory_gb,
        )
        return Candidate(antenna, self._scores(band.far_field), self._loss(band.far_field)), band

    def _scores(self, field: FarField) -> Scores:
        return jax.device_get(score(field, self.target, self.goal))

    def _loss(self, field: FarField) -> float | None:
        return float(self.loss(field)) if self.loss else None
