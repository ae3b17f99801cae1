"""How an array's scores spread when its elements err or fail, each on its own."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.arrays import ElementArray
from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import compiled
from jaxaperture.optimize.methods.descent import SoftScorer
from jaxaperture.optimize.studies.tolerance import ToleranceStudy, check_errors
from jaxaperture.progress import Progress
from jaxaperture.validation import Rule, enforce, require_type

_FORECAST_TRIALS = 48
"""Enough for a score's mean and spread, each to about an eighth of that spread."""
_FORECAST_SHARPNESS = 1000.0
"""At which a smooth score follows the worst sample, as a true score does."""


@dataclasses.dataclass(frozen=True)
class ElementErrors:
    """Errors that differ from element to element, and are the same over the band.

    Args:
        amplitude_db: The rms error of the amplitude.
        phase_deg: The rms error of the phase, in degrees.
        failed_elements: The chance that an element radiates nothing. Its power is lost.
    """

    amplitude_db: float = 0.0
    phase_deg: float = 0.0
    failed_elements: float = 0.0

    def __post_init__(self) -> None:
        check_errors(self.amplitude_db, self.phase_deg, 1, 1, 0)
        failed = self.failed_elements
        enforce([Rule("failed_elements", failed, 0 <= failed <= 0.5, "be a fraction up to 0.5")])

    def _draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """The complex factor on each of `count` elements."""
        level, phase = random.standard_normal((2, count))
        factors = 10 ** (self.amplitude_db * level / 20) * (
            random.random(count) >= self.failed_elements
        )
        return factors * np.exp(1j * math.radians(self.phase_deg) * phase)


def array_tolerance_study(
    array: ElementArray,
    target: Target,
    goal: Goal | None,
    errors: ElementErrors,
    *,
    trials: int = 200,
    seed: int = 0,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """Score an array under seeded random errors.

    Args:
        array: The array as designed.
        target: The wanted beam.
        goal: The regions, and the limits that decide the yield.
        errors: Their sizes.
        trials: How many arrays to score.
        seed: For the errors.
        progress: Called with (done, total) as the trials go on.

    Returns:
        The scores of each trial, and the fraction that meet the goal. Ctrl-C returns those so far.
    """
    require_type(array=(array, ElementArray), errors=(errors, ElementErrors))
    check_errors(0, 0, 1, trials, seed)
    goal, random = as_goal(goal).resolved(array.aperture, target), np.random.default_rng(seed)
    incident, found = np.asarray(array.incident), []
    for done in range(trials):
        built = dataclasses.replace(array, incident=incident * errors._draw(random, incident.size))
        try:
            found.append(jax.device_get(score(built, target, goal)))
            if progress is not None:
                progress(done + 1, trials)
        except KeyboardInterrupt:
            if not found:
                raise
            break
    study = ToleranceStudy.of(jax.tree.map(lambda *each: np.stack(each), *found), goal)
    return dataclasses.replace(study, interrupted=len(found) < trials)


def backoff(
    array: ElementArray,
    sampler: SoftScorer,
    names: list[str],
    errors: ElementErrors,
    required_yield: float,
) -> dict[str, float]:
    """What errors will add to the scores of these `names`, in all but the worst few arrays."""
    # No whole number is this seed, so a study never judges by the trials that steered.
    random, count = np.random.default_rng([0, 0, 0, 0, 1]), array.path.size
    factors = [np.ones(count), *(errors._draw(random, count) for _ in range(_FORECAST_TRIALS))]
    trials, changes = jax.device_get(_trials(array, sampler, np.array(factors))), {}
    # Half of the allowed failures are shared among the limits; the rest covers this estimate.
    chance = (1 - required_yield) / 2 / len(names)
    # A worst lobe among many follows Gumbel's law, whose tail is longer than the normal's.
    deviations = (-math.log(-math.log1p(-chance)) - np.euler_gamma) * math.sqrt(6) / math.pi
    for name in names:
        sense, values = METRICS[name].sense, getattr(trials, name)
        shifts = np.nan_to_num(values[1:] - values[0]) if np.isfinite(values[0]) else np.zeros(1)
        changes[name] = float(shifts.mean() + sense * deviations * shifts.std())
    return changes


@functools.partial(compiled, hot=True)
def _trials(array: ElementArray, sampler: SoftScorer, factors: Array) -> Scores:
    def trial(factor: Array) -> Scores:
        built = dataclasses.replace(array, incident=array.incident * factor)
        return sampler.soft_scores(built, jnp.asarray(_FORECAST_SHARPNESS))

    return jax.lax.map(trial, factors)
