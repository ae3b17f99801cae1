"""A drawing of an array's cells."""

import io
from pathlib import Path

import numpy as np

from jaxaperture.arrays import ElementArray
from jaxaperture.io.cad.exports import library
from jaxaperture.io.text import write_lines

_SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
_HEXAGON = np.exp(1j * np.pi * (np.arange(6) + 0.5) / 3) / np.sqrt(3)


def write_cells(path: str | Path, array: ElementArray, *, wavelength_mm: float | None) -> None:
    """Draw the cells as seen from +z, or a stack's rings as seen from the side, in a DXF file.

    The outlines are on the layer `cells`, or on `state_0` and so on for ideal phase shifters. A
    cell's size is a square of that side on the layer `sizes`, in a drawing in millimetres.

    Args:
        path: The file to write.
        array: The array.
        wavelength_mm: The wavelength, for a drawing in millimetres; None for one in wavelengths.

    Raises:
        ImportError: Without the `cad` extra.
    """
    ezdxf, lattice, cell, scale = library("ezdxf"), array.lattice, array.cell, wavelength_mm or 1
    drawing = ezdxf.new(units=0 if wavelength_mm is None else ezdxf.units.MM)
    (x, y, z), pitch = scale * np.asarray(lattice.positions).T, scale * lattice.spacing

    def draw(corners: np.ndarray, layer: str) -> None:
        if layer not in drawing.layers:
            drawing.layers.add(layer)
        points = np.column_stack([corners.real, corners.imag]).tolist()
        drawing.modelspace().add_lwpolyline(points, close=True, dxfattribs={"layer": layer})

    centres, shape = x + 1j * (y + z), _HEXAGON if lattice.kind == "triangular" else _SQUARE
    outlines = pitch * np.tile(shape, (x.size, 1))
    if array.aperture.kind == "cylindrical":
        outlines.real *= 2 * vars(array.aperture)["radius"] / lattice.spacing
    elif lattice.kind == "rings":  # Each is its ring's sector, with straight sides.
        radii = abs(centres)[:, None]
        turns = shape.imag[None] * scale**2 * np.asarray(lattice.areas)[:, None] / pitch / radii
        outlines = centres[:, None] * ((1 + outlines.real / radii) * np.exp(1j * turns) - 1)
    states = np.zeros(x.size, int) if cell is None else cell.nearest(np.asarray(array.setting_deg))
    for centre, outline, state in zip(centres, outlines, states, strict=True):
        is_ideal = cell is not None and cell.size_mm is None
        draw(centre + outline, f"state_{state}" if is_ideal else "cells")
        if cell is not None and cell.size_mm is not None and wavelength_mm:
            draw(centre + float(cell.size_mm[state]) * _SQUARE, "sizes")
    text = io.StringIO()
    drawing.write(text)
    write_lines(path, text.getvalue().splitlines())
