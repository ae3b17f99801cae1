"""What the commands share in the terminal: arguments, progress, tables and the exit status."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxaperture.io.notes import collected
from jaxaperture.progress import Progress
from jaxaperture.report import Section, TextTable

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file, or the name of a bundled spec.")
]


def out_option(default: str) -> Any:
    return typer.Option(metavar="DIR", help=f"The output folder; by default {default}, here.")


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A `progress` callback for the library, which draws on standard error."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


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


def finish(folder: Path, missed: Sequence[str] = (), *, interrupted: bool = False) -> None:
    """Name the report, and exit with status 1 if any limit was missed, or 130 after Ctrl-C."""
    print(f"\nReport: {folder / 'report.html'}", flush=True)
    for sentence in missed:
        print(sentence, file=sys.stderr)
    if missed or interrupted:
        raise typer.Exit(130 if interrupted else 1)
