"""The frequencies that an antenna's delays ask for, whatever its exact shape.

Waves that reach one direction by different paths beat against each other as the frequency
changes, once for each wavelength of difference over the whole band. So without a resonance the
complex field is a smooth function of frequency, and Chebyshev samples give it everywhere.
"""

import dataclasses
import math
from typing import Any

import numpy as np
from jaxtyping import Complex, Float
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial.distance import pdist

from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.structure import Structure
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import any_traced
from jaxaperture.validation import AnyArray

_SHOWN_PER_CYCLE = 6
"""The longest delays are weak, so this finds the worst frequency within about 0.02 dB."""


@dataclasses.dataclass(frozen=True)
class Frequencies:
    """Where a band is solved and where it is shown, each over the design frequency."""

    edges: tuple[float, float]
    delay: float
    """The spread of the paths that matter, in wavelengths at the design frequency."""
    count: int

    @classmethod
    def fit(cls, structure: Structure, edges: tuple[float, float]) -> "Frequencies":
        """Enough for the delays of a structure."""
        return cls.of_delay(longest_delay(structure), edges)

    @classmethod
    def of_delay(cls, delay: float, edges: tuple[float, float]) -> "Frequencies":
        """Chebyshev series converge from π/2 samples a cycle on."""
        cycles = delay * (edges[1] - edges[0])
        return cls(edges, delay, 2 * math.ceil(np.pi / 4 * cycles + 2) + 1 if cycles else 1)

    def doubled(self) -> "Frequencies":
        """With one more sample between each two."""
        return dataclasses.replace(self, count=2 * self.count - 1)

    @property
    def solved(self) -> Float[np.ndarray, " solved"]:
        half = self.count // 2
        return self._across(np.sin(np.pi / 2 * (np.arange(-half, half + 1) / max(half, 1))))

    @property
    def shown(self) -> Float[np.ndarray, " shown"]:
        half = math.ceil(_SHOWN_PER_CYCLE / np.pi * (self.count - 1))
        return self._across(np.arange(-half, half + 1) / max(half, 1))

    def interpolation(self, ratios: np.ndarray) -> Complex[np.ndarray, "ratios solved"]:
        """The matrix from a field at `solved` to that at `ratios`."""
        # Taking out the middle delay halves the fastest turn of the phase.
        turn = np.exp(-1j * np.pi * self.delay * (ratios[:, None] - self.solved[None]))
        return self._polynomials(ratios) * turn

    def interpolate(self, outputs: Outputs, ratios: np.ndarray | None = None) -> Outputs:
        """From outputs at `solved`, or their Jacobian, to those at `ratios` or else `shown`."""
        ratios = self.shown if ratios is None else ratios
        waves = self.interpolation(ratios)
        matrices = waves, waves, self._polynomials(ratios)
        return Outputs(*map(across, matrices, outputs))

    def _polynomials(self, ratios: np.ndarray) -> Float[np.ndarray, "ratios solved"]:
        if self.count == 1:
            return np.ones((len(ratios), 1))
        return BarycentricInterpolator(self.solved, np.eye(self.count), rng=0)(ratios)

    def _across(self, steps: np.ndarray) -> np.ndarray:
        return np.mean(self.edges) + np.ptp(self.edges) / 2 * steps


def longest_delay(structure: Structure) -> float:
    """A wave crosses the section, perhaps twice, and then leaves from either rim."""
    points = np.concatenate([one(np.linspace(0, one.length, 50)) for one in structure.curves()])
    return float(2 * pdist(points).max() + points[:, 0].max())


def across(matrix: AnyArray, values: AnyArray | None) -> Any:
    """A matrix applied to the first axis, in NumPy unless it is traced."""
    if values is None:
        return None
    return matmul(matrix, values) if any_traced(matrix, values) else np.tensordot(matrix, values, 1)
