"""The scores of many antennas at once, from the slopes of one antenna's field by its errors.

The complex field is linearised, and not the scores, so a lobe that errors raise out of a null is
seen. Each trial is scaled to the power that it should radiate, which restores the loss of gain
that is of second order in the errors (Ruze's).
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.frequencies import across
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals import Goal, Scores
from jaxaperture.goals.goal import corner_angles
from jaxaperture.goals.scores import SENSES, assemble
from jaxaperture.goals.smooth import GoalSamples
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import PEAK, REFLECTION
from jaxaperture.numerics.bandlimited import series_matrix
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.numerics.quadrature import clenshaw_curtis
from jaxaperture.optimize.studies.errors import Tolerance, count_of
from jaxaperture.optimize.studies.misalignment import Misalignment, misaligned, misalignment
from jaxaperture.patterns import Modes, Polarization, even_angles
from jaxaperture.patterns.far_field import UPSAMPLING
from jaxaperture.patterns.polarization import faces_backward

Draws = Float[np.ndarray, "trials errors"]

_NEAR_PEAK = 0.25
"""Where nothing is asked, only a gain above this part of the peak could become the peak."""
_VALUES_AT_ONCE = 200_000
"""Samples times trials that stay within a core's cache."""
_DIRECTIONS_STEP = 16
"""Errors are padded to a multiple of this, so that like antennas share compiled code."""
_STEERING_TRIALS = 400
"""These place a 95th percentile within a tenth of the spread, and are the same at every step."""


