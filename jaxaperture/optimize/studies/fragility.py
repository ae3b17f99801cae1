"""How little it takes to spoil a design: a change of frequency, or each error of building."""

import dataclasses
import math
from typing import Any

import jax
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.special import ndtri

from jaxaperture.feeds.sources import offset_of
from jaxaperture.fullwave.band import BandSolver, Method
from jaxaperture.fullwave.frequencies import longest_delay
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals import Goal, Scores
from jaxaperture.goals.scores import SENSES
from jaxaperture.goals.scoring import score_by_frequency
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.studies.errors import (
    ERRORS,
    OFF_AXIS,
    Tolerance,
    changes_by_kind,
    count_of,
    kinds_for,
    stacked,
)
from jaxaperture.optimize.studies.linearized import (
    Linearized,
    arrays_of,
    calibrated,
    slopes_at,
    worst_over_band,
)
from jaxaperture.optimize.studies.metal_tolerance import with_dense_reflectors
from jaxaperture.optimize.studies.misalignment import misalignment
from jaxaperture.patterns import FarField
from jaxaperture.validation import InputError

NOTICEABLE_DB = 0.5
SHARE = 0.9
"""The sizes are those at which this part of the antennas that are built stay as good."""
_SIZES = np.geomspace(1e-3, 1, 9)
"""Of the largest error for which first order holds. Between these a power law is close."""
_DRAWS = 60
"""For each size. They give it within about 15 %."""
_FREQUENCIES = 2
"""The tightest, as errors hurt most where the margin is least."""
_CYCLES = 1.25
"""Of the longest delay, across the band round a single frequency. That takes seven solves."""


@dataclasses.dataclass(frozen=True)
class Fragility:
    """How far a design is from missing its goal. Sizes are rms, by the keywords of `Tolerance`.

    Attributes:
        band: The frequencies round the centre, over the design frequency, at which the goal holds.
            None if it has no limit, or is missed at the centre.
        searched: The frequencies between which that was looked for.
        margin_sizes: For each error alone, the size at which one antenna in ten misses the goal.
            It is inf if first order holds no further, and empty if the goal is missed anyway.
        half_db_sizes: The size at which one in ten loses 0.5 dB in one of the `watched` scores.
        watched: Those with a limit, or else the gain or the ripple.
    """

    band: tuple[float, float] | None
    searched: tuple[float, float]
    margin_sizes: dict[str, float]
    half_db_sizes: dict[str, float]
    watched: tuple[str, ...]


