"""The best step for a linearised far field: the true extrema, as a quadratic program.

Each sample of each score is a row. The program holds only the rows that peak, and takes in more
until its solution breaks none. A level in the beam is linear in dB, which a turn of phase leaves
alone. A sidelobe can cancel, so it is the magnitude of the linearised complex field.
"""

import math
from typing import Any

import jax
import numpy as np

from jaxaperture.optimize.metal.model import Trial
from jaxaperture.optimize.methods.goal_rows import (
    DB_PER_NEPER,
    GoalRows,
    SampledField,
    TermRows,
    as_level,
)
from jaxaperture.optimize.methods.quadratic import NEAR_BINDING, can_move, solve_program

_ROUNDS, _NEW_ROWS = 5, 300
"""How often a step's program takes in new peaks, and how many of each term at a time."""
_OUT_OF_REACH_DB = 6.0
"""A row so far inside its limit is left out, until a step brings it nearer."""
_TOUCHING = -0.01
"""Rules of building this near to binding are held even where they do not peak."""
_ACTIVE = 1e-5
"""A row with a greater multiplier held the step."""


class Minimax(GoalRows):
    """Steps by sequential quadratic programming."""

    def step(self, trial: Trial, damping: float) -> tuple[np.ndarray, float]:
        """The step of least merit plus damping·|step|²/2, and the merit that it should reach.

        Values are taken from the trial, which corrects a step that was solved for its curvature.
        """
        program = _Program(self, trial)
        best = trial.step, math.inf, math.inf
        step = trial.step
        program.add_peaks(step)
        for _ in range(_ROUNDS):
            step, promised = program.solve(step, damping)
            if not math.isfinite(promised):
                break
            merit = program.add_peaks(step)
            damped = merit + damping * (step @ step) / 2
            best = min(best, (step, merit, damped), key=lambda each: each[2])
            if merit - promised < 0.1 * (self.merit(trial) - merit):
                break
        return best[:2]