@dataclasses.dataclass(frozen=True)
class Linearized:
    """An antenna's outputs at even angles and some frequencies, with their slopes by errors."""

    ratios: Float[np.ndarray, " frequencies"]
    outputs: Outputs
    slopes: Outputs
    modes: Modes
    polarization: Polarization
    radius: float
    """How far the antenna reaches in the shortest wavelengths, which sets its finest lobe."""

    @classmethod
    def of(
        cls,
        solver: BandSolver,
        structure: Structure,
        ratios: np.ndarray,
        outputs: Outputs,
        slopes: Outputs,
        added: Misalignment,
    ) -> "Linearized":
        """From what a solver gives at `ratios`."""
        radius = ratios.max() * structure.radius()
        modes, outputs, slopes = misaligned(solver.order, outputs, slopes, added)
        return cls(ratios, outputs, slopes, modes, solver.polarization, radius)

    def scores(self, draws: Draws, target: Target, goal: Goal) -> Scores:
        """Sampled scores as [frequency, trial]. Noise is left out, so only their changes count."""
        theta = np.linspace(0, 180, UPSAMPLING * (len(even_angles(self.radius)) - 1) + 1)
        theta = np.union1d(theta, np.clip(corner_angles(goal, self.ratios), 0, 180))
        with quick_compilation():
            samples = GoalSamples.at(theta, target, goal, self.ratios, self.polarization)
        channels = ("co", "cross") if self.modes.orders[0] else ("co",)
        references = {
            quantity: np.asarray(reference, np.float32)
            for quantity, reference in samples.references.items()
            if quantity.channel in channels and quantity != PEAK
        }
        power = (abs(self.outputs.field) ** 2).sum(1)
        near = np.interp(theta, np.linspace(0, 180, power.shape[1]), power.max(0))
        used = near > _NEAR_PEAK * power.max(1).min()
        used |= np.isfinite([*references.values()]).any(axis=(0, 1))
        series = {p: series_matrix(power.shape[1], theta[used], p) for p in {*self.modes.parities}}
        references = {quantity: one[:, used] for quantity, one in references.items()}
        weights = np.column_stack([np.ones(len(draws)), draws]).astype(np.float32)

        each = [self._extrema(n, weights, series, references) for n in range(len(self.ratios))]
        highest, columns = jax.tree.map(lambda *rows: np.array(rows), *each)
        highest = {name: values.astype(float) for name, values in highest.items()}
        if self.outputs.s11 is not None and self.slopes.s11 is not None:
            s11 = self.outputs.s11[:, None] + self.slopes.s11 @ draws.T
            highest[REFLECTION.name] = 20 * np.log10(abs(s11) + 1e-15)
        where = {name: theta[used][index] for name, index in columns.items()}
        return jax.tree.map(np.asarray, assemble(highest, where))

    def _extrema(
        self, row: int, weights: np.ndarray, series: dict[int, np.ndarray], references: dict
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """At one frequency, each name's greatest term in every trial, and its column."""
        planes = self.modes.planes_deg(self.polarization)
        backward = faces_backward(*self.outputs.field.swapaxes(0, 1))
        matrices = self.modes.to_planes(planes, self.polarization, backward).astype(np.complex64)
        field = np.dstack([self.outputs.field[row], self.slopes.field[row]]).astype(np.complex64)
        fine = np.array(
            [
                (series[parity].astype(np.float32) @ one.view(np.float32)).view(np.complex64)
                for parity, one in zip(self.modes.parities, field, strict=True)
            ]
        )
        scattered = 10 * np.log10(1 + _scattered_power(field, matrices, weights))
        asked = {q: np.flatnonzero(np.isfinite(one[row])) for q, one in references.items()}
        asked = {quantity: columns for quantity, columns in asked.items() if len(columns)}
        wanted = [columns for quantity, columns in asked.items() if quantity.channel == "cross"]
        crossed = np.unique(np.concatenate([np.zeros(0, int), *wanted]))
        co, cross = (
            np.tensordot(matrices[0], fine, 1),
            np.tensordot(matrices[1], fine[:, crossed], 1),
        )

        found = []
        for chunk, (co_power, cross_power) in _powers([co, cross], weights):
            co_dbi = {sign: _level(co_power, sign) - scattered[chunk, None] for sign in (1, -1)}
            peak = co_dbi[1].max(1, keepdims=True)
            terms = {PEAK.name: [(peak[:, 0], co_dbi[1].argmax(1))]}
            for quantity, columns in asked.items():
                if quantity.channel == "co":
                    level = co_dbi[quantity.sign][:, columns]
                else:
                    power = cross_power[..., np.searchsorted(crossed, columns)]
                    if quantity.relative_to == "co":
                        level = _level(power / (co_power[..., columns] + 1e-30), 1)
                    else:
                        level = _level(power, 1) - scattered[chunk, None]
                excess = quantity.sign * level - references[quantity][row, columns]
                top = excess.max(1) - (peak[:, 0] if quantity.relative_to == "peak" else 0)
                terms.setdefault(quantity.name, []).append((top, columns[excess.argmax(1)]))
            found.append({name: _greatest(pairs) for name, pairs in terms.items()})
        joined = jax.tree.map(lambda *parts: np.concatenate(parts), *found)
        return {n: x[0] for n, x in joined.items()}, {n: x[1] for n, x in joined.items()}


def slopes_at(
    solver: BandSolver, structure: Structure, changes: Structure, ratios: list[float] | None = None
) -> tuple[Outputs, Outputs]:
    """`BandSolver.differentiate`, for any number of changes and with little to compile."""
    if not (count := count_of(changes)):
        outputs = solver.solve(structure, ratios)
        return outputs, jax.tree.map(lambda x: np.zeros((*x.shape, 0), x.dtype), outputs)
    rows = np.arange(-count % _DIRECTIONS_STEP + count) % count
    with quick_compilation(outside_jit=True):
        padded = jax.tree.map(lambda x: x[rows], changes)
        outputs, slopes = solver.differentiate(structure, padded, ratios)
    return outputs, jax.tree.map(lambda x: x[..., :count], slopes)


def worst_over_band(by_frequency: Scores) -> Scores:
    """From scores as [frequency, trial], each trial's worst, with the middle frequency's peak."""

    def worst(name: str, values: np.ndarray) -> np.ndarray:
        ranked = name.replace("_theta_deg", "_margin_db")
        if ranked not in SENSES:
            return values[len(values) // 2]
        rows = np.argmax(SENSES[ranked] * getattr(by_frequency, ranked), axis=0)
        return np.take_along_axis(values, rows[None], 0)[0]

    found: dict[str, Any] = {
        name: worst(name, values) for name, values in arrays_of(by_frequency).items()
    }
    return dataclasses.replace(by_frequency, **found)


def arrays_of(scores: Scores) -> dict[str, np.ndarray]:
    """The scores that are there, by name."""
    return {k: np.asarray(x) for k, x in scores._known().items()}


def calibrated(sampled: Scores, true: Scores) -> Scores:
    """Sampled scores less their first trial, which has no errors and is moved onto the `true`."""
    found = {}
    for name, values in arrays_of(sampled).items():
        with np.errstate(invalid="ignore"):  # a sidelobe with no regions is −inf
            error = np.nan_to_num(np.reshape(getattr(true, name), (-1, 1)) - values[:, :1])
        found[name] = values[:, 1:] + (0 if name.endswith("_deg") else error)
    return dataclasses.replace(sampled, **found)


def yield_margins(
    errors: Tolerance,
    solver: BandSolver,
    structure: Structure,
    outputs: Outputs,
    slopes: Outputs,
    target: Target,
    goal: Goal,
) -> dict[str, float]:
    """What to add to each score, so that a design whose sums meet the goal has the yield.

    The outputs and their slopes along `errors.directions` are at `solver.frequencies.solved`.
    """
    # Every other frequency is enough, as only differences from the nominal scores are taken.
    samples, ratios = solver.frequencies, solver.frequencies.shown[::2]
    outputs, slopes = (samples.interpolate(each, ratios) for each in (outputs, slopes))
    added = misalignment(errors, solver, structure, samples.solved.tolist())
    added = across(samples.interpolation(ratios), added)
    model = Linearized.of(solver, structure, ratios, outputs, slopes, added)
    # Another stream than a study's, so that its trials are fresh. Each draw is used both ways.
    random = np.random.default_rng([errors.seed, 1])
    draws = random.standard_normal((model.slopes.field.shape[-1], _STEERING_TRIALS // 2)).T
    scores = worst_over_band(model.scores(np.vstack([0 * draws[:1], draws, -draws]), target, goal))
    costs = {n: SENSES[n] * x for n, x in arrays_of(scores).items() if n in SENSES}
    costs = {name: cost for name, cost in costs.items() if np.isfinite(cost).all()}
    bounds = {n: SENSES[n] * float(x) for n, x in goal.limits().items() if n in costs}
    # Limits fail in different trials, so each must hold more often than all do together.
    for level in np.linspace(errors.aimed_yield, 1, 21):
        high = {name: np.quantile(cost[1:], level) for name, cost in costs.items()}
        holds = [costs[name][1:] <= max(high[name], bound) for name, bound in bounds.items()]
        if np.mean(np.all(holds, axis=0)) >= errors.aimed_yield:
            break
    return {name: SENSES[name] * max(float(high[name] - x[0]), 0.0) for name, x in costs.items()}


def _scattered_power(field: np.ndarray, matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """In each trial, the power of the field's change over that of the nominal field."""
    mixing = np.einsum("cpr,cps->rs", matrices.conj(), matrices)
    weighted = field * clenshaw_curtis(field.shape[1])[:, None].astype(np.float32)
    rows, mixed = (x.reshape(-1, x.shape[-1]) for x in (weighted, np.tensordot(mixing, field, 1)))
    gram = (rows.conj().T @ mixed).real
    return ((weights[:, 1:] @ gram[1:, 1:]) * weights[:, 1:]).sum(1) / gram[0, 0]


def _powers(
    fields: list[Complex[np.ndarray, "planes _ terms"]], weights: np.ndarray
) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """For some trials at a time, each field's gain as [trial, plane, angle]."""
    flat = [one.reshape(-1, one.shape[-1]).T for one in fields]
    parts = [(np.ascontiguousarray(one.real), np.ascontiguousarray(one.imag)) for one in flat]
    step = max(_VALUES_AT_ONCE // flat[0].shape[1], 32)
    for start in range(0, len(weights), step):
        some = weights[start : start + step]
        powers = [(some @ real) ** 2 + (some @ imaginary) ** 2 for real, imaginary in parts]
        shaped = [
            x.reshape(len(some), *one.shape[:2]) for x, one in zip(powers, fields, strict=True)
        ]
        yield np.s_[start : start + step], shaped


def _level(power: np.ndarray, sign: int) -> np.ndarray:
    """In dB, the highest over the planes, or for a negative `sign` the lowest."""
    return 10 * np.log10((power.max(1) if sign > 0 else power.min(1)) + 1e-30)


def _greatest(pairs: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    values, columns = map(np.array, zip(*pairs, strict=True))
    return values.max(0), np.take_along_axis(columns, values.argmax(0)[None], 0)[0]
