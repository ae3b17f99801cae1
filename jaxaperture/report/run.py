"""The report of a run: the verdict, then each stage from the last to the first."""

import dataclasses
from collections.abc import Sequence

from jaxaperture.report.page import Section
from jaxaperture.report.sections.analysis import analysis_section
from jaxaperture.report.sections.aperture import aperture_sections, trade_off_sections
from jaxaperture.report.sections.array import array_sections
from jaxaperture.report.sections.blueprint import blueprint_sections
from jaxaperture.report.sections.horn import horn_section
from jaxaperture.report.sections.materials import power_sections
from jaxaperture.report.sections.metal import metal_sections
from jaxaperture.report.sections.near_field import near_field_sections
from jaxaperture.report.sections.noise import noise_sections
from jaxaperture.report.sections.pattern_files import overlay_section
from jaxaperture.report.sections.reflector import reflector_section
from jaxaperture.report.sections.tolerance import fragility_sections, tolerance_sections
from jaxaperture.report.sections.verdict import verdict_section
from jaxaperture.report.units import with_millimetres
from jaxaperture.results import RunData


def run_sections(run: RunData, file_notes: Sequence[str] = ()) -> list[Section]:
    """`file_notes` say why a file was not written."""
    sections = [
        verdict_section(run),
        *fragility_sections(run),
        *([horn_section(run)] if run.horn else []),
        *power_sections(run),
        *noise_sections(run),
        *(overlay_section(run, index) for index in range(len(run.overlays))),
        *metal_sections(run, file_notes),
        *near_field_sections(run),
        *([analysis_section(run)] if run.analysis else []),
        *([reflector_section(run)] if run.antenna else []),
        *blueprint_sections(run),
        *array_sections(run, file_notes),
        *aperture_sections(run),
        *trade_off_sections(run),
        *tolerance_sections(run),
    ]
    scale = run.spec.wavelength_mm
    return [
        dataclasses.replace(
            section,
            paragraphs=[with_millimetres(text, scale) for text in section.paragraphs],
            warnings=[with_millimetres(text, scale) for text in section.warnings],
        )
        for section in sections
    ]
