"""How far a file's points can be trusted: from their digits, their steps and their scatter."""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxaperture.geometry.profile import Vectors, cross

_DIGITS = re.compile(r"(\d*)(?:[.,](\d*))?(?:[eEdD]([-+]?\d+))?\s*$")
# The median of |x| for a unit normal distribution.
_MEDIAN_DEVIATION = 0.6745
# Scatter is not judged from fewer points; nor from fewer than `_MANY` if it makes corners.
_FEW, _MANY = 20, 50
# In wavelengths. Metal that is rougher than this is no reflector, so it is drawn that way.
_ROUGHEST = 0.1
# With fixed significant digits, more than this fraction of the numbers have them all, however
# small they are. The rest have lost trailing zeros.
_MOST_NUMBERS = 0.6
# Fewer equal jumps than this may be a shape's own steps.
_FEWEST_TREADS = 5
# Errors of this fraction of the spacing turn neighbouring chords by a corner's angle.
_MAKES_CORNERS = 0.1
# Independent errors correlate by −0.8 between neighbours, or near 0 if they shuffle the points; a
# smooth curve gives near 1. Between windows that do not overlap they give 0, and slots near 1.
_NEIGHBOURS, _SHUFFLED_NEIGHBOURS, _REPEATS = -0.2, 0.3, 0.6


def rounding_step(cells: list[str], values: np.ndarray) -> float:
    """The step of the last digit, whether the decimals or the significant digits are fixed."""
    decimals, significant = [], []
    for whole, fraction, exponent in (m.groups("") for m in map(_DIGITS.search, cells) if m):
        decimals.append(len(fraction) - int(exponent or 0))
        significant.append(len((whole + fraction).lstrip("0")))
    finest, most = max(decimals), max(significant)
    is_floating = most > 2 and significant.count(most) > _MOST_NUMBERS * len(significant)
    is_floating &= (finest, most) in zip(decimals, significant, strict=True)
    leading = np.floor(np.log10(np.abs(values).max() or 1))
    return float(10.0 ** max(-finest, leading + 1 - most if is_floating else -finest))


def staircase_step(points: Vectors) -> float:
    """The step of a coordinate that creeps along in equal jumps, as on a coarse gauge; or 0."""
    steps = [0.0]
    for own, other in np.abs(np.diff(points, axis=0)).T[[[0, 1], [1, 0]]]:
        if (own == 0).any() and own.any():
            step = own[own > 0].min()
            is_tread = (own[:-1] == 0) & np.isclose(own[1:], step) & (other[1:] > 0)
            if is_tread.sum() >= _FEWEST_TREADS and np.allclose(
                own / step, np.round(own / step), atol=1e-6
            ):
                steps.append(float(step))
    return max(steps)


def scatter(points: Vectors) -> float:
    """The standard deviation of random errors across the curve, or 0 if there seem to be none.

    Each five points in a row give one sample: their fourth divided difference, which is zero on
    any cubic. Corrugations give large samples too, but theirs repeat.
    """
    chords = np.diff(points, axis=0)
    if len(points) < _FEW or (chords == 0).any(axis=1).mean() > 0.5:
        return 0.0
    # The tangent spans a twentieth of the curve, so that the errors hardly turn it.
    reach, middle = max(len(points) // 40, 2), np.arange(2, len(points) - 2)
    ahead, behind = (points[np.clip(middle + way, 0, len(points) - 1)] for way in (reach, -reach))
    windows = sliding_window_view(points, 5, axis=0).transpose(0, 2, 1) - points[middle, None]
    with np.errstate(all="ignore"):
        tangent = ((ahead - behind) / np.linalg.norm(ahead - behind, axis=1)[:, None])[:, None]
        along, across = (windows * tangent).sum(axis=2), cross(tangent, windows)
        weights = 1 / (along[:, :, None] - along[:, None, :] + np.eye(5)[None]).prod(axis=2)
        samples = np.nan_to_num((weights * across).sum(axis=1) / np.linalg.norm(weights, axis=1))
    deviation = float(np.median(np.abs(samples))) / _MEDIAN_DEVIATION
    makes_corners = deviation > _MAKES_CORNERS * np.median(np.linalg.norm(chords, axis=1))
    if not 0 < deviation < _ROUGHEST or (makes_corners and len(points) < _MANY):
        return 0.0
    samples = np.clip(samples, -3 * deviation, 3 * deviation)  # Corners must not rule the sums.

    def correlation(lag: int) -> float:
        return float(samples[lag:] @ samples[:-lag] / (samples @ samples))

    is_random = correlation(1) < (_SHUFFLED_NEIGHBOURS if makes_corners else _NEIGHBOURS)
    is_random &= max(abs(correlation(lag)) for lag in range(5, 15)) < _REPEATS
    return deviation if is_random else 0.0
