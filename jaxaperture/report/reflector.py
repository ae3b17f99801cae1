"""The section on the reflectors that rays shaped."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jaxaperture as ja
from jaxaperture.io.surfaces import CHORD_ERROR, unit_name
from jaxaperture.report.page import Section, TextTable
from jaxaperture.results import RunData

if TYPE_CHECKING:
    from jaxaperture.reflectors import Antenna, Inspection

_FEEDS = {
    "cosine": "The feed is cos^q θ with q = {q:.3g}, at the origin.",
    "coaxial": "The feed is a coaxial horn at the origin, with radii of {inner_radius:.3g} "
    "and {outer_radius:.3g} wavelengths.",
    "table": "The feed's phase centre is at z = {phase_center:.3g} wavelengths in its file's "
    "coordinates. Mount the horn so that this point is at the origin.",
}


def reflector_section(run: RunData, file_notes: Sequence[str]) -> Section:
    section, wavelength_mm = run.spec.reflector, run.spec.wavelength_mm
    assert section and run.antenna and run.inspection
    unit, chord_error = unit_name(wavelength_mm), section.chord_error or CHORD_ERROR
    paragraphs = [
        _FEEDS[str(run.feed["kind"])].format(**run.feed),
        f"reflector.csv is in wavelengths, and the surface files are in {unit}. "
        f"DXF and STL chords are within {chord_error * (wavelength_mm or 1):.3g} {unit}.",
    ]
    if run.mirrored:
        paragraphs.append(
            "The field is built upside down, which leaves its pattern unchanged: "
            "ξ in reflector.csv is −ξ in aperture.csv."
        )
    tables = _tables(run.antenna, run.inspection, wavelength_mm)
    drawing = {"reflector": ja.plots.plot_reflector(run.antenna)}
    warnings = reflector_warnings(run, file_notes)
    return Section(f"{section.kind} reflector", paragraphs, tables, drawing, warnings)


def reflector_warnings(run: RunData, file_notes: Sequence[str]) -> list[str]:
    assert run.antenna and run.inspection
    notes, feed = [*run.inspection.warnings, *file_notes], run.antenna.feed
    if isinstance(feed, ja.reflectors.TableFeed) and feed.residual > 0.01:
        notes.append(f"{feed.residual:.1%} of the feed file's power is in modes that are left out")
    return [f"{note[0].upper()}{note[1:]}." for note in notes]


def _tables(
    antenna: "Antenna", figures: "Inspection", wavelength_mm: float | None
) -> list[TextTable]:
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
    return [TextTable([f"{geometry.kind} size", *units], sizes), TextTable(["Rays", "Value"], rays)]
