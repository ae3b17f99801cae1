"""The sections on the final metal, and on the search that moved it."""

from collections.abc import Iterator, Sequence

import numpy as np

import jaxaperture as ja
from jaxaperture.io.cad.exports import unit_name
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import describe_objective
from jaxaperture.report.sections.materials import describe_material
from jaxaperture.results import Metal, RunData

_VARIED = {
    "surfaces": "The reflectors were",
    "antenna": "The antenna's parts were",
    "dimensions": "The antenna's named sizes were",
    "horn": "The horn was",
}


def metal_sections(run: RunData, file_notes: Sequence[str]) -> Iterator[Section]:
    if (metal := run.metal) is None:
        return
    spec, curves = run.spec, metal.curves()
    scale, unit = spec.wavelength_mm or 1, unit_name(spec.wavelength_mm)
    paragraphs = [
        "Each part's CSV file is in wavelengths, and antenna.toml analyses them again. "
        f"The CAD and .rsf files are in {unit}, with chords within "
        f"{spec.chord_error * scale:.3g} {unit} of the curve. "
        "Each part has a dimensioned drawing, NAME_drawing.svg.",
        *_feed_words(metal),
    ]
    rows = []
    for name, curve in metal.parts().items():
        rho, z = scale * curve.points.T
        sizes = 2 * rho.min(), 2 * rho.max(), z.min(), z.max()
        material = metal.dielectrics[name].material if name not in curves else metal.conductor
        words = [describe_material(material)] * bool(metal.materials())
        rows.append([f"{name}.csv", *(f"{size:z.2f}" for size in sizes), *words])
    header = [f"Part ({unit})", "Inner diameter", "Outer diameter", "Lowest z", "Highest z"]
    header += ["Material"] * bool(metal.materials())
    drawing = ja.plots.plot_metal(
        curves,
        before=run.start_metal.parts() if run.start_metal else None,
        feed_z=None if metal.feed is None else float(metal.feed.z),
        wavelength_mm=spec.wavelength_mm,
        dielectrics=list(metal.dielectrics.values()),
    )
    tables = [TextTable(header, rows)]
    yield Section("The parts", paragraphs, tables, {"metal": drawing}, [*_unheld(run), *file_notes])
    if run.start_metal is not None:
        yield _search_section(run)


def _unheld(run: RunData) -> list[str]:
    if not (names := run.verdict.unheld_parts):
        return []
    fix = "set reflector.support" if run.spec.reflector and "subreflector" in names else None
    if run.spec.reflector and run.spec.reflector.kind == "paraboloid" and "horn" in names:
        fix = "estimate it by reflector.struts"
    return [
        f"Nothing holds these parts: {', '.join(names)}. A real support will change the pattern; "
        f"to include one, {fix or 'add a [[dielectric]] that touches both sides'}."
    ]


def _feed_words(metal: Metal) -> list[str]:
    if metal.feed is None:
        return []
    feed, what = metal.feed.feed, "the pattern of its file"
    if isinstance(feed, ja.reflectors.CosineFeed):
        what = f"cos^q θ, {abs(feed.edge_taper_db):.3g} dB down at {feed.edge_angle:.3g}°"
    elif isinstance(feed, ja.reflectors.CoaxialFeed):
        radii = f"{feed.inner_radius:.3g} wavelengths and {feed.outer_radius:.3g} wavelengths"
        what = f"a coaxial aperture with radii of {radii}"
    z = float(metal.feed.z)
    place = f"z = {z:.4g} wavelengths" if z else "the origin"
    return [f"The feed is {what}. Its phase centre is at {place}, and it has no body."]


def _search_section(run: RunData) -> Section:
    section, result, wavelength_mm = run.spec.optimize, run.metal_search, run.spec.wavelength_mm
    assert section and result and run.metal
    text = (
        f"{_VARIED[section.vary]} varied to {describe_objective(run)}, in {len(result.history)} "
        "steps through the method of moments."
    )
    if np.isfinite(radius := result.min_curvature_radius):
        text += f" The reflectors' tightest bend has a radius of {radius:.3g} wavelengths."
    if not run.displacements:
        return Section(
            "Optimisation of the metal", [text, "Nothing better than the start was found."]
        )
    scale, unit = wavelength_mm or 1, unit_name(wavelength_mm)
    rows = [
        [f"{name}.csv", *(f"{scale * size:.3f}" for size in (abs(moved).max(), _rms(moved)))]
        for name, (_, moved) in ((name, rows.T) for name, rows in run.displacements.items())
    ]
    table = TextTable([f"Displacement ({unit})", "Largest", "RMS"], rows)
    figures = {
        "displacement": ja.plots.plot_displacement(run.displacements, wavelength_mm=wavelength_mm),
        "convergence": ja.plots.plot_progress(result, run.objective),
    }
    # A ratio such as f/D has no unit.
    sizes = [
        [name, f"{size * (1 if name.endswith('_over_d') else scale):.4g}"]
        for name, size in result.dimensions.items()
    ]
    tables = [TextTable(["Size", f"Final ({unit})"], sizes)] if sizes else []
    return Section("Optimisation of the metal", [text], [*tables, table], figures)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
