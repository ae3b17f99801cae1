"""The [reflector] stage of `run`."""

import dataclasses
from pathlib import Path
from typing import Any

import jax

from jaxaperture import io, reflectors
from jaxaperture.cli.state import Run
from jaxaperture.io.cad import check_chord_error
from jaxaperture.io.surfaces import CHORD_ERROR, FoldedProfile, unit_name
from jaxaperture.plots.reflector import plot_reflector
from jaxaperture.reflectors import Antenna, Feed, Inspection
from jaxaperture.reflectors.geometry import check_aperture, check_feed
from jaxaperture.reflectors.layout import check_ray_order
from jaxaperture.report import Section, Table
from jaxaperture.spec import Design, Spec
from jaxaperture.spec.base import under
from jaxaperture.spec.reflector import BuiltFeed, FeedSection

_GEOMETRY_KEYS = ("sub_diameter", "edge_angle", "feed_height")


def check(spec: Spec, design: Design) -> None:
    section = spec.reflector
    assert section is not None
    with under("reflector"):
        check_aperture(section.kind, design.aperture)
        check_ray_order(section.kind, section.ray_order)
        check_chord_error(CHORD_ERROR if section.chord_error is None else section.chord_error)
        # Any valid number serves for a key that the search will fill in.
        keys = dict.fromkeys(_GEOMETRY_KEYS, 1.0) | section.stated(*_GEOMETRY_KEYS)
        reflectors.Geometry(section.kind, **keys)
    check_feed(section.kind, _feed(spec).feed)


def run_stage(run: Run) -> None:
    section = run.spec.reflector
    assert section is not None
    feed, edge_angle, phase_center = _feed(run.spec)
    options = section.stated("sub_diameter", "feed_height", "ray_order", "balance")
    with under("reflector"):
        antenna = reflectors.design(run.field, section.kind, feed, edge_angle=edge_angle, **options)
    mirrored = antenna.field is not run.field
    run.antenna = antenna = jax.device_get(antenna)
    figures = reflectors.inspect(antenna)

    wavelength_mm = None if run.spec.wavelength_m is None else 1e3 * run.spec.wavelength_m
    chord_error = section.chord_error or CHORD_ERROR
    notes = [*figures.warnings, *_write_files(run.folder, antenna, wavelength_mm, chord_error)]
    if isinstance(feed, reflectors.TableFeed) and feed.residual > 0.01:
        notes.append(f"{feed.residual:.1%} of the feed file's power is in modes that are left out")
    warnings = [f"{note[0].upper()}{note[1:]}." for note in notes]
    run.summary["reflector"] = {
        "kind": section.kind,
        **{key: getattr(antenna.geometry, key) for key in _GEOMETRY_KEYS},
        "mirrored": mirrored,
        "balance": antenna.balance,
        "feed": _feed_record(feed, phase_center),
        **dataclasses.asdict(figures),
        "warnings": warnings,
        "file_unit": unit_name(wavelength_mm),
        "chord_error": chord_error,
    }

    files = _describe_files(run.folder, wavelength_mm, chord_error)
    paragraphs = [_describe_feed(feed, phase_center), files]
    if mirrored:
        paragraphs.append(
            "The field is built upside down, which leaves its pattern unchanged: "
            "ξ in reflector.csv is −ξ in aperture.csv."
        )
    tables = _tables(antenna, figures, wavelength_mm)
    drawing = {"reflector": plot_reflector(antenna)}
    run.sections.append(Section(f"{section.kind} reflector", paragraphs, tables, drawing, warnings))


def _feed(spec: Spec) -> BuiltFeed:
    section = spec.reflector
    assert section is not None
    with under("feed"):
        return (spec.feed or FeedSection()).build(section.kind, section.edge_angle, spec.frequency)


