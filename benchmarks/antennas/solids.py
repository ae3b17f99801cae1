"""Whether each bundled antenna's STEP file reads back as valid solids with an open guide.

Open CASCADE reads the file again, checks each solid and integrates its volume, which is compared
with that of the part's outline by Pappus's theorem. The solids' sections show any overlap, and any
metal in the guide behind the port. The antennas are as they start, before any search; to check the
output folders of runs, or other specs, pass them to `python -m benchmarks.antennas.solids`.
"""

import functools
import importlib
import itertools
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import shapely

from benchmarks.measuring import parser, show, start
from jaxaperture import io
from jaxaperture.io.cad import step
from jaxaperture.io.cad.sections import chained
from jaxaperture.io.notes import collected
from jaxaperture.results import RunData
from jaxaperture.spec import load
from jaxaperture.spec.loading import bundled_names
from jaxaperture.workflow.monitor import Bars
from jaxaperture.workflow.output.cad import solids


class Findings(NamedTuple):
    parts: int
    are_valid: bool
    volume_error: float
    """The largest, as a fraction of the outline's volume."""
    overlap: float
    """The largest that two parts share, as a fraction of the smaller one's section."""
    is_open: bool | None
    """Whether nothing lies in the guide behind the port; None without a horn."""


def unsolved(spec: Any) -> RunData:
    """A run as far as its parts, with no search and no analysis."""
    spec = load(spec)
    spec = spec.model_copy(update=dict.fromkeys(("optimize", "trade_off")))
    run = RunData(spec, spec.design())
    is_shaped = spec.reflector or spec.lens
    wanted = {
        "aperture": spec.has_aperture_field and is_shaped,
        "reflector": is_shaped,
        "metal": is_shaped or spec.methods,
    }
    for name in filter(wanted.get, wanted):
        importlib.import_module(f"jaxaperture.workflow.stages.{name}").compute(run, Bars(spec))
    return run


def revolved_volume(points: Any) -> float:
    """By Pappus's theorem, for a polygon."""
    (rho, z), (next_rho, next_z) = np.asarray(points, float).T, np.roll(points, -1, axis=0).T
    return abs(np.pi / 3 * ((rho**2 + rho * next_rho + next_rho**2) * (next_z - z)).sum())


def examine(path: Path, parts: list[io.Part], horn: Any, wavelength_mm: float | None) -> Findings:
    from OCP.BRepCheck import BRepCheck_Analyzer
    from OCP.BRepGProp import BRepGProp
    from OCP.GProp import GProp_GProps
    from OCP.STEPControl import STEPControl_Reader
    from OCP.TopAbs import TopAbs_SOLID

    size, reader = wavelength_mm or 1, STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    shapes = [reader.Shape(number + 1) for number in range(reader.NbShapes())]
    errors, sections = [], []
    for shape, part in zip(shapes, parts, strict=True):
        properties = GProp_GProps()
        BRepGProp.VolumeProperties_s(shape, properties, 1e-6, True)
        errors.append(properties.Mass() / revolved_volume(size * part.outline.polyline(2e-6)) - 1)
        curves = chained([edge / size for edge in step._section(shape, [0, 1, 2], 1.0, sag=1e-6)])
        # Rounding closes a loop exactly. A closed shell has two curves, and holds air within.
        regions = [shapely.make_valid(shapely.Polygon(curve.round(9))) for curve in curves]
        sections.append(functools.reduce(shapely.symmetric_difference, regions))
    pairs = itertools.combinations(sections, 2)
    overlap = max((a.intersection(b).area / min(a.area, b.area) for a, b in pairs), default=0.0)
    is_open = None
    if horn is not None:
        guide, up = horn.guide, horn.mirror[0, 1]
        bore = shapely.box(guide.inner_radius + 1e-3, -1e4 * up, guide.radius - 1e-3, guide.z * up)
        is_open = not any(bore.intersects(section) for section in sections)
    are_valid = all(
        s.ShapeType() == TopAbs_SOLID and BRepCheck_Analyzer(s).IsValid() for s in shapes
    )
    return Findings(len(shapes), are_valid, float(np.abs(errors).max()), overlap, is_open)


def findings(run: RunData, scratch: Path, written: Path | None = None) -> Findings:
    """Of the STEP file that the run wrote, or else of one that is written now."""
    parts, wavelength_mm = solids(run.spec, run.metal), run.spec.wavelength_mm
    if written is None or not written.exists():
        written, outlines = scratch / "antenna.step", {part.name: part.outline for part in parts}
        io.write_step(written, outlines, wavelength_mm=wavelength_mm)
    return examine(written, parts, run.metal.horn, wavelength_mm)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("names", nargs="*", help="output folders or specs; by default all bundled")
    arguments = start(options)
    jax.config.update("jax_enable_compilation_cache", True)  # Nothing here is timed.
    rows = []
    for name in arguments.names or (["horn-coaxial"] if arguments.quick else bundled_names()):
        folder = Path(name) if Path(name).is_dir() else None
        with collected(), tempfile.TemporaryDirectory() as scratch:
            run = unsolved(folder / "antenna.toml" if folder else name)
            if run.metal is None:
                continue
            found = findings(run, Path(scratch), folder and folder / "antenna.step")
        yes = {True: "yes", False: "NO", None: "no horn"}
        sizes = f"{found.volume_error:.1e}", f"{found.overlap:.1e}"
        rows.append([name, str(found.parts), yes[found.are_valid], *sizes, yes[found.is_open]])
    show(
        "STEP files", ["Antenna", "Solids", "Valid", "Volume error", "Overlap", "Open guide"], rows
    )


if __name__ == "__main__":
    main()
