"""The files of a run's output folder that a workshop or another program takes."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture import io
from jaxaperture.io.cad.exports import library, millimetres, unit_name
from jaxaperture.io.cad.parts import THICKNESS
from jaxaperture.io.cad.surfaces import FoldedProfile, write_table_in_mm
from jaxaperture.report.sections.materials import describe_material
from jaxaperture.results import Metal, RunData
from jaxaperture.spec import Spec
from jaxaperture.validation import InputError

# The keys of [tolerance] that concern each kind of part, and how a drawing words them.
_SURFACE = {"surface_error": "surface {}"}
_SUBREFLECTOR = {"sub_shift": "height {}", "sub_decenter": "decentre {}", "sub_tilt": "tilt {}"}
_HORN = {
    "wall_error": "wall {}",
    "feed_shift": "height {}",
    "feed_decenter": "decentre {}",
}
_DIELECTRIC = {"permittivity_error": "permittivity {}"}


@contextlib.contextmanager
def kept_going(notes: list[str], name: str) -> Iterator[None]:
    """Turn the failure of one export into a note, as the other results are worth keeping."""
    from shapely.errors import ShapelyError

    try:
        yield
    except (ImportError, InputError, MemoryError, ShapelyError) as error:
        notes.append(f"No {name} was written: {str(error) or 'it is too large for the memory'}.")


def write_cad(run: RunData, folder: Path) -> list[str]:
    """Write every part, and say why any file was not written."""
    spec, metal, wavelength_mm = run.spec, run.metal, run.spec.wavelength_mm
    assert metal is not None
    options: dict[str, Any] = {"wavelength_mm": wavelength_mm, "chord_error": spec.chord_error}
    notes, parts = _notes(spec), []
    for name, profile in metal.reflectors.items():
        try:
            io.write_rsf(folder / f"{name}.rsf", profile, **options)
        except FoldedProfile:
            notes.append(f"No {name}.rsf was written: it cannot hold a profile that folds back.")
    with kept_going(notes, "DXF file"):
        io.write_dxf(folder / "reflector.dxf", metal.parts(), **options)
    with kept_going(notes, "solid or drawing"):
        parts = solids(spec, metal)

    # Under a part's own name goes what was designed: the face of a sheet, or the whole of a body.
    designed = metal.parts() | {part.name: part.outline for part in parts if part.face is None}
    walls = sorted((p for p in parts if p.face), key=lambda p: -p.outline.points[:, 0].max())
    with kept_going(notes, "STL file"):
        library("trimesh")  # Its absence is said once, and not for each part.
        for name, curve in designed.items():
            with kept_going(notes, f"{name}.stl"):
                io.write_stl(folder / f"{name}.stl", curve, **options)
        with kept_going(notes, "STL file of a solid wall"):  # If the widest is too large, none is.
            for part in walls:
                io.write_stl(folder / f"{part.name}_solid.stl", part.outline, **options)
    for name, curve in designed.items() if wavelength_mm else ():
        with kept_going(notes, f"{name}_mm.csv"):
            write_table_in_mm(folder / f"{name}_mm.csv", curve, **options)
    for part in parts:
        with kept_going(notes, f"drawing of {part.name}"):
            _write_drawing(run, metal, part, folder)
    if parts and spec.cad and spec.cad.wants_step:
        with kept_going(notes, "STEP file"):
            outlines = {part.name: part.outline for part in parts}
            io.write_step(folder / "antenna.step", outlines, wavelength_mm=wavelength_mm)
    return notes


def solids(spec: Spec, metal: Metal) -> list[io.Part]:
    """The run's parts, with a wall of the spec's thickness or else a round number of mm."""
    size = millimetres(spec.wavelength_mm)
    thickness = (spec.cad and spec.cad.thickness) or float(f"{THICKNESS * size:.1g}") / size
    return io.solid_parts(
        metal.profiles(),
        horn=metal.horn,
        dielectrics=list(metal.dielectrics.values()),
        thickness=thickness,
        lit_from=_lit_from(metal),
    )


def _lit_from(metal: Metal) -> dict[str, tuple[float, float]]:
    """The feed lights the first reflector, and each the next. The last lights a shroud or mast."""
    if (horn := metal.horn) is not None:
        feed = source = (0.0, float(np.max(horn.wall[:, 1]) * horn.mirror[0, 1]))
    else:
        feed = source = (0.0, float(metal.source.z))  # type: ignore[union-attr]
    places = {}
    for name, points in metal.profiles().items():
        width, height = np.ptp(points, axis=0)
        places[name] = source if name in metal.reflectors or height > width else feed
        if name in metal.reflectors:
            source = tuple(np.mean(points[(len(points) - 1) // 2 :][:2], axis=0).tolist())
    return places


def _notes(spec: Spec) -> list[str]:
    notes = []
    if spec.wavelength_mm is None:
        notes.append(
            "The spec has no frequency, so the CAD and .rsf files are in wavelengths; "
            'for millimetres, begin it with a line such as frequency = "30 GHz".'
        )
    # Chords cut a curve by two thirds of their greatest error on average.
    if 0 < ((spec.tolerance and spec.tolerance.surface_error) or 0) < 2 * spec.chord_error:
        notes.append(
            "The chords of the CAD files use up much of tolerance.surface_error; make "
            "cad.chord_error smaller, or work from the STEP file."
        )
    return notes


def _write_drawing(run: RunData, metal: Metal, part: io.Part, folder: Path) -> None:
    spec, names = run.spec, [*metal.profiles(), *metal.dielectrics]
    name = part.name if part.name in names else part.name.partition("_piece_")[0]
    material: Any = metal.conductor
    keys = _SURFACE if name in metal.reflectors else {}
    if name in metal.dielectrics:
        material, keys = metal.dielectrics[name].material, _DIELECTRIC
    elif name not in names:  # The wall of a horn alone is the antenna's surface.
        keys = _HORN if metal.reflectors else _SURFACE | _HORN
    elif len(metal.reflectors) > 1 and name == names[0]:
        keys = keys | _SUBREFLECTOR
    stated = spec.tolerance.model_dump() if spec.tolerance else {}
    assumed = _errors(spec, keys, stated)
    if any(stated.get(key) for key in keys.keys() & {"surface_error", "wall_error"}):
        assumed += _errors(spec, {"correlation_length": "in rings about {} wide"}, stated, "")
    notes = []
    if fatal := _errors(spec, keys, run.fragility.margin_sizes if run.fragility else {}):
        notes.append(
            f"Any one of these makes one antenna in ten miss its goal: {'; '.join(fatal)}."
        )
    table = f"{name if part.face else part.name}{'_mm' if spec.wavelength_mm else ''}.csv"
    frequency = f" for {spec.frequency / 1e9:.6g} GHz" if spec.frequency else ""
    io.write_drawing(
        folder / f"{part.name}_drawing.svg",
        part,
        wavelength_mm=spec.wavelength_mm,
        material=describe_material(material) if material else "metal, solved without loss",
        tolerances=assumed,
        notes=[*notes, f'The profile is in {table}. From the design "{spec.name}"{frequency}.'],
    )


def _errors(
    spec: Spec, keys: dict[str, str], sizes: Mapping[str, Any], measure: str = " rms"
) -> list[str]:
    """A phrase in the drawing's units for each of these errors that has a size."""
    length = millimetres(spec.wavelength_mm), f" {unit_name(spec.wavelength_mm)}"
    phrases = []
    for key, words in keys.items():
        factor, unit = {"sub_tilt": (1, "°"), "permittivity_error": (100, " %")}.get(key, length)
        if 0 < (sizes.get(key) or 0) < np.inf:
            phrases.append(words.format(f"{factor * sizes[key]:.3g}{unit}{measure}"))
    return phrases