class _Program:
    """One step's quadratic program. Its variables are the step, a level for each score,
    and for the ripple a middle level at each frequency."""

    def __init__(self, minimax: Minimax, trial: Trial) -> None:
        self.minimax, self.trial = minimax, trial
        self.samples = minimax.sampled(trial.state.outputs)
        self.levels = DB_PER_NEPER * np.log(np.abs(self.samples) + 1e-15)
        self.chosen = [rows.active for rows in minimax.rows]
        self.slopes = [self._slopes(rows, rows.active) for rows in minimax.rows]
        self.binding = np.zeros(0, int)
        self.promised: dict[str, float] = {}
        self.names = list(dict.fromkeys(rows.score for rows in minimax.rows))
        self.trial_noise = minimax.noise_db(trial.state.outputs) if minimax.has_noise else None
        self.noise = self.trial_noise
        self.maxima = self._maxima(self._values(self.samples * 0))
        # The true scores lie between the samples, and on scales of their own.
        self.offsets = {
            n: as_level(n, float(getattr(trial.scores, n))) - self.maxima[n] for n in self.names
        }

    def add_peaks(self, step: np.ndarray) -> float:
        """Take in the rows that peak after this step, and give the model's merit there."""
        minimax, change = self.minimax, step - self.trial.step
        self.change = minimax.sampled(jax.tree.map(lambda x: x @ change, minimax.jacobian.outputs))
        if self.trial_noise is not None:
            self.noise = self.trial_noise + minimax.noise_slopes @ change
        values = self._values(self.change)
        maxima = self._maxima(values)
        for index, (rows, value) in enumerate(zip(minimax.rows, values, strict=True)):
            new = self._new_rows(rows, value, maxima[rows.score], self.chosen[index])
            self.chosen[index] = np.append(self.chosen[index], new)
            self.slopes[index] = np.vstack([self.slopes[index], self._slopes(rows, new)])
        constraints = self.trial.state.constraints + minimax.jacobian.constraints @ change
        near = (constraints > NEAR_BINDING) & _peaks(constraints, axis=0)
        self.binding = np.union1d(self.binding, np.flatnonzero(near | (constraints > _TOUCHING)))
        self.binding = self.binding[can_move(minimax.jacobian.constraints[self.binding])]
        return minimax.merit_of({n: maxima[n] + self.offsets[n] for n in self.names}, constraints)

    def _new_rows(
        self, rows: TermRows, value: np.ndarray, maximum: float, taken: np.ndarray
    ) -> np.ndarray:
        """Peaks in angle that may come to bind. The cost of the program grows with their number."""
        minimax, name, is_ripple = self.minimax, rows.score, rows.score == "ripple_db"
        wanted, highest = _peaks(value, axis=2), value.max(axis=(1, 2), keepdims=True)
        if is_ripple:
            # On this scale the highest and the lowest row of a frequency both equal its ripple.
            value, highest = (x - highest + self.ripples[:, None, None] for x in (value, highest))
        elif name != minimax.objective:
            wanted &= value > minimax.limits[name] - self.offsets[name] - _OUT_OF_REACH_DB
        if len(value) > 1:
            # Neighbouring frequencies and planes nearly repeat each other, until a step parts them.
            wanted &= value >= value.max(axis=1, keepdims=True)
            if name in self.promised:
                wanted &= value > self.promised[name] - max(maximum - self.promised[name], 0) / 2
            else:
                wanted &= _peaks(value, axis=0) | (is_ripple & (value >= highest))
        peaks = np.setdiff1d(np.flatnonzero(wanted), taken)
        rank = value + np.where(is_ripple & (value >= highest), _OUT_OF_REACH_DB, 0)
        return peaks[np.argsort(-rank.ravel()[peaks])[:_NEW_ROWS]]

    def solve(self, around: np.ndarray, damping: float) -> tuple[np.ndarray, float]:
        """The program's step and merit, with magnitudes linearised at the step `around`."""
        minimax, size = self.minimax, len(around)
        middles = len(self.samples) * ("ripple_db" in self.names)
        first_middle = size + len(self.names)
        count = first_middle + middles
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        hessian[:size, :size] = damping * np.eye(size)
        lower, left, right = np.full(count, -np.inf), [], []
        for column, name in enumerate(self.names, start=size):
            gradient[column] = 1 if name == minimax.objective else minimax.weight
            if name != minimax.objective:
                lower[column] = minimax.limits[name] - self.offsets[name]

        for index, rows in enumerate(minimax.rows):
            value, slopes, turns = self._linearised(index)
            block = np.zeros((len(value), count))
            block[:, :size] = slopes
            block[:, size + self.names.index(rows.score)] = (
                -0.5 if rows.score == "ripple_db" else -1
            )
            if rows.score == "ripple_db":
                frequency = self._places(rows, self.chosen[index])[0]
                block[np.arange(len(value)), first_middle + frequency] = -rows.quantity.sign
            if turns is not None:
                # A magnitude grows with a change at right angles to it, to second order.
                held = np.isin(self.chosen[index], rows.active)
                order = np.argsort(rows.active)
                places = order[np.searchsorted(rows.active[order], self.chosen[index][held])]
                curvature = (turns[held].T * rows.multipliers[places]) @ turns[held]
                hessian[:size, :size] += curvature
                gradient[:size] -= curvature @ around
            left.append(block)
            right.append(slopes @ around - value)
        slopes = minimax.jacobian.constraints[self.binding]
        rules = slopes, slopes @ self.trial.step - self.trial.state.constraints[self.binding]
        stacked = np.vstack(left), np.concatenate(right)
        if (found := solve_program(hessian, gradient, rules, stacked, lower)) is None:
            return around, math.inf
        x, broken, multipliers = found
        each = np.split(multipliers, np.cumsum([len(c) for c in self.chosen[:-1]], dtype=int))
        for rows, chosen, own in zip(minimax.rows, self.chosen, each, strict=True):
            rows.active, rows.multipliers = chosen[own > _ACTIVE], own[own > _ACTIVE]
        self.promised = dict(zip(self.names, x[size:], strict=False))
        levels = {name: level + self.offsets[name] for name, level in self.promised.items()}
        return x[:size], minimax.merit_of(levels, np.array([broken]))

    def _base_places(self, rows: TermRows) -> tuple[Any, ...] | None:
        """The places of the co-polar samples that the rows are relative to, if any."""
        if rows.quantity.relative_to not in ("co", "peak"):
            return None
        frequency, channel, angle = np.indices(self.samples[:, rows.channels].shape)
        if rows.quantity.relative_to == "peak":
            co = self.levels[:, : len(self.minimax.to_channels) - 1]
            peaks = co.reshape(len(co), -1).argmax(axis=1)[frequency]
            channel, angle = np.divmod(peaks, co.shape[2])
        return frequency, channel, angle

    def _reference(self, rows: TermRows, change: SampledField) -> np.ndarray:
        if rows.quantity.relative_to == "noise":
            assert self.noise is not None
            return rows.reference - self.noise[:, None, None]
        if (co := self._base_places(rows)) is None:
            return rows.reference
        rise = DB_PER_NEPER * (change[co] / (self.minimax.base[co] + 1e-15)).real
        return rows.reference + self.levels[co] + rise

    def _values(self, change: SampledField) -> list[np.ndarray]:
        """Every row after a change of the field, in dB."""
        values = []
        for rows in self.minimax.rows:
            here = np.s_[:, rows.channels]
            if rows.can_cancel:
                level = DB_PER_NEPER * np.log(np.abs(self.samples[here] + change[here]) + 1e-15)
            else:
                level = (
                    self.levels[here]
                    + DB_PER_NEPER * (change[here] / (self.minimax.base[here] + 1e-15)).real
                )
            values.append(rows.quantity.sign * level - self._reference(rows, change))
        return values

    def _maxima(self, values: list[np.ndarray]) -> dict[str, float]:
        by_frequency: dict[str, np.ndarray] = {}
        for rows, value in zip(self.minimax.rows, values, strict=True):
            maximum, join = (
                value.max(axis=(1, 2)),
                np.add if rows.score == "ripple_db" else np.maximum,
            )
            by_frequency[rows.score] = (
                join(by_frequency[rows.score], maximum) if rows.score in by_frequency else maximum
            )
        self.ripples = by_frequency.get("ripple_db", np.zeros(0))
        return {name: float(maximum.max()) for name, maximum in by_frequency.items()}

    def _places(self, rows: TermRows, indices: np.ndarray) -> tuple[np.ndarray, ...]:
        frequency, channel, angle = np.unravel_index(indices, self.samples[:, rows.channels].shape)
        return frequency, rows.channels.start + channel, angle

    def _slopes(self, rows: TermRows, indices: np.ndarray) -> np.ndarray:
        at = self._places(rows, indices)
        if (against := self._base_places(rows)) is None:
            return self.minimax.slopes(*at)
        co = tuple(each.ravel()[indices] for each in against)
        rise = (self.minimax.slopes(*co) / (self.minimax.base[co][:, None] + 1e-15)).real
        return self.minimax.slopes(*at) - self.samples[at][:, None] * rise

    def _linearised(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The chosen rows' values and slopes, and the root of a magnitude's curvature."""
        rows, slopes = self.minimax.rows[index], self.slopes[index]
        at = self._places(rows, self.chosen[index])
        shape, chosen = self.samples[:, rows.channels].shape, self.chosen[index]
        reference = np.broadcast_to(self._reference(rows, self.change), shape).flat[chosen]
        if not rows.can_cancel:
            base = self.minimax.base[at] + 1e-15
            level = self.levels[at] + DB_PER_NEPER * (self.change[at] / base).real
            slopes = rows.quantity.sign * DB_PER_NEPER * (slopes / base[:, None]).real
            if rows.quantity.relative_to == "noise":
                slopes = slopes + self.minimax.noise_slopes[at[0]]
            return rows.quantity.sign * level - reference, slopes, None
        # Linear in amplitude, and in dB near the level that matters: the peak, or else the limit.
        level = max(
            self.maxima[rows.score],
            self.minimax.limits.get(rows.score, -np.inf) - self.offsets[rows.score],
        )
        field = (self.samples[at] + self.change[at]) / 10 ** ((reference + level) / 20)
        size = np.abs(field) + 1e-12
        turned = slopes * (field.conj() / size / 10 ** ((reference + level) / 20))[:, None]
        turns = turned.imag * np.sqrt(DB_PER_NEPER / np.maximum(size, 0.3))[:, None]
        return level + DB_PER_NEPER * (size - 1), DB_PER_NEPER * turned.real, turns


def _peaks(values: np.ndarray, axis: int) -> np.ndarray:
    """Where values are above the one before, and not below the next."""
    with np.errstate(invalid="ignore"):  # rows that ask nothing are -inf
        rises = np.diff(values, axis=axis, prepend=-np.inf, append=-np.inf) > 0
    return np.delete(rises, -1, axis) & ~np.delete(rises, 0, axis)
