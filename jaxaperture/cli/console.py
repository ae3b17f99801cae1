"""What the commands share in the terminal: arguments, progress, tables and the exit status."""

import contextlib
import functools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxaperture.cli.environment import import_plots_ahead
from jaxaperture.io.notes import collected
from jaxaperture.progress import Progress
from jaxaperture.report import Section, TextTable
from jaxaperture.report.scores import describe_step

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file, or the name of a bundled spec.")
]


def out_option(default: str) -> Any:
    words = f"The output folder; by default {default}, here."
    return typer.Option(metavar="DIR", help=words, show_default=False)


class StageBars(contextlib.ExitStack):
    """A progress bar on standard error for each stage in turn, with a search's figures."""

    _stage: str | None = None
    _line = ""

    def update(self, stage: str, done: int, total: int | None) -> None:
        """The `progress` callback of a run."""
        if stage != self._stage:
            self._begin(stage)
        self._bar.update(self._task, completed=done, total=total)

    def step(self, step: Any) -> None:
        """The `on_step` callback of a run. A log, where no bar moves, gets a line for each."""
        words = describe_step(step)
        if self._stage is not None:
            self._bar.update(self._task, figures=words)
        if not sys.stderr.isatty() and (line := f"Step {step.number}: {words}") != self._line:
            print(line, file=sys.stderr, flush=True)
            self._line = line

    def _begin(self, stage: str) -> None:
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        import_plots_ahead()  # The stage's long compilation has just begun.
        self.close()
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(12, table_column=Column(no_wrap=True)),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(table_column=Column(no_wrap=True)),
            progress.TextColumn("{task.fields[figures]}", markup=False, table_column=Column()),
        )
        bar = progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4)
        self._stage, self._bar = stage, self.enter_context(bar)
        self._task = bar.add_task(stage, total=None, figures="")


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A `progress` callback for the library, which draws on standard error."""
    with StageBars() as bars:
        bars.update(description, 0, None)
        yield functools.partial(bars.update, description)


def print_table(table: TextTable) -> None:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{table.caption}" if table.caption else "")
    for label, *cells in rows:
        right = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print("   ".join([label.ljust(widths[0]), *right]).rstrip())


@contextlib.contextmanager
def warnings_printed() -> Iterator[list[str]]:
    """Collect a command's warnings, and print them as it ends, even if by an error."""
    with collected() as notes:
        try:
            yield notes
        finally:
            sys.stdout.flush()
            for note in dict.fromkeys(notes):
                print(f"warning: {note}", file=sys.stderr)


def print_sections(sections: Sequence[Section], missed: Sequence[str]) -> list[str]:
    """Print a report's tables. Returns its warnings but for `missed`, which `finish` prints."""
    for section in sections:
        if section.headline:
            print(section.headline)
        for table in section.tables:
            print_table(table)
    return [text for section in sections for text in section.warnings if text not in missed]


def finish(folder: Path, missed: Sequence[str] = (), *, status: int | None = None) -> None:
    """Name the report, and exit with status 1 if any limit was missed, unless another is given."""
    print(f"\nReport: {folder / 'report.html'}", flush=True)
    for sentence in missed:
        print(sentence, file=sys.stderr)
    if missed or status:
        raise typer.Exit(status or 1)
