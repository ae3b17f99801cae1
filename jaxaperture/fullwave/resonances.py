"""A rational fit across a band, whose poles are the antenna's resonances.

Every current has the same poles. So the barycentric weights that come nearest to cancelling all
of them at once give the common denominator, with one pole for each sample but one: minimal
rational interpolation. A resonance far narrower than the samples' spacing still leaves its tail in
the currents, and so is found without being hit.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from jaxtyping import Complex, Float
from scipy.interpolate import CubicSpline

from jaxaperture.fullwave.frequencies import across
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.jit import array_module
from jaxaperture.numerics.quadrature import clenshaw_curtis
from jaxaperture.validation import AnyArray

_NARROWEST = 1e-5
"""The least half-width of a resonance, over the frequency: the loss of any metal widens it more."""
_CURRENTS_WEIGHT = 0.01
"""Against the far field. A sharp resonance shows more in the currents, but so do those inside
solid metal, which radiate nothing and would each cost a solve."""
_FLOOR = 0.1
"""A field under this part of the peak's, or of 10 dBi, counts as that large; so does an S11."""


class Resonance(NamedTuple):
    """A narrow resonance that changes the pattern or the match.

    Attributes:
        ratio: Its frequency, over the design frequency.
        width: Its full width at half power, likewise.
    """

    ratio: float
    width: float


class Pole(NamedTuple):
    ratio: float
    half_width: float
    residue: float
    """The largest in any output, over that output's `scales`."""

    @property
    def effect(self) -> float:
        """The largest relative change of an output as the frequency passes it."""
        return self.residue / self.half_width


class RationalFit(NamedTuple):
    """Outputs between any solved frequencies. It can be traced, but for its `poles`."""

    ratios: Float[np.ndarray, " solved"]
    outputs: Outputs
    drive: Float[AnyArray, " solved"] | None
    """The root of the delivered power, which is no rational function and so is kept apart."""
    weights: Complex[AnyArray, " solved"]
    delay: Float[AnyArray, ""]
    """That of the strongest waves, which is taken out of the phase."""

    @classmethod
    def through(
        cls, ratios: np.ndarray, outputs: Outputs, currents: AnyArray, drive: AnyArray | None
    ) -> "RationalFit":
        """From rising frequencies, with a row of all the `currents` for each."""
        xp, count = array_module(outputs, currents), len(ratios)
        field = _scaled(outputs.field, drive).reshape(count, -1)
        # The end samples lie close together, so their phases differ by less than a turn.
        turns = xp.angle((field[np.array([0, -2])] * field[np.array([1, -1])].conj()).sum(1))
        delay = (turns / np.diff(ratios)[[0, -1]]).mean() / (2 * np.pi)
        rows = xp.hstack([_unit(field), _CURRENTS_WEIGHT * _unit(currents)])
        rows = rows * xp.exp(2j * np.pi * delay * ratios)[:, None]
        rows = xp.pad(rows, ((0, 0), (0, max(count - rows.shape[1], 0))))
        weights = xp.linalg.svd(rows.T, full_matrices=False)[2][-1].conj()
        return cls(ratios, outputs, drive, weights, delay)

    def __call__(self, ratios: np.ndarray) -> Outputs:
        """The outputs at these frequencies."""
        xp, gaps = array_module(self), ratios[:, None] - self.ratios[None]
        terms = self.weights[None] / np.where(gaps == 0, 1, gaps)
        terms = xp.where((gaps == 0).any(1, keepdims=True), 1.0 * (gaps == 0), terms)
        matrix = terms / terms.sum(1, keepdims=True) * xp.exp(-2j * np.pi * self.delay * gaps)
        field = across(matrix, _scaled(self.outputs.field, self.drive))
        # The mean gain is the efficiency, which changes slowly where the delivered power does not.
        spline = CubicSpline(self.ratios, np.eye(len(self.ratios)))(ratios)
        if self.drive is not None:
            wanted = across(spline, _power(self.outputs.field))
            field = _scaled(field, xp.sqrt(abs(wanted) / _power(field)))
        absorbed = across(spline, self.outputs.absorbed)
        return Outputs(field, across(matrix, self.outputs.s11), absorbed)

    def uncertainty(self, ratios: np.ndarray) -> np.ndarray:
        """A multiple of the likely error at frequencies that were not solved."""
        return 1 / abs((self.weights[None] / (ratios[:, None] - self.ratios[None])).sum(1))

    def poles(self) -> list[Pole]:
        """Those within the band."""
        count = len(self.ratios)
        arrow = np.diag(np.append(0j, self.ratios))
        arrow[0, 1:], arrow[1:, 0] = self.weights, 1
        poles = scipy.linalg.eigvals(arrow, np.diag(np.append(0, np.ones(count))))
        poles = poles[(poles.real > self.ratios[0]) & (poles.real < self.ratios[-1])]
        gaps = poles[:, None] - self.ratios[None]
        gaps[gaps == 0] = 1e-15
        terms = self.weights[None] / gaps * np.exp(-2j * np.pi * self.delay * gaps.real)
        terms /= -(self.weights[None] / gaps**2).sum(1, keepdims=True)
        drive = None if self.drive is None else self.drive / self.drive.max()
        residues = Outputs(
            across(terms, _scaled(self.outputs.field, drive)), across(terms, self.outputs.s11)
        )
        sizes = relative_size(residues, self.outputs)
        widths = np.maximum(abs(poles.imag), _NARROWEST)
        return sorted(map(Pole, poles.real.tolist(), widths.tolist(), sizes.tolist()))


def relative_size(change: Outputs, outputs: Outputs) -> Float[np.ndarray, " changes"]:
    """The largest change of any output, over the largest value that it has in the band."""
    size = np.abs(outputs.field).max(0, keepdims=True)
    largest = (np.abs(change.field) / size.clip(_FLOOR * min(size.max(), 3))).max((1, 2))
    if outputs.s11 is None or change.s11 is None:
        return largest
    return np.maximum(largest, np.abs(change.s11) / max(np.median(np.abs(outputs.s11)), _FLOOR))


def _scaled(field: AnyArray, factors: AnyArray | None) -> AnyArray:
    return field if factors is None else field * factors[:, None, None]


def _unit(rows: AnyArray) -> AnyArray:
    return rows / squared_magnitude(rows).sum() ** 0.5


def _power(field: AnyArray) -> AnyArray:
    return (squared_magnitude(field) * clenshaw_curtis(field.shape[-1])[None, None]).sum((1, 2))
