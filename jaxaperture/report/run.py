"""The report of a run: a section or two for each stage that it took."""

from collections.abc import Sequence

from jaxaperture.report.analysis import analysis_section, missed_by_method
from jaxaperture.report.aperture import aperture_sections, study_sections
from jaxaperture.report.page import Section
from jaxaperture.report.pattern_files import overlay_section
from jaxaperture.report.reflector import reflector_section
from jaxaperture.report.scores import describe_missed
from jaxaperture.results import RunData


def run_sections(run: RunData, file_notes: Sequence[str] = ()) -> list[Section]:
    """`file_notes` say why a file was not written."""
    return [
        *aperture_sections(run),
        *(overlay_section(run, index) for index in range(len(run.overlays))),
        *study_sections(run),
        *([reflector_section(run, file_notes)] if run.antenna else []),
        *([analysis_section(run)] if run.analysis else []),
    ]


def missed_limits(run: RunData) -> list[str]:
    """A sentence for each missed limit that makes the exit status 1."""
    enforced = run.spec.analysis is not None and run.spec.analysis.enforce_goal
    missed = describe_missed(run.final.scores, run.inputs.goal)
    return missed + (missed_by_method(run) if enforced else [])
