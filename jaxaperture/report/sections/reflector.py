"""The section on the reflectors that rays shaped."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxaperture as ja
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.sections.materials import left_out
from jaxaperture.results import RunData

if TYPE_CHECKING:
    from jaxaperture.reflectors import Antenna, Inspection

_FEEDS = {
    "horn": "The horn's phase centre is at the origin.",
    "cosine": "The feed is cos^q θ with q = {q:.3g}, at the origin.",
    "coaxial": "The feed is a coaxial horn at the origin, with radii of {inner_radius:.3g} "
    "wavelengths and {outer_radius:.3g} wavelengths.",
    "table": "The feed's phase centre is at z = {phase_center:.3g} wavelengths in its file's "
    "coordinates. Mount the horn so that this point is at the origin.",
}


def reflector_section(run: RunData) -> Section:
    section, wavelength_mm, feed = run.spec.reflector, run.spec.wavelength_mm, feed_record(run)
    assert section and run.antenna and run.inspection
    tables = _tables(run.antenna, run.inspection, wavelength_mm)
    if run.start_metal is not None:
        sizes = dataclasses.replace(tables[0], header=["Start", *tables[0].header[1:]])
        text = "The search began from these. Rays no longer describe the final metal."
        return Section(f"The start: {section.kind} reflectors, as rays shape them", [text], [sizes])
    paragraphs = [
        _FEEDS[str(feed["kind"])].format(**feed),
        "reflector.csv has a row for each ray, in wavelengths.",
    ]
    if run.analysis:
        paragraphs += left_out(run, "Rays leave out")
    if run.mirrored:
        paragraphs.append(
            "The field is built upside down, which leaves its pattern unchanged: "
            "ξ in reflector.csv is −ξ in aperture.csv."
        )
    drawing = {"reflector": ja.plots.plot_reflector(run.antenna, wavelength_mm=wavelength_mm)}
    title = f"{section.kind} reflectors, as rays shape them"
    return Section(title, paragraphs, tables, drawing, reflector_warnings(run))


def feed_record(run: RunData) -> dict[str, Any]:
    """The kind and sizes of the feed that the reflectors were shaped for."""
    assert run.antenna
    feed = run.antenna.feed
    if isinstance(feed, ja.reflectors.CosineFeed):
        return {"kind": "cosine", "edge_taper_db": -np.abs(feed.edge_taper_db), "q": feed.exponent}
    if isinstance(feed, ja.reflectors.CoaxialFeed):
        radii = {"inner_radius": feed.inner_radius, "outer_radius": feed.outer_radius}
        return {"kind": "coaxial", **radii}
    return {"kind": "horn" if run.spec.has_horn else "table", "phase_center": run.phase_center}


def reflector_warnings(run: RunData) -> list[str]:
    assert run.antenna and run.inspection
    notes, feed = [*run.inspection.warnings], run.antenna.feed
    if isinstance(feed, ja.reflectors.TableFeed) and feed.residual > 0.01:
        notes.append(f"{feed.residual:.1%} of the feed file's power is in modes that are left out")
    unseen = [] if run.analysis else left_out(run, "Rays and the aperture method leave out")
    return [*(f"{note[0].upper()}{note[1:]}." for note in notes), *unseen]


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
    units = ({} if wavelength_mm is None else {"mm": wavelength_mm}) | {"Wavelengths": 1.0}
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
