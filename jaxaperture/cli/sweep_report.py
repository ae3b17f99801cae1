"""What `jaxaperture sweep` prints and writes once its store is whole."""

import contextlib
import itertools
import math
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from jaxaperture.cli.console import finish, print_table
from jaxaperture.cli.environment import provenance
from jaxaperture.goals import Scores
from jaxaperture.goals.goal import SENSES
from jaxaperture.io import write_csv
from jaxaperture.io.results import staged, write_summary
from jaxaperture.plots.sweep import plot_front_of, plot_through
from jaxaperture.report import Section, Table, describe_missed, write_report
from jaxaperture.report.design import describe_design
from jaxaperture.report.scores import LABELS, format_score
from jaxaperture.spec import Design, Spec
from jaxaperture.sweep import best, family, front
from jaxaperture.sweep.family import SCORE_NAMES
from jaxaperture.sweep.ranking import blocks
from jaxaperture.sweep.store import INVALID, swept_keys
from jaxaperture.validation import InputError


class Outcome(NamedTuple):
    results: xr.Dataset
    ranked_by: str
    resumed: int
    """How many designs the store held already."""
    seconds: float


class _Tally(NamedTuple):
    designs: int
    invalid: int
    meeting_goal: int
    first_fault: str


def conclude(spec: Spec, design: Design, outcome: Outcome, out: Path) -> None:
    results, goal = outcome.results, design.stated_goal
    tally = _tally(results, design)
    if tally.invalid == tally.designs:
        if jax.process_count() == 1:  # the store holds nothing, and would refuse a corrected spec
            shutil.rmtree(out / "results.zarr")
            with contextlib.suppress(OSError):
                out.rmdir()
        raise InputError(f"has no valid design. In the first, {tally.first_fault}", "sweep")
    leaders, unbeaten = best(results, outcome.ranked_by), front(results)
    leader = _numbers(leaders.isel(design=0))
    scores = Scores(**{name: leader[name] for name in SCORE_NAMES if name in leader})
    missed = [
        f"No design meets the goal. In the nearest, {x}" for x in describe_missed(scores, goal)
    ]

    sentences = _sentences(tally, outcome, bool(goal.limits()))
    table = _table(leaders, f"The best designs by {outcome.ranked_by}")
    resolved = spec.resolved(design._replace(goal=goal))
    description = describe_design(resolved, swept_keys(results))
    sections = [
        Section("Best designs", [description, " ".join(sentences)], [table], warnings=missed),
        *_maps(results, leaders),
    ]
    if math.isfinite(scores.sidelobe_db):
        text = "No design beats one on the front in both ripple and sidelobe level."
        figures = {"sweep_front": plot_front_of(results, unbeaten)}
        sections.append(Section("Ripple against sidelobe level", [text], figures=figures))

    with staged(out, spec.files) as folder:
        for name, designs in (("best", leaders), ("front", unbeaten)):
            write_csv(folder / f"{name}.csv", _numbers(designs))
        write_report(folder, spec.name, sections)
        counts = {name: getattr(tally, name) for name in ("designs", "invalid", "meeting_goal")}
        summary = {
            "goal_met": not missed,
            **scores.as_dict(),
            "parameters": {key: leader[key] for key in swept_keys(results)},
            "sweep": {**counts, "resumed": outcome.resumed, "seconds": round(outcome.seconds, 3)},
            "spec": resolved,
            **provenance(),
            "precision": results.attrs["precision"],
        }
        write_summary(folder, "sweep", summary)

    print(*sentences, sep="\n")
    print_table(table)
    print(f"\nResults: {out / 'results.zarr'}", end="")
    finish(out, missed)


def _tally(results: xr.Dataset, design: Design) -> _Tally:
    invalid, meeting, first = 0, 0, results["status"].size
    for block in blocks(results, ["status", "goal_met"]):
        faulty = block["place"][block["status"] == INVALID]
        invalid, meeting = invalid + faulty.size, meeting + int(block["goal_met"].sum())
        first = faulty.min(initial=first)
    fault = ""
    if invalid:
        indices = zip(
            results["status"].dims, np.unravel_index(first, results["status"].shape), strict=True
        )
        values = {str(key): float(results[key][index]) for key, index in indices}
        fault = family.Parts(*design[:3]).fault(values, design.stated_goal)
    return _Tally(results["status"].size, invalid, meeting, fault)


def _sentences(tally: _Tally, outcome: Outcome, has_limits: bool) -> list[str]:
    fresh = tally.designs - outcome.resumed
    sentences = [f"Swept {fresh:,} designs in {outcome.seconds:.1f} s."] if fresh else []
    if outcome.resumed:
        sentences.append(f"The store held {outcome.resumed:,} of {tally.designs:,} already.")
    if tally.invalid:
        sentences.append(f"Invalid designs: {tally.invalid:,}. In the first, {tally.first_fault}.")
    if has_limits:
        sentences.append(f"Designs that meet the goal: {tally.meeting_goal:,}.")
    return sentences


def _numbers(designs: xr.Dataset) -> dict[str, Any]:
    names = [*swept_keys(designs), *(name for name in SCORE_NAMES if name in designs)]
    return {name: designs[name].values[()] for name in names}


def _table(leaders: xr.Dataset, caption: str) -> Table:
    keys, names = swept_keys(leaders), [name for name in SENSES if name in leaders]
    columns = [
        [str(rank + 1) for rank in range(leaders.sizes["design"])],
        *([f"{value:.6g}" for value in leaders[key].values] for key in keys),
        *([format_score(value) for value in leaders[name].values] for name in names),
    ]
    header = ["", *(key.partition(".")[2] for key in keys), *(LABELS[name] for name in names)]
    return Table(header, list(zip(*columns, strict=True)), caption)


def _maps(results: xr.Dataset, leaders: xr.Dataset) -> list[Section]:
    """The keys two by two, in the order of the spec."""
    keys = [key for key in swept_keys(results) if results.sizes[key] > 1]
    keys += keys[:1] if len(keys) % 2 and len(keys) > 1 else []
    pairs = itertools.zip_longest(keys[::2], keys[1::2])
    figures = {
        f"sweep_map_{number}": plot_through(results, leaders, x, y)
        for number, (x, y) in enumerate(pairs, 1)
    }
    text = (
        "Each figure passes through the best design, which a ring marks. "
        "In a map, yellow is better and grey is invalid. A red line is a limit."
    )
    return [Section("Scores across the grid", [text], figures=figures)] if figures else []
