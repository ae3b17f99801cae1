"""From the loose curves of a drawing or a model to the half section that is turned about z."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxaperture.geometry.profile import Profile, Vectors, drawn_rows
from jaxaperture.io.notes import warn
from jaxaperture.validation import InputError

WAVELENGTH = 0.0
"""Stands for the wavelength among units, which are otherwise given in metres."""
SAME_PLACE = 1e-6
"""As a fraction of the drawing's size; STL's single precision is 6e-8."""
SAME_SHAPE = 1e-3
"""Likewise. Two samplings of one curve differ by less, and two parts by more."""
AXES = {"z": [0, 1, 2], "y": [2, 0, 1], "x": [1, 2, 0]}
"""For each axis that a model may be turned about, the order of coordinates that makes it z."""


class FileProfile(NamedTuple):
    """A profile as its file gives it."""

    points: Vectors
    units: tuple[float | None, float | None]
    """Of ρ and of z, in metres or `WAVELENGTH`; None where the file does not say."""
    rounding: float | None = None
    """The step of the last digit, or None for points that are exact."""


def in_unit(
    path: Path, curves: list[Vectors], unit: float | None, rounding: float | None = None
) -> list[FileProfile]:
    if not curves:
        raise InputError(f"{path} holds no profile")
    return [FileProfile(points, (unit, unit), rounding) for points in curves]


def note_axis(path: Path, axis: str, usual: str = "z") -> None:
    if axis != usual:
        warn(f"{path} is read with its {axis} axis as the antenna's axis, z.")


def size_of(curves: list[np.ndarray]) -> float:
    return max((float(np.abs(curve).max()) for curve in curves), default=0.0)


def chained(pieces: list[Vectors]) -> list[Vectors]:
    """Pieces joined wherever their ends meet."""
    slack = SAME_PLACE * size_of(pieces)
    ends = np.array([piece[[0, -1]] for piece in pieces])
    chains = []
    for index, chain in enumerate(pieces):
        if np.isnan(ends[index, 0, 0]):
            continue
        ends[index] = np.nan
        for _ in range(2):  # Grow from one end, and then from the other.
            while len(found := np.argwhere(np.abs(ends - chain[None, -1:]).max(axis=2) <= slack)):
                other, end = found[0]
                chain = np.concatenate([chain, pieces[other][:: -1 if end else 1][1:]])
                ends[other] = np.nan
            chain = chain[::-1]
        chains.append(chain)
    return chains


def right_half(pieces: list[Vectors]) -> list[Vectors]:
    """The stretches with ρ > 0, carried to the axis where they cross it. None runs along it."""
    slack, stretches = SAME_PLACE * size_of(pieces), []
    for piece in pieces:
        points = _with_crossings(np.where(np.abs(piece) <= slack * np.array([[1, 0]]), 0.0, piece))
        kept = np.flatnonzero(np.maximum(points[:-1, 0], points[1:, 0]) > 0)
        runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        stretches += [points[run[0] : run[-1] + 2] for run in runs if len(run)]
    return stretches


def left_half(pieces: list[Vectors]) -> list[Vectors]:
    """The mirror image of the stretches with ρ < 0."""
    return right_half([piece * np.array([[-1, 1]]) for piece in pieces])


def is_same_shape(first: list[Vectors], second: list[Vectors]) -> bool:
    if not first or not second:
        return not first and not second
    gaps = (distances(np.concatenate(a), b).max() for a, b in ((first, second), (second, first)))
    return max(gaps) <= SAME_SHAPE * size_of(first)


def distances(points: Vectors, curves: list[Vectors]) -> np.ndarray:
    """From each point to the nearest of some polylines."""
    import shapely

    return shapely.distance(shapely.points(points), shapely.MultiLineString(curves))


def outward(curves: list[Vectors]) -> list[Vectors]:
    """Each from its end nearer the axis. A model's edges have no direction of their own."""
    return [curve if curve[0, 0] <= curve[-1, 0] else curve[::-1] for curve in curves]


def _with_crossings(points: Vectors) -> Vectors:
    """A point on the axis is added between any two on its opposite sides, on their curve."""
    before = np.flatnonzero(points[:-1, 0] * points[1:, 0] < 0)
    if not len(before):
        return points
    curve = Profile(points, drawn_rows(points))
    cells = np.flatnonzero(curve.points[:-1, 0] * curve.points[1:, 0] < 0)
    fraction = points[before, 0] / (points[before, 0] - points[before + 1, 0])
    if len(cells) == len(before):
        z = curve(curve.knots[cells] + fraction * np.diff(curve.knots)[cells])[:, 1]
    else:  # Points crowd so that the curve has left some out, and a chord is as good.
        z = points[before, 1] + fraction * np.diff(points[:, 1])[before]
    return np.insert(points, before + 1, np.column_stack([np.zeros(len(z)), z]), axis=0)
