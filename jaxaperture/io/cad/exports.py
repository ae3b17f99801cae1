"""Reflectors for the workshop: DXF profiles and STL surfaces. These need the `cad` extra."""

import importlib
import io
import re
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.geometry.profile import Profile, cross
from jaxaperture.io.cad.surfaces import (
    CHORD_ERROR,
    FINEST_CHORD_ERROR,
    as_profile,
    is_closed,
    outline,
    unit_name,
)
from jaxaperture.io.text import write_bytes, write_lines
from jaxaperture.validation import InputError, Rule, enforce

STL_HEADER_BYTES = 80


def write_dxf(
    path: str | Path,
    profiles: Mapping[str, ArrayLike | Profile],
    *,
    wavelength_mm: float | None,
    chord_error: float = CHORD_ERROR,
) -> None:
    """Draw each profile as a polyline on the layer of its name, with ρ along x and z along y.

    Args:
        path: The file to write.
        profiles: Points (ρ, z) in wavelengths, under the layers' names.
        wavelength_mm: The wavelength, for a drawing in millimetres; None for one in wavelengths.
        chord_error: How far the polyline may stray from the curve, in wavelengths.

    Raises:
        ImportError: Without the `cad` extra.
    """
    ezdxf = library("ezdxf")
    check_chord_error(chord_error)
    drawing = ezdxf.new(units=0 if wavelength_mm is None else ezdxf.units.MM)
    for name, profile in profiles.items():
        points = outline(profile, wavelength_mm, chord_error)
        is_loop = bool((points[0] == points[-1]).all())
        layer = re.sub(r'[<>/\\":;?*|=`,]', "_", name)  # DXF forbids these.
        if layer not in drawing.layers:
            drawing.layers.add(layer)
        vertices = points[: -1 if is_loop else None].tolist()
        drawing.modelspace().add_lwpolyline(vertices, close=is_loop, dxfattribs={"layer": layer})
    drawing.header.custom_vars.append("Note", _note(wavelength_mm, chord_error))
    text = io.StringIO()
    drawing.write(text)
    write_lines(path, text.getvalue().splitlines())


def write_stl(
    path: str | Path,
    profile: ArrayLike | Profile,
    *,
    wavelength_mm: float | None,
    chord_error: float = CHORD_ERROR,
) -> None:
    """Revolve a profile about z into a binary STL surface, which is watertight for a closed body.

    Args:
        path: The file to write.
        profile: Points (ρ, z) in wavelengths.
        wavelength_mm: The wavelength, for a file in millimetres; None for one in wavelengths.
        chord_error: How far the facets may stray from the surface, in wavelengths.

    Raises:
        ImportError: Without the `cad` extra.
    """
    trimesh = library("trimesh")
    check_chord_error(chord_error)
    # Half of the error is spent along the profile, and half round the axis.
    points = outline(profile, wavelength_mm, chord_error / 2)
    if is_closed(as_profile(profile)) and cross(points, np.roll(points, -1, axis=0)).sum() > 0:
        points = points[::-1]  # The facets of a body must face outward.
    sag = chord_error / 2 * (wavelength_mm or 1) / points[:, 0].max()
    # A multiple of four puts vertices on both axes, so that the bounding box is exact.
    sections = 4 * int(np.ceil(np.pi / np.arccos(1 - min(sag, 0.05)) / 4))

    phi = np.linspace(0, 2 * np.pi, sections, endpoint=False)
    rho, z = points[:, :1], points[:, 1:]
    vertices = np.stack(np.broadcast_arrays(rho * np.cos(phi), rho * np.sin(phi), z), axis=-1)
    here = np.arange(len(points) * sections).reshape(-1, sections)
    beside = np.roll(here, -1, axis=1)
    outward = np.stack([here[:-1], here[1:], beside[1:]], axis=-1)[rho[1:, 0] > 0]
    inward = np.stack([here[:-1], beside[1:], beside[:-1]], axis=-1)[rho[:-1, 0] > 0]
    faces = np.concatenate([outward, inward]).reshape(-1, 3)
    mesh = trimesh.Trimesh(vertices.reshape(-1, 3), faces, process=False)

    header = _note(wavelength_mm, chord_error).encode().ljust(STL_HEADER_BYTES)
    write_bytes(path, header + mesh.export(file_type="stl")[STL_HEADER_BYTES:])


def library(
    name: str, package: str | None = None, extra: str = "cad", *, reading: Path | None = None
) -> ModuleType:
    """An optional module. Its absence is bad input where a file needs it to be read."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = package or name
        problem = (
            f"{package} is not installed; install jaxaperture with its {extra} extra, "
            f"or run: pip install {package}"
        )
    if reading is not None:
        raise InputError(f"{reading} cannot be read, because {problem}")
    raise ImportError(problem, name=name)


def check_chord_error(chord_error: float) -> None:
    fits = FINEST_CHORD_ERROR <= chord_error <= 1
    enforce([Rule("chord_error", chord_error, fits, f"be {FINEST_CHORD_ERROR:g} to 1 wavelength")])


def _note(wavelength_mm: float | None, chord_error: float) -> str:
    unit = unit_name(wavelength_mm)
    return f"jaxaperture: in {unit}, chord error {chord_error * (wavelength_mm or 1):.3g} {unit}"