def _write_files(
    folder: Path, antenna: Antenna, wavelength_mm: float | None, chord_error: float
) -> list[str]:
    """Write every file that can be written, and say why any other was not."""
    io.write_reflector(folder / "reflector.csv", antenna)
    profiles = {"subreflector": antenna.sub, "main_reflector": antenna.main}
    options: dict[str, Any] = {"wavelength_mm": wavelength_mm, "chord_error": chord_error}
    warnings = []
    if wavelength_mm is None:
        warnings.append(
            "the spec has no frequency, so the .rsf, DXF and STL files are in wavelengths; "
            'for millimetres, begin it with a line such as frequency = "30 GHz"'
        )
    for name, profile in profiles.items():
        try:
            io.write_rsf(folder / f"{name}.rsf", profile, wavelength_mm=wavelength_mm)
        except FoldedProfile:
            warnings.append(f"no {name}.rsf was written: it cannot hold a profile that folds back")
    try:
        io.write_dxf(folder / "reflector.dxf", profiles, **options)
    except ImportError as error:
        warnings.append(f"no DXF file was written, because {error}")
    try:
        for name, profile in profiles.items():
            io.write_stl(folder / f"{name}.stl", profile, **options)
    except ImportError as error:
        warnings.append(f"no STL files were written, because {error}")
    return warnings


def _feed_record(feed: Feed, phase_center: float) -> dict[str, Any]:
    if isinstance(feed, reflectors.CosineFeed):
        return {"kind": "cosine", "edge_taper_db": -abs(feed.edge_taper_db), "q": feed.exponent}
    if isinstance(feed, reflectors.CoaxialFeed):
        radii = {"inner_radius": feed.inner_radius, "outer_radius": feed.outer_radius}
        return {"kind": "coaxial", **radii}
    return {"kind": "table", "phase_center": phase_center}


def _describe_feed(feed: Feed, phase_center: float) -> str:
    record = _feed_record(feed, phase_center)
    return {
        "cosine": "The feed is cos^q θ with q = {q:.3g}, at the origin.",
        "coaxial": "The feed is a coaxial horn at the origin, with radii of {inner_radius:.3g} "
        "and {outer_radius:.3g} wavelengths.",
        "table": "The feed's phase centre is at z = {phase_center:.3g} wavelengths in its file's "
        "coordinates. Mount the horn so that this point is at the origin.",
    }[record["kind"]].format(**record)


def _describe_files(folder: Path, wavelength_mm: float | None, chord_error: float) -> str:
    unit = unit_name(wavelength_mm)
    text = f"reflector.csv is in wavelengths, and the surface files are in {unit}."
    if any(path.suffix in (".dxf", ".stl") for path in folder.iterdir()):
        text += f" DXF and STL chords are within {chord_error * (wavelength_mm or 1):.3g} {unit}."
    return text


def _tables(antenna: Antenna, figures: Inspection, wavelength_mm: float | None) -> list[Table]:
    geometry = antenna.geometry
    lengths = {
        "Main reflector diameter": figures.main_diameter,
        "Main reflector height": figures.main_height,
        "Hole diameter": figures.hole_diameter,
        "Subreflector diameter": geometry.sub_diameter,
        "Feed height above the rim": geometry.feed_height,
        "Overall diameter": figures.overall_diameter,
        "Overall height": figures.overall_height,
        "Smallest radius of curvature, main": figures.main_curvature_radius,
        "Smallest radius of curvature, sub": figures.sub_curvature_radius,
    }
    units = {"Wavelengths": 1.0} | ({} if wavelength_mm is None else {"mm": wavelength_mm})
    sizes = [
        [name, *(f"{value * scale:.2f}" for scale in units.values())]
        for name, value in lengths.items()
    ]
    rays = [
        ["Edge angle", f"{geometry.edge_angle:.1f}°"],
        ["Feed level at the edge", f"{figures.edge_taper_db:.1f} dB"],
        ["Spillover", f"{figures.spillover:.2%}"],
        ["Blocked by the reflectors", f"{figures.blocked_power:.2%}"],
        ["Returned to the feed", f"{figures.blocked_by_feed:.2%}"],
        ["Traced path error, wavelengths", f"{figures.path_error:.1e}"],
        ["Traced power error", f"{figures.power_error:.2%}"],
    ]
    return [Table([f"{geometry.kind} size", *units], sizes), Table(["Rays", "Value"], rays)]
