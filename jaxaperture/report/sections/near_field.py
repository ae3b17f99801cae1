"""The section that shows where the field and the currents are."""

from collections.abc import Iterator

import jaxaperture as ja
from jaxaperture.report.page import Section
from jaxaperture.results import RunData


def near_field_sections(run: RunData) -> Iterator[Section]:
    if (result := run.analysis.get("moments")) is None or run.interrupted:
        return
    text = (
        "A leak shows as energy where there should be shade, and a resonance as a bright cavity. "
        "Each scale is against its own peak. The first picture is at the design frequency"
    )
    shown, wavelength_mm = {"near_field": (result.solution, 1.0)}, run.spec.wavelength_mm
    if result.resonances and result.resonant_solution is not None:
        shown["resonance"] = result.resonant_solution, result.resonances[0].ratio
        text += ", and the second at the lowest resonance"
    figures = {
        name: ja.plots.plot_near_field(
            solution,
            polarization=run.spec.analysis.polarization,
            wavelength_mm=wavelength_mm and wavelength_mm / ratio,
        )
        for name, (solution, ratio) in shown.items()
    }
    text = text if len(figures) > 1 else text.replace("first picture", "picture")
    port = " The line across the guide is its port." if run.horn else ""
    yield Section("Near field", [f"{text}.{port}"], figures=figures)
