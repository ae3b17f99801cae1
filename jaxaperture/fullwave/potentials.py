"""The field of surface currents at any points, for one azimuthal order, in NumPy.

Vectors follow the convention of `rings`. A field is kept as a vector less the gradient of a
scalar, the part that its charges make, since a basis function tests that part by its own charge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxaperture.fullwave.moments import green, reactions
from jaxaperture.fullwave.moments.basis import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    Shape,
    basis_at,
    geometry_at,
)

Points = Float[np.ndarray, "points 2"]
Terms = Complex[np.ndarray, "2 7 _"]
"""For E and for H: the vector, the scalar, and the scalar's gradient."""

_CLEARANCE = 0.5
"""Gauss's rule is good to 1e-5 at this part of a panel's length from it. Nearer, it is halved."""
_MOST_HALVINGS = 12
"""This resolves points down to 1e-4 wavelength from a surface."""
_PAIRS_AT_ONCE, _PAIRS_PER_RULE = 30_000, 1500
"""Of a point and an element, to bound the memory; and of rings, to stay in a core's cache."""


class Sheets(NamedTuple):
    """The currents that radiate into one medium."""

    shape: Shape
    coefficients: Complex[np.ndarray, "kinds elements functions"]
    order: int
    refractive_index: complex

    def terms(self, points: Points) -> Terms:
        """Their field in that medium, which is zero at points that lie in another."""
        found = np.zeros((2, 7, len(points)), complex)
        step = max(_PAIRS_AT_ONCE // max(len(self.shape), 1), 1)
        for start in range(0, len(points) if len(self.shape) else 0, step):
            some = points[start : start + step]
            for rows, rings, currents in self._ring_pairs(some):
                terms = self.between(some[rows], rings, currents).reshape(14, -1)
                sums = [
                    np.bincount(rows, x.real, len(some)) + 1j * np.bincount(rows, x.imag, len(some))
                    for x in terms
                ]
                found[..., start : start + step] += np.reshape(sums, (2, 7, -1))
        return found

    def _ring_pairs(self, points: Points) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows of the points, each with a ring and its currents, on panels short enough for it."""
        rows, panels = np.indices((len(points), len(self.shape))).reshape(2, -1)
        for halvings in range(_MOST_HALVINGS + 1):
            count = 2**halvings
            distinct, own = np.unique(panels, return_inverse=True)
            elements, places = np.divmod(distinct, count)
            u = (2 * places[:, None] + 1 + GAUSS_NODES[None]) / count - 1
            rings, weights = geometry_at(self.shape[elements], u), GAUSS_WEIGHTS / count
            lengths = np.hypot(rings[..., 2], rings[..., 3]) @ weights
            gaps = np.linalg.norm(points[rows, None] - rings[own, :, :2], axis=-1).min(1)
            is_near = (gaps < _CLEARANCE * lengths[own]) & (halvings < _MOST_HALVINGS)
            basis = basis_at(u.ravel(), self.order).reshape(*u.shape, 3, -1)
            f, g, charge = np.einsum("enpf,kef->pken", basis, self.coefficients[:, elements])
            rho, _, outward, upward = np.moveaxis(rings, -1, 0)
            currents = np.stack([outward * f, rho * g, upward * f, charge], axis=1) * weights
            far = own[~is_near]
            if len(far):
                pairs = np.repeat(rows[~is_near], len(weights)), rings[far, :, :2].reshape(-1, 2)
                yield *pairs, currents[:, :, far].reshape(len(f), 4, -1)
            if not is_near.any():
                return
            rows = np.repeat(rows[is_near], 2)
            panels = np.add.outer(2 * panels[is_near], [0, 1]).ravel().astype(int)

    def between(self, points: Points, rings: Points, currents: np.ndarray) -> Terms:
        """The field at each point of its own ring, whose currents are [kind, vector or charge]."""
        k = complex(2 * np.pi * self.refractive_index)
        rho, source_rho, height = points[:, 0], rings[:, 0], points[:, 1] - rings[:, 1]
        gaps = np.maximum(np.hypot(rho - source_rho, height), 1e-6)
        moments, slopes = _moments(k, self.order, gaps, np.maximum(rho * source_rho, 1e-12))
        outward = 2 * (rho - source_rho) * slopes[0] + source_rho * slopes[1]
        of_charge = moments[0], outward, -2 * source_rho * slopes[2], 2 * height * slopes[0]
        terms = np.zeros((2, 7, len(rho)), complex)
        for kind, (*vector, charge) in enumerate(currents):
            factor = 1j * k * self.refractive_index ** (2 * kind - 1)
            terms[kind, :3] -= factor * np.array(reactions.potential(moments, vector))
            terms[kind, 3:] = np.array(of_charge) * (factor / k**2 * charge)
            terms[1 - kind, :3] += reactions.curl(slopes, rho, source_rho, height, vector)
        return terms


def _moments(
    k: complex, order: int, gaps: np.ndarray, radii: np.ndarray
) -> Complex[np.ndarray, "2 3 pairs"]:
    """The first three of `green`, and those of its derivative by R², for each pair of rings."""
    spans, found = green.span(gaps, radii), np.empty((2, 3, len(gaps)), complex)
    # Pairs share a rule with those that peak about as sharply and turn about as often.
    peaks = np.floor(np.log2(np.minimum(gaps / np.sqrt(radii), 1)) / 3)
    ranks = np.argsort(spans - peaks * (spans.max() + 1))
    for rows in np.array_split(ranks, -(-len(gaps) // _PAIRS_PER_RULE)):
        bounds = gaps[rows], radii[rows], np.zeros(1), spans[rows] + 0.1
        chords, *harmonics = green.Rule.fit(k, abs(order), *bounds).ring.T
        weights = np.array(
            [harmonics[0], harmonics[0] * chords, np.sign(order) * harmonics[1]], np.float32
        )
        distance = np.sqrt(gaps[rows] ** 2 + np.outer(chords, radii[rows]))
        # Single precision is enough once whole turns are gone, and its sine is ten times quicker.
        turns = distance * (k.real / (2 * np.pi))
        phase = (turns - np.rint(turns)).astype(np.float32) * np.float32(-2 * np.pi)
        inverse = 1 / distance.astype(np.float32)
        waves, powers = np.array([np.cos(phase), np.sin(phase)]), []
        if k.imag:
            waves *= np.exp(np.maximum(np.float32(k.imag) / inverse, -40))
        for _ in range(3):
            real, imaginary = weights @ np.multiply(waves, inverse, out=waves)
            powers.append(real + 1j * imaginary.astype(float))
        found[..., rows] = powers[0], -(powers[2] + 1j * k * powers[1]) / 2
    return found
