"""`jaxaperture compare`: result folders side by side."""

from pathlib import Path
from typing import Annotated

import typer

from jaxaperture import workflow
from jaxaperture.cli.console import finish, out_option, print_sections, warnings_printed


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER FOLDER...", help="Output folders of runs.")
    ],
    out: Annotated[Path, out_option("comparison")] = Path("comparison"),
) -> None:
    """Set the scores, specs, patterns and shapes of results side by side."""
    with warnings_printed() as notes:
        notes += print_sections(workflow.compare(folders)._save(out), ())
    finish(out)
