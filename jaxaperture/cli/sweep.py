"""`jaxaperture sweep`: score every design of a spec's [sweep], and report on the best."""

import sys
from pathlib import Path
from typing import Annotated

import jax
import typer

from jaxaperture.cli.console import (
    SpecArgument,
    finish,
    out_option,
    print_table,
    progress_bar,
    warnings_printed,
)
from jaxaperture.spec import load
from jaxaperture.validation import InputError

_CLUSTER = "Give all three to run as one process of several, which share the output folder."


def sweep(
    spec: SpecArgument,
    out: Annotated[Path | None, out_option("NAME-sweep")] = None,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help=f"Process 0's address. {_CLUSTER}")
    ] = None,
    processes: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many processes there are.")
    ] = None,
    process_id: Annotated[
        int | None, typer.Option(metavar="K", min=0, help="This process's number, from 0.")
    ] = None,
) -> None:
    """Score a spec's [sweep]. Running it again resumes."""
    _join_cluster(coordinator, processes, process_id)
    from jaxaperture.report.sweep import missed_limits
    from jaxaperture.sweep.cluster import stopping_together
    from jaxaperture.workflow import sweeping

    with stopping_together(), warnings_printed() as notes:
        stated = load(spec)
        out = out or Path(f"{stated.name}-sweep")
        for name in sweeping.skipped_sections(stated):
            print(
                f"note: [{name}] is run by `jaxaperture run`, and is skipped here", file=sys.stderr
            )
        with progress_bar("Scoring designs") as progress:
            results = sweeping.sweep(stated, store=out / "results.zarr", progress=progress)
        if jax.process_index() > 0:
            return
        results.notes = list(notes)
        best, *_ = results._save(out)
        print(*best.paragraphs[1:], sep="\n")
        print_table(best.tables[0])
    print(f"\nResults: {out / 'results.zarr'}", end="")
    finish(out, missed_limits(results))


def _join_cluster(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    if coordinator is None and processes is None and process_id is None:
        return
    if coordinator is None or processes is None or process_id is None:
        raise InputError("--coordinator, --processes and --process-id must be given together")
    from jaxaperture.sweep import join_cluster

    try:
        join_cluster(coordinator, processes, process_id)
    except InputError as error:
        raise InputError(error.problem, f"--{error.key}".replace("_", "-")) from None
