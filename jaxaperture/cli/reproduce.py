"""`jaxaperture reproduce`: the thesis's tables and studies, recomputed on one page."""

from pathlib import Path
from typing import Annotated

from jaxaperture.cli.console import finish, out_option, print_table, progress_bar, warnings_printed
from jaxaperture.io.results import staged, write_summary
from jaxaperture.report import write_report
from jaxaperture.workflow.output.summary import provenance


def reproduce(out: Annotated[Path | None, out_option("thesis-results")] = None) -> None:
    """Recompute the source thesis's tables and studies."""
    from jaxaperture.thesis import page, studies, tables

    out = out or Path("thesis-results")
    with warnings_printed(), staged(out, command="reproduce") as folder:
        with progress_bar("Recomputing the thesis") as progress:
            curves = studies.compute_all(progress)
        phases, peaks = tables.edge_phases(curves), tables.peaks(curves)
        missed = page.disagreements(phases, peaks)
        with progress_bar("Drawing its figures") as progress:
            write_report(folder, "The thesis, recomputed", page.sections(curves, phases, peaks))
            progress(1, 1)
        summary = {
            "tables_met": not missed,
            "edge_phases": [entry.as_dict() for entry in phases],
            "peaks": [entry.as_dict() for entry in peaks],
        }
        write_summary(folder, "reproduce", {**summary, **provenance()})

    print_table(page.agreement(phases, peaks))
    print(f"\n{page.FITTED}\n{page.MISPRINTS[5]}")
    finish(out, missed)
