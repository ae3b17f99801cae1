"""The report of a run: the verdict, then each stage from the last to the first."""

import dataclasses
from collections.abc import Sequence

from jaxaperture.report.analysis import analysis_section
from jaxaperture.report.aperture import aperture_sections, study_sections
from jaxaperture.report.horn import horn_section
from jaxaperture.report.metal import metal_sections
from jaxaperture.report.page import Section
from jaxaperture.report.pattern_files import overlay_section
from jaxaperture.report.reflector import reflector_section
from jaxaperture.report.units import with_millimetres
from jaxaperture.report.verdict import verdict_section
from jaxaperture.results import RunData


def run_sections(run: RunData, file_notes: Sequence[str] = ()) -> list[Section]:
    """`file_notes` say why a file was not written."""
    sections = [
        verdict_section(run),
        *([horn_section(run)] if run.horn else []),
        *(overlay_section(run, index) for index in range(len(run.overlays))),
        *metal_sections(run, file_notes),
        *([analysis_section(run)] if run.analysis else []),
        *([reflector_section(run)] if run.antenna else []),
        *aperture_sections(run),
        *study_sections(run),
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
