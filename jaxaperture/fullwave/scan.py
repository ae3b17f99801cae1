"""Solving at more frequencies until a rational fit can be trusted over the whole band."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaperture.fullwave.frequencies import Frequencies
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.resonances import Pole, RationalFit, Resonance, relative_size
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import known_values
from jaxaperture.numerics.jit import array_module, on_host
from jaxaperture.progress import Progress

TOLERANCE_DB = 0.05
"""Frequencies are added until direct solves at new ones agree with the fit this well."""
TOLERANCE = 10 ** (TOLERANCE_DB / 20) - 1
_CHECKS = 2
"""So many solves in a row must agree with the fit, as one may by chance."""
_MOST_SOLVES = 4, 24
"""So many times what the delays need, and so many more: enough for about eight resonances."""
_NOTABLE = 0.02
"""A pole that changes no output by this much moves no score by 0.2 dB."""
_LEAST_RESIDUE = 2e-6
"""That of a resonance that changes a field by 10 % with a Q of 25,000, more than copper's."""
_SHOWN_TANGENTS = np.tan(np.radians(np.arange(-82.5, 83, 7.5)))
"""Half-widths from a pole at which its circle is shown, in steps that lose under 0.05 dB."""


class Findings(NamedTuple):
    """What a scan found. `error_db` is None where nothing was solved to check the fit."""

    ratios: np.ndarray
    outputs: Outputs
    error_db: float | None = None
    resonances: tuple[Resonance, ...] = ()
    converged: bool = True


