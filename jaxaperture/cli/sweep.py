"""`jaxaperture sweep`: score every design of a spec's [sweep], and report on the best."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import jax
import typer

from jaxaperture.cli.console import SpecArgument, out_option, progress_bar
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.spec import Spec, load
from jaxaperture.validation import InputError

_CLUSTER = "Give all three to run as one process of several, which share the output folder."
_RANKED_SCORES = {
    "ripple": "ripple_db",
    "sidelobe": "sidelobe_db",
    "gain_margin": "gain_margin_db",
    "mask": "mask_margin_db",
}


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
    from jaxaperture.sweep.cluster import stopping_together

    with stopping_together():
        _sweep(spec, out)


def _sweep(spec: str, out: Path | None) -> None:
    stated = load(spec)
    _check(stated)
    assert stated.sweep is not None
    options, design = stated.sweep, stated.design()
    if design.given_field is not None:
        problem = "must be false in a sweep, which synthesises each design's phase"
        raise InputError(problem, "taper.keep_phase")

    from jaxaperture.cli.sweep_report import Outcome, conclude
    from jaxaperture.sweep import Grid, run
    from jaxaperture.sweep.designs import require_countable

    require_countable(math.prod(map(len, options.axes.values())))
    out = out or Path(f"{stated.name}-sweep")
    with _in_sweep_section():
        grid = Grid(design.aperture, design.target, design.taper, options.values())
    counts: list[int] = []
    began = time.perf_counter()
    with (
        progress_bar(f"Scoring {len(grid):,} designs") as draw,
        _in_sweep_section(),
        quick_compilation(),
    ):

        def progress(done: int, total: int) -> None:
            counts[1:] = [done]
            draw(done, total)

        results = run(
            grid,
            design.stated_goal,
            store=out / "results.zarr",
            gradients=options.gradients,
            precision=options.precision,
            chunk_size=options.chunk_size,
            progress=progress,
        )
    if jax.process_index() == 0:
        ranked = _RANKED_SCORES[options.rank_by]
        outcome = Outcome(results, ranked, counts[0], time.perf_counter() - began)
        conclude(stated, design, outcome, out)


@contextlib.contextmanager
def _in_sweep_section() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.key in (None, "sweep"):
            raise
        raise InputError(error.problem, f"sweep.{error.key}") from None


def _check(spec: Spec) -> None:
    if spec.sweep is None:
        example = "`jaxaperture example sweep` shows one"
        raise InputError(f"is missing: the spec needs a [sweep] section; {example}", "sweep")
    if spec.sweep.rank_by == "mask" and (spec.goal is None or spec.goal.mask is None):
        raise InputError('is "mask", but the goal has no mask', "sweep.rank_by")
    for name in ("optimize", "trade_off", "tolerance", "reflector", "analysis", "overlay"):
        if getattr(spec, name):
            print(
                f"note: [{name}] is run by `jaxaperture run`, and is skipped here", file=sys.stderr
            )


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