def measure_fragility(
    structure: Structure,
    far: FarField,
    by_frequency: Scores,
    target: Target,
    goal: Goal,
    errors: Tolerance,
    *,
    method: Method = "moments",
    **options: Any,
) -> Fragility:
    """From a design's analysis. `errors` gives the reflectors and the correlation length."""
    ratios, edges = np.asarray(far.frequency_ratios), goal.band_edges()
    limits = {name: float(x) for name, x in goal.limits().items()}
    scores = arrays_of(by_frequency)
    limits = {name: x for name, x in limits.items() if name in scores}
    watched = [*limits] or ["gain_dbi" if "gain_dbi" in scores else "ripple_db"]
    costs = {name: SENSES[name] * scores[name] for name in watched}

    def solver(structure: Structure, band: tuple[float, float]) -> BandSolver:
        return BandSolver.fit(
            structure, band, method=method, polarization=far.polarization, **options
        )

    band, searched = None, edges
    if limits and far.converged:
        excess = _excess(scores, limits)
        if len(ratios) == 1 and excess[0] <= 0:
            half = min(_CYCLES / longest_delay(structure) / 2, 0.1)
            for around in ratios[0] + half * np.outer([1, 0.2], [-1, 1]):
                try:
                    near = solver(structure, tuple(around)).checked(structure).far_field
                except InputError:  # A guide or a gap may suit no wider band.
                    continue
                with quick_compilation():
                    found = arrays_of(jax.device_get(score_by_frequency(near, target, goal)))
                # The band's mesh differs a little from that of the analysis.
                found = {n: found[n] - found[n][len(found[n]) // 2] + scores[n] for n in limits}
                band = _holding(np.asarray(near.frequency_ratios), _excess(found, limits))
                searched = float(around[0]), float(around[1])
                break
        else:
            band = _holding(ratios, excess)

    if offset_of(structure.source):  # which has no derivatives
        return Fragility(band, searched, {}, {}, tuple(watched))
    tightest = sorted(watched, key=lambda n: SENSES[n] * limits.get(n, 0) - costs[n].max())
    rows = np.sort([*dict.fromkeys(costs[name].argmax() for name in tightest)][:_FREQUENCIES])
    dense = with_dense_reflectors(structure, errors)
    true = jax.tree.map(lambda x: np.asarray(x)[rows], by_frequency)
    high = _high_costs(solver(dense, edges), dense, ratios[rows], true, target, goal, errors)

    def sizes(bounds: dict[str, float]) -> dict[str, float]:
        room = {name: bound - costs[name][rows].max() for name, bound in bounds.items()}
        return {
            key: ERRORS[key].first_order * _crossing([x[n] / max(room[n], 1e-9) for n in bounds])
            for key, x in high.items()
        }

    is_met = bool(limits) and far.converged and _excess(scores, limits).max() <= 0
    margins = sizes({name: SENSES[name] * x for name, x in limits.items()}) if is_met else {}
    half_db = sizes({name: cost[rows].max() + NOTICEABLE_DB for name, cost in costs.items()})
    return Fragility(band, searched, margins, half_db, tuple(watched))


def _excess(scores: dict[str, np.ndarray], limits: dict[str, float]) -> np.ndarray:
    return np.max([SENSES[name] * (scores[name] - x) for name, x in limits.items()], axis=0)


def _holding(ratios: np.ndarray, excess: np.ndarray) -> tuple[float, float] | None:
    """Where the excess first rises through zero, on either side of the middle."""
    middle, ends = len(ratios) // 2, []
    if not excess[middle] <= 0:
        return None
    for outward in (np.s_[middle::-1], np.s_[middle:]):
        places, values = ratios[outward], excess[outward]
        first = np.argmax(values > 0)
        if not first:
            ends.append(float(places[-1]))
            continue
        # A small margin is gone within a part of one step, over which a straight line is poor.
        between = np.linspace(places[first - 1], places[first], 200)
        ends.append(float(between[np.argmax(CubicSpline(ratios, excess)(between) > 0)]))
    return ends[0], ends[1]


def _high_costs(
    solver: BandSolver,
    structure: Structure,
    ratios: np.ndarray,
    true: Scores,
    target: Target,
    goal: Goal,
    errors: Tolerance,
) -> dict[str, dict[str, np.ndarray]]:
    """By error and by score, how much worse it gets in trials as [size, draw]."""
    kinds = kinds_for(structure, errors.reflectors)
    if not errors.reflectors:
        del kinds["surface_error"]  # which would be the horn's wall again
    sizes: dict[str, Any] = {
        key: 0.0 if kinds.get(key, True) else ERRORS[key].first_order for key in ERRORS
    }
    if not isinstance(solver.plan, Plan):
        sizes |= dict.fromkeys(OFF_AXIS, 0.0)
    errors = dataclasses.replace(errors, **sizes)
    by_kind, places = changes_by_kind(errors, structure), ratios.tolist()
    parts = slopes_at(solver, structure, stacked(structure, [*by_kind.values()]), places)
    model = Linearized.of(
        solver, structure, ratios, *parts, misalignment(errors, solver, structure, places)
    )
    counts = {key: count_of(changes) for key, changes in by_kind.items()}
    counts |= {key: 2 for key in OFF_AXIS if sizes[key]}
    blocks = [np.kron(_SIZES[:, None], _normal_draws(count)) for count in counts.values()]
    draws = np.pad(block_diag(*blocks), ((1, 0), (0, 0)))
    sampled = model.scores(draws, target, goal)
    found, nominal = arrays_of(worst_over_band(calibrated(sampled, true))), arrays_of(true)
    with np.errstate(invalid="ignore"):  # a sidelobe with no regions is −inf
        worse = {
            n: np.nan_to_num(SENSES[n] * x - (SENSES[n] * nominal[n]).max())
            for n, x in found.items()
            if n in SENSES
        }
    return {
        key: {name: x.reshape(len(counts), len(_SIZES), -1)[row] for name, x in worse.items()}
        for row, key in enumerate(counts)
    }


def _normal_draws(count: int) -> np.ndarray:
    """Each error takes every quantile once, so that a single one needs no luck."""
    quantiles = np.tile(ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None], count)
    return np.random.default_rng(0).permuted(quantiles, axis=0)


def _crossing(used: list[np.ndarray]) -> float:
    """The size at which too many trials use up the room of some score."""
    high = np.maximum(np.quantile(np.max(used, axis=0), SHARE, axis=1), 1e-9)
    if not (high > 1).any():
        return math.inf
    if not (first := np.argmax(high > 1)):
        return float(_SIZES[0] / high[0])
    pair = np.s_[first - 1 : first + 1]
    return float(np.exp(np.interp(0, np.log(high[pair]), np.log(_SIZES[pair]))))