class Scan:
    """One antenna's solutions by frequency, each solved once."""

    def __init__(
        self,
        solutions: Callable[[list[float]], Iterator[tuple[Solution, Outputs]]],
        frequencies: Frequencies,
        progress: Progress | None = None,
    ) -> None:
        self._solutions, self._frequencies, self._progress = solutions, frequencies, progress
        self.solved: dict[float, tuple[Solution, Outputs]] = {}

    def at(self, ratios: Iterable[float]) -> Outputs:
        """The outputs by direct solves."""
        keys = _keys(ratios)
        # The highest frequency comes first, as a horn's guide is the likeliest to fail there.
        new = sorted(set(keys) - set(self.solved), reverse=True)
        total = len(self.solved) + len(new)
        for ratio, found in zip(new, self._solutions(new) if new else (), strict=True):
            self.solved[ratio] = found
            if self._progress:
                self._progress(len(self.solved), total)
        return Outputs.joined([self.solved[key][1] for key in keys])

    def stated(self, ratios: np.ndarray) -> Findings:
        """These frequencies and no others, and whether a resonance hides between them."""
        outputs = self.at(ratios)
        if len(ratios) < max(self._frequencies.count, 2) or not self._is_known:
            return Findings(ratios, outputs)
        poles = [p for p in self._narrow(self._fit(ratios, known=True)) if p.effect > _NOTABLE]
        is_hidden = any(pole.half_width < np.diff(ratios).max() / 2 for pole in poles)
        return Findings(ratios, outputs, None, _resonances(poles), not is_hidden)

    def converged(self, first: np.ndarray, *, keeps_first: bool = False) -> Findings:
        """Start from the frequencies `first`, and add those where the fit is least sure.

        With `keeps_first` a fit that passes its first check stays as it is, and so equals that
        under `jax.jit`, where nothing can be checked.
        """
        shown, ratios = self._frequencies.shown, np.array(_keys(first))
        self.at(ratios)
        if not self._is_known:
            return Findings(shown, self._fit(ratios)(shown))
        most = _MOST_SOLVES[0] * self._frequencies.count + _MOST_SOLVES[1]
        fit, errors, is_done = self._fit(ratios, known=True), [], False
        while not is_done and len(ratios) < most:
            check = np.array(_keys([self._least_sure(fit)]))
            direct: Any = known_values(self.at(check))
            change = jax.tree.map(np.subtract, direct, fit(check))
            errors.append(relative_size(change, Outputs.joined([fit.outputs, direct])).item())
            ratios = np.union1d(ratios, check)
            fit, error = self._fit(ratios, known=True), max(errors[-_CHECKS:])
            is_done = len(errors) >= _CHECKS and error <= TOLERANCE and not self._unvisited(fit)
        poles = [pole for pole in self._narrow(fit, steps=3) if pole.effect > _NOTABLE]
        if keeps_first and not poles and len(ratios) <= len(first) + _CHECKS:
            ratios = np.array(_keys(first))
        resonances = _resonances([pole for pole in self._narrow(fit) if pole in poles])
        shown, error_db = self._shown(poles), 20 * math.log10(1 + error)
        return Findings(shown, self._fit(ratios)(shown), error_db, resonances, is_done)

    def enough_for_polynomials(self) -> Frequencies:
        """The Chebyshev samples that follow what was solved, or else twice the usual number."""
        samples = self._frequencies
        if len(self.solved) < 3 or not self._is_known:
            return samples
        fit = self._fit(np.array(sorted(self.solved)), known=True)
        change = jax.tree.map(
            np.subtract, samples.interpolate(fit(samples.solved), fit.ratios), fit.outputs
        )
        is_enough = relative_size(change, fit.outputs).max() <= 2 * TOLERANCE
        return samples if is_enough else samples.doubled()

    @property
    def _is_known(self) -> bool:
        return known_values(next(iter(self.solved.values()))[1]) is not None

    def _fit(self, ratios: np.ndarray, known: bool = False) -> RationalFit:
        pairs: Any = [self.solved[key] for key in _keys(ratios)]
        pairs = known_values(pairs) if known else pairs
        solutions, each = zip(*pairs, strict=True)
        currents, roots = zip(*(one._state() for one in solutions), strict=True)
        xp = array_module(currents, roots)
        drive = None if roots[0] is None else xp.stack(roots)
        return RationalFit.through(ratios, on_host(Outputs.joined(each)), xp.stack(currents), drive)

    def _narrow(self, fit: RationalFit, steps: float = 1) -> list[Pole]:
        """The poles whose half-width is under so many steps of the frequencies that are shown."""
        step = np.diff(self._frequencies.shown).max()
        return [pole for pole in fit.poles() if pole.half_width < steps * step]

    def _unvisited(self, fit: RationalFit) -> list[float]:
        """Poles with no solve within their width, which until then may be far narrower."""

        def may_matter(pole: Pole) -> bool:
            gap = abs(fit.ratios - pole.ratio).min()
            return gap > pole.half_width and pole.residue > _LEAST_RESIDUE

        poles = sorted(filter(may_matter, self._narrow(fit)), key=lambda pole: -pole.residue)
        return [pole.ratio for pole in poles]

    def _least_sure(self, fit: RationalFit) -> float:
        """A pole, or else the middle of the gap in which the fit's error is likely the largest."""
        middles = (fit.ratios[1:] + fit.ratios[:-1]) / 2
        return [*self._unvisited(fit), middles[np.argmax(fit.uncertainty(middles))]][0]

    def _shown(self, poles: list[Pole]) -> np.ndarray:
        """Even frequencies and more round each pole, mirrored so that the middle one stays."""
        even = self._frequencies.shown
        for pole in poles:
            near = pole.ratio + pole.half_width * _SHOWN_TANGENTS
            near = near[np.gradient(near) < np.diff(self._frequencies.shown).max()]
            near = near[(near > even[0]) & (near < even[-1])]
            even = np.unique(_keys(np.concatenate([even, near, even[0] + even[-1] - near])))
        return even


def _keys(ratios: Iterable[float]) -> list[float]:
    return np.round(np.array([*ratios], float), 12).tolist()


def _resonances(poles: list[Pole]) -> tuple[Resonance, ...]:
    return tuple(Resonance(pole.ratio, 2 * pole.half_width) for pole in poles)
