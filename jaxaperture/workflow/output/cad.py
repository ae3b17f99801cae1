"""The CAD files of a run's output folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture import io
from jaxaperture.feeds.horns import Horn
from jaxaperture.io.cad.surfaces import FoldedProfile
from jaxaperture.results import Metal, RunData
from jaxaperture.validation import InputError


@contextlib.contextmanager
def kept_going(notes: list[str], name: str) -> Iterator[None]:
    """Turn the failure of one export into a note, as the other results are worth keeping."""
    try:
        yield
    except (ImportError, InputError, MemoryError) as error:
        notes.append(f"No {name} was written: {str(error) or 'it is too large for the memory'}.")


def write_cad(run: RunData, folder: Path) -> list[str]:
    """Write every part, and say why any file was not written."""
    metal, wavelength_mm = run.metal, run.spec.wavelength_mm
    assert metal is not None
    options: dict[str, Any] = {"wavelength_mm": wavelength_mm, "chord_error": run.spec.chord_error}
    notes = []
    if wavelength_mm is None:
        notes.append(
            "The spec has no frequency, so the CAD and .rsf files are in wavelengths; "
            'for millimetres, begin it with a line such as frequency = "30 GHz".'
        )
    for name, profile in metal.reflectors.items():
        try:
            io.write_rsf(folder / f"{name}.rsf", profile, wavelength_mm=wavelength_mm)
        except FoldedProfile:
            notes.append(f"No {name}.rsf was written: it cannot hold a profile that folds back.")
    with kept_going(notes, "DXF file"):
        io.write_dxf(folder / "reflector.dxf", metal.parts(), **options)
    for name, curve in metal.parts().items():
        with kept_going(notes, f"{name}.stl"):
            io.write_stl(folder / f"{name}.stl", curve, **options)
    if run.spec.cad and run.spec.cad.wants_step:
        with kept_going(notes, "STEP file"):
            _write_step(metal, folder / "antenna.step", wavelength_mm, run.spec.cad.thickness)
    return notes


def _write_step(
    metal: Metal, path: Path, wavelength_mm: float | None, thickness: float | None
) -> None:
    """The feed lights the first reflector, and each reflector the next."""
    source = metal.source
    feed_z = (
        np.max(source.wall[:, 1]) * source.mirror[0, 1] if isinstance(source, Horn) else source.z
    )
    middles = [points[len(points) // 2] for points in metal.reflectors.values()]
    sources = [(0.0, float(feed_z)), *((float(rho), float(z)) for rho, z in middles)]
    io.write_step(
        path,
        metal.parts(),
        wavelength_mm=wavelength_mm,
        thickness=dict.fromkeys(metal.reflectors, thickness) if thickness else None,
        lit_from=dict(zip(metal.reflectors, sources, strict=False)),
    )
