"""Where the elements of an array lie."""

import math
from typing import Literal

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.jit import any_traced
from jaxaperture.validation import InputError, enforce, positive

LatticeKind = Literal["square", "triangular", "rings"]
MOST_ELEMENTS = 500_000
"""A search of this many takes about 4 GB."""
_ROW_PITCH = math.sqrt(3) / 2
"""Between the rows of a triangular lattice, against its spacing."""


class Lattice(eqx.Module):
    """The elements' places on an aperture, in wavelengths. On a cylinder each is a whole ring.

    Attributes:
        positions: x, y and z of each element's centre.
        xi: The aperture's coordinate ξ at each.
        areas: The area of each cell.
        kind: "square", "triangular" or "rings".
        spacing: The distance between neighbours.
        span: The aperture's diameter or height.
        raster: The steps in x and y of a grid through every element, if there is one.
    """

    positions: Float[Array | np.ndarray, "elements 3"]
    xi: Float[Array | np.ndarray, " elements"]
    areas: Float[Array | np.ndarray, " elements"]
    kind: LatticeKind = eqx.field(static=True)
    spacing: float = eqx.field(static=True)
    span: float = eqx.field(static=True)
    raster: tuple[float, float] | None = eqx.field(static=True, default=None)

    @classmethod
    def on(cls, aperture: Aperture, kind: LatticeKind | None, spacing: float) -> "Lattice":
        """Every element whose centre is on the aperture and outside its blockage."""
        if any_traced(spacing):
            raise InputError("cannot be traced, since it sets the number of elements", "spacing")
        enforce([positive("spacing", spacing)])
        span, spacing, is_flat = float(aperture.size), float(spacing), aperture.kind == "circular"
        kinds: list[LatticeKind] = ["square", "triangular", "rings"] if is_flat else ["rings"]
        kind = kind or kinds[0]
        if kind not in kinds:
            choices = " or ".join(f'"{each}"' for each in kinds)
            raise InputError(f"must be {choices} on a {aperture.kind} aperture", "lattice")
        count = math.pi / 4 * (span / spacing) ** 2 if is_flat else span / spacing
        # A ring's pattern is summed directly, which takes memory for each pair of ring and angle.
        if count > (most := MOST_ELEMENTS if is_flat else MOST_ELEMENTS // 100):
            raise InputError(f"gives {count:,.0f} elements, and the most is {most:,}", "spacing")
        if is_flat:
            x, y, areas, raster = _in_plane(kind, span / spacing / 2)
            positions, areas = (
                spacing * np.stack([x, y, np.zeros(x.size)], axis=1),
                spacing**2 * areas,
            )
            xi = 2 * spacing * np.hypot(x, y) / span
            raster = raster and (spacing * raster[0], spacing * raster[1])
        else:
            rings = math.floor(count + 1e-9)
            z = spacing * (np.arange(rings) - (rings - 1) / 2)
            positions, xi, raster = np.outer(z, [0, 0, 1]) + 0.0, 2 * z / span, None
            areas = np.full(rings, 2 * math.pi * float(aperture.radius) * spacing)  # type: ignore[attr-defined]
        kept = (xi >= float(aperture.lower_edge)) & (xi <= 1 + 1e-9)
        if kept.sum() < 2:
            raise InputError("leaves fewer than two elements on the aperture", "spacing")
        return cls(
            positions[kept], np.minimum(xi[kept], 1), areas[kept], kind, spacing, span, raster
        )

    @property
    def period(self) -> float:
        """The least shift in u that repeats the pattern. Rings repeat it only in part."""
        return 1 / (self.spacing * (_ROW_PITCH if self.kind == "triangular" else 1))


def _in_plane(
    kind: str, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[float, float] | None]:
    """x, y, the cells' areas and the raster, at unit spacing and out to `radius` or beyond."""
    last = math.ceil(radius / _ROW_PITCH) + 1
    if kind == "rings":
        radii = np.arange(last) + 0.5
        counts = np.round(2 * np.pi * radii).astype(int)
        turns = np.concatenate([np.arange(count) / count for count in counts])
        places = np.repeat(radii, counts) * np.exp(2j * np.pi * turns)
        return places.real, places.imag, np.repeat(2 * np.pi * radii / counts, counts), None
    row, column = np.mgrid[-last:last, -last:last].reshape(2, -1)
    if kind == "square":
        return column + 0.5, row + 0.5, np.ones(row.size), (1.0, 1.0)
    return column + row % 2 / 2, row * _ROW_PITCH, np.full(row.size, _ROW_PITCH), (0.5, _ROW_PITCH)
