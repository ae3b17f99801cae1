"""`jaxaperture run`: everything that a spec asks for."""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from jaxaperture import workflow
from jaxaperture.cli.console import (
    SpecArgument,
    finish,
    out_option,
    print_sections,
    progress_bar,
    warnings_printed,
)
from jaxaperture.cli.environment import import_plots_ahead
from jaxaperture.io.results import staged
from jaxaperture.progress import Progress
from jaxaperture.report.sections.verdict import missed_limits, verdict_misses
from jaxaperture.spec import Spec, load
from jaxaperture.workflow.output.files import write_files, write_metal

_SKIPPED = "note: [sweep] is run by `jaxaperture sweep`, and is skipped here"


def run(spec: SpecArgument, out: Annotated[Path | None, out_option("NAME-results")] = None) -> None:
    """Synthesise, optimise, shape and analyse a design.

    Each step after the first is taken if the spec has a section for it. Ctrl-C during a
    search of the metal keeps and saves the best so far.
    """
    with warnings_printed() as notes:
        stated = load(spec)
        if stated.sweep is not None:
            print(_SKIPPED, file=sys.stderr)
        if stated.optimize is None:
            import_plots_ahead()
        out = out or Path(f"{stated.name}-results")
        with staged(out, stated.files) as folder:  # first, to refuse a folder before the work
            try:
                results = _run_with_bars(stated)
            except BaseException as error:
                if found := getattr(error, "results", None):
                    write_files(found, _rescue_folder(out))
                raise
            results.notes = list(notes)
            try:
                sections = results._write(folder)
            except BaseException:
                if results.start_metal is not None:
                    write_metal(results, _rescue_folder(out))
                raise
        missed = missed_limits(results)
        notes += print_sections(sections, missed)
        # The verdict has scrolled away by now, so a miss is repeated even if it sets no status.
        notes += [text for text in verdict_misses(results) if text not in missed]
    finish(out, missed, interrupted=results.interrupted)


def _rescue_folder(out: Path) -> Path:
    kept = Path(tempfile.mkdtemp(prefix="unfinished-", dir=out))
    print(f"The optimised design is kept in {kept}", file=sys.stderr)
    return kept


def _run_with_bars(spec: Spec) -> workflow.Results:
    bars: dict[str, Progress] = {}
    with contextlib.ExitStack() as current:

        def progress(stage: str, done: int, total: int) -> None:
            if stage not in bars:  # its long compilation has just begun
                import_plots_ahead()
                current.close()
                bars[stage] = current.enter_context(progress_bar(stage))
            bars[stage](done, total)

        return workflow.run(spec, progress=progress)
