"""When a dielectric's outline counts as touching another curve."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from jaxaperture.geometry.points import distance_to_nearest, steps
from jaxaperture.geometry.profile import Vectors, cross

JOINT = 5e-3
"""A dielectric this near another part, in wavelengths, is joined to it: 0.05 mm at 30 GHz, which
is a drawing's rounding."""


def joint_reach(outline: Vectors) -> float:
    """`JOINT`, or for a thin part a quarter of its thickness."""
    return min(JOINT, abs(signed_area(outline)) / steps(outline).sum() / 2)


def signed_area(outline: Vectors) -> float:
    """Positive if the inside of the closed polyline is on its left."""
    return float(cross(outline[:-1], outline[1:]).sum() / 2)


def with_tangent_corners(
    points: Vectors, rows: Int[np.ndarray, " _"], others: Sequence[Vectors]
) -> Int[np.ndarray, " _"]:
    """A closed curve's rows, with a corner wherever it leaves one of these polylines smoothly."""
    is_corner = np.pad(
        (np.diff(rows[:-1]) == 0) | (np.diff(rows[1:]) == 0), 1, constant_values=True
    )
    if is_corner.all():
        return rows
    outline, is_new = points[rows], np.zeros(len(rows), bool)
    reach = joint_reach(outline)
    for line in others:
        gaps = distance_to_nearest(outline, line[:-1], line[1:])
        changes = np.diff((gaps < reach).astype(int), prepend=0, append=0)
        for first, after in np.flatnonzero(changes).reshape(-1, 2):
            for row, inward in ((first, 1), (after - 1, -1)):
                # A cusp's last sliver, which no quadrature resolves, goes with the contact.
                while not is_corner[row] and gaps[row] > max(gaps[row + inward], reach / 2):
                    row += inward
                is_new[row] = not is_corner[row]
    return np.repeat(rows, 1 + is_new)
