"""`jaxaperture run`: everything that a spec asks for."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from jaxaperture import workflow
from jaxaperture.cli.console import (
    SpecArgument,
    StageBars,
    finish,
    out_option,
    print_sections,
    warnings_printed,
)
from jaxaperture.cli.environment import StopSignals, import_plots_ahead
from jaxaperture.io.results import fresh_folder, staged
from jaxaperture.report import Section
from jaxaperture.report.sections.verdict import missed_limits, verdict_misses
from jaxaperture.spec import Spec, load
from jaxaperture.workflow.monitor import CHECKPOINT
from jaxaperture.workflow.output.files import write_data

_SKIPPED = "note: [sweep] is run by `jaxaperture sweep`, and is skipped here"
_RESUME = "Go on from the last finished step in the output folder, however that run ended."


def run(
    spec: SpecArgument,
    out: Annotated[Path | None, out_option("NAME-results")] = None,
    resume: Annotated[bool, typer.Option("--resume", help=_RESUME)] = False,
) -> None:
    """Synthesise, optimise, shape and analyse a design.

    Each step after the first is taken if the spec has a section for it. Ctrl-C or SIGTERM
    saves what a search or an analysis has found so far.
    """
    with warnings_printed() as notes, StopSignals() as signals:
        stated = load(spec)
        if stated.sweep is not None:
            print(_SKIPPED, file=sys.stderr)
        if stated.optimize is None:
            import_plots_ahead()
        out = out or Path(f"{stated.name}-results")
        results, sections = _run_and_save(stated, out, resume, notes, signals)
        missed = missed_limits(results)
        notes += print_sections(sections, missed)
        # The verdict has scrolled away by now, so a miss is repeated even if it sets no status.
        notes += [text for text in verdict_misses(results) if text not in missed]
        if results.interrupted:
            can_resume = (out / CHECKPOINT).exists()
            how = " To go on from here, repeat the command with --resume." * can_resume
            notes.append(f"The run was interrupted, and what it had found is saved.{how}")
    finish(out, missed, status=signals.status if results.interrupted else None)


def _run_and_save(
    spec: Spec, out: Path, resume: bool, notes: list[str], signals: StopSignals
) -> tuple[workflow.Results, list[Section]]:
    results = None
    with staged(out, spec.files) as folder:  # first, to refuse a folder before the work
        try:
            with StageBars() as bars:
                results = workflow.run(
                    spec, progress=bars.update, on_step=bars.step, checkpoint=out, resume=resume
                )
            signals.ignore_next()  # The run is about to end, with all its results.
            results.notes = list(notes)
            return results, results._write(folder)
        except BaseException as error:
            _rescue(results or getattr(error, "results", None), out)
            raise


def _rescue(results: workflow.Results | None, out: Path) -> None:
    """Keep what was dear to find beside any earlier results, which stay whole."""
    if results is None or not (results.optimization or results.analysis):
        return
    with contextlib.suppress(OSError):  # The first error is the one to report.
        kept = fresh_folder(out, "unfinished-")
        write_data(results, kept)
        print(f"What the run had found is kept in {kept}", file=sys.stderr)
