"""The trapezoid rule on nodes that are evenly spaced but for a few that close up toward each end.

It integrates a wave with two thirds of the nodes that Gauss's rule needs, copes with any power of
the distance from an end, and makes a running integral little more than a running sum.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.logarithm import log_positive
from jaxaperture.sweep._fast.fusion import contiguous, materialize

BLOCK = 16
"""Node counts are multiples of this."""
_STENCIL = 7
"""Nodes that give the derivatives up to the fifth, for the end corrections."""


class GradedRule(NamedTuple):
    """A rule for the interval from 0 to 1."""

    size: int
    grading: float
    """The number of nodes over which the spacing grows from nothing; at least 4."""

    @classmethod
    def with_density(cls, density: float, grading: float) -> "GradedRule":
        """The smallest rule whose even spacing is at most 1/`density`."""
        return cls(BLOCK * math.ceil((density + _spare_nodes(grading)) / BLOCK), grading)

    @property
    def spacing(self) -> float:
        return 1 / (self.size - _spare_nodes(self.grading))

    @property
    def smooth_error(self) -> float:
        """A bound on the relative error for a smooth wave, from each end and from their overlap.

        The first term is fitted to integrals of waves of up to half a turn between nodes.
        """
        return 2e-7 * (8 / self.grading) ** 3 + math.exp(-((self.size / self.grading) ** 2))

    def nodes_and_weights(self) -> tuple[np.ndarray, np.ndarray]:
        rising = np.arange(1, self.size + 1) / self.grading
        falling, erf = rising[::-1], np.vectorize(math.erf)
        lost = math.sqrt(math.pi) / 2 * (erf(rising) + 1 - erf(falling))
        weights = 1 - np.exp(-(rising**2)) - np.exp(-(falling**2))
        return self.spacing * self.grading * (rising - lost), self.spacing * weights

    def spacing_at(self, depth: Array) -> Array:
        """Roughly, the distance between the nodes that lie at this depth from an end."""
        fraction = jnp.exp(2 / 3 * log_positive(3 * depth / (self.spacing * self.grading) + 1e-30))
        return self.spacing * jnp.maximum(fraction / (1 + fraction / 2), self.grading**-2).clip(
            max=1
        )


def _spare_nodes(grading: float) -> float:
    return grading * math.sqrt(math.pi) - 1


def running_integral(
    terms: Float[Array, "nodes columns"],
) -> tuple[Float[Array, "nodes columns"], Float[Array, " columns"]]:
    """The integral up to each node and over all, from the integrand times the weights.

    Two small matrix products are several times faster on a CPU than `cumsum`.
    """
    count = len(terms) // BLOCK
    blocks = contiguous(terms.reshape(count, BLOCK, -1).swapaxes(0, 1))
    within = matmul(_within_block().astype(terms.dtype), blocks)
    before = matmul(np.tri(count + 1, count, -1, terms.dtype), materialize(within[-1]))
    return (within[:-1] + before[None, :-1]).swapaxes(0, 1).reshape(terms.shape), before[-1]


@functools.cache
def _within_block() -> np.ndarray:
    """The running trapezoid sum with Euler and Maclaurin's terms, −y′/12 + y‴/720 − y⁽⁵⁾/30240.

    A last row gives the whole block's sum.
    """
    matrix = np.tri(BLOCK) - np.eye(BLOCK) / 2
    on_powers = np.array([0, -1 / 12, 0, 1 / 120, 0, -1 / 252, 0])
    for node in range(BLOCK):
        near = np.clip(node - _STENCIL // 2, 0, BLOCK - _STENCIL) + np.arange(_STENCIL)
        matrix[node, near] += np.linalg.solve(np.vander(near - node, increasing=True).T, on_powers)
    return np.vstack([matrix, np.ones(BLOCK)])
