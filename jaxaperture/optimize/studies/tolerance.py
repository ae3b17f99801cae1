"""How a design's scores spread under random errors of amplitude and phase."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.special import betaincinv

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.goals import Goal, Scores, score
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.elementary import matmul, sincos_turns
from jaxaperture.numerics.jit import compiled
from jaxaperture.progress import Progress
from jaxaperture.validation import Rule, enforce, require_type, whole_number

_BATCH = 10


@dataclasses.dataclass(frozen=True)
class ToleranceStudy:
    """The scores of one design under random errors.

    Attributes:
        scores: The true scores, with one entry for each trial.
        yield_fraction: The fraction of the trials that meet every limit of the goal.
        interrupted: Whether Ctrl-C ended the study early.
        notes: What limits the meaning of the trials.
    """

    scores: Scores
    yield_fraction: float
    interrupted: bool = False
    notes: tuple[str, ...] = ()

    @property
    def trials(self) -> int:
        """How many were scored."""
        return int(np.size(self.scores.ripple_db))

    @property
    def yield_interval(self) -> tuple[float, float]:
        """The bounds of the true yield with 95 % confidence, by Clopper and Pearson's rule."""
        passed = round(self.yield_fraction * self.trials)
        failed = self.trials - passed
        low = betaincinv(passed, failed + 1, 0.025) if passed else 0.0
        return float(low), float(betaincinv(passed + 1, failed, 0.975) if failed else 1.0)

    @classmethod
    def of(cls, scores: Scores, goal: Goal) -> "ToleranceStudy":
        """The study of the trials' `scores`, whose yield is that against `goal`."""
        return cls(scores, float(np.mean(np.asarray(goal.is_met(scores)), dtype=float)))

    def percentiles(self, levels: Sequence[float] = (5, 50, 95)) -> dict[str, np.ndarray]:
        """Each score at some percentiles.

        Args:
            levels: From 0 to 100.

        Returns:
            By the score's name, one value for each level.
        """
        return {
            name: np.percentile(values, levels, method="nearest")
            for name, values in self.scores._known().items()
        }


def tolerance_study(
    field: ApertureField,
    target: Target,
    goal: Goal | None = None,
    *,
    amplitude_db: float = 0.0,
    phase_deg: float = 0.0,
    correlation_length: float = 2.0,
    trials: int = 200,
    seed: int = 0,
    progress: Progress | None = None,
) -> ToleranceStudy:
    """Score the field under seeded Gaussian errors with these rms sizes.

    The errors vary along ξ only, as rings, which scatter more coherently than patches.

    Args:
        field: The nominal aperture field.
        target: The wanted beam.
        goal: The regions, and the limits that decide the yield.
        amplitude_db: The rms error of the amplitude.
        phase_deg: The rms error of the phase, in degrees.
        correlation_length: Errors d wavelengths apart correlate as exp(−d²/length²).
        trials: How many fields to score.
        seed: For the errors.
        progress: Called with (done, total) as the trials go on.

    Returns:
        The scores of each trial, and the fraction that meet the goal.
    """
    require_type(field=(field, ApertureField))
    check_errors(amplitude_db, phase_deg, correlation_length, trials, seed)
    goal = as_goal(goal).resolved(field.aperture, target)
    lower = float(field.aperture.lower_edge)
    length = 2 * correlation_length / float(field.aperture.size)
    frequencies, sizes = error_spectrum(1 - lower, length)
    sizes = np.array([amplitude_db, phase_deg])[:, None, None] * sizes
    knots = np.linspace(lower, 1, max(math.ceil((1 - lower) / length / 2), 8) + 1)[1:-1]

    random, batches = np.random.default_rng(seed), []
    for done in range(0, trials, _BATCH):
        errors = sizes * random.standard_normal((_BATCH, 2, 2, frequencies.size))
        batches.append(
            jax.device_get(_score_batch(field, target, goal, knots, frequencies, errors))
        )
        if progress is not None:
            progress(min(done + _BATCH, trials), trials)
    scores = jax.tree.map(lambda *parts: np.concatenate(parts)[:trials], *batches)
    return ToleranceStudy.of(scores, goal)


def check_errors(
    amplitude_db: float, phase_deg: float, correlation_length: float, trials: int, seed: int
) -> None:
    amplitude = Rule("amplitude_db", amplitude_db, 0 <= amplitude_db <= 6, "be from 0 to 6")
    phase = Rule("phase_deg", phase_deg, 0 <= phase_deg <= 90, "be from 0 to 90")
    enforce([amplitude, phase, *sampling_rules(correlation_length, trials, seed)])


def sampling_rules(correlation_length: float, trials: int, seed: int) -> list[Rule]:
    resolvable = 0.25 <= correlation_length < math.inf
    return [
        Rule("correlation_length", correlation_length, resolvable, "be at least 0.25"),
        whole_number("trials", trials, 1, 10**6),
        whole_number("seed", seed, 0, 2**63),
    ]


def error_spectrum(span: float, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in cycles, and rms sizes, of a unit process with Gaussian correlation."""
    period = span + 4 * length  # so long that the two edges do not correlate round the back
    frequencies = np.arange(math.ceil(1.2 * period / length)) / period
    power = np.exp(-((np.pi * length * frequencies) ** 2))
    power[0] /= 2
    return frequencies, np.sqrt(power / power.sum())


@compiled
def _score_batch(
    field: ApertureField,
    target: Target,
    goal: Goal,
    knots: Array,
    frequencies: Array,
    errors: Array,
) -> Scores:
    def series(xi: Array, coefficients: Array) -> Array:
        sine, cosine = sincos_turns(jnp.tensordot(xi, frequencies, axes=0))
        return matmul(cosine, coefficients[0]) + matmul(sine, coefficients[1])

    def trial(error: Array) -> Scores:
        def amplitude(xi: Array) -> Array:
            return field.amplitude(xi) * 10 ** (series(xi, error[0]) / 20)

        def direction(xi: Array) -> Array:
            slope = jax.jvp(lambda xi: series(xi, error[1]), (xi,), (jnp.ones_like(xi),))[1]
            return field.direction(xi) - slope / (180 * field.aperture.size)

        breakpoints = jnp.append(field.breakpoints(), knots)
        flawed = ApertureField.from_functions(
            field.aperture, amplitude, direction, breakpoints=breakpoints
        )
        return score(flawed, target, goal)

    return jax.vmap(trial)(errors)
