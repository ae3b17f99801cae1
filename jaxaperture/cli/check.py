"""`jaxaperture check`: a measured or simulated pattern against a spec's target and goal."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxaperture import io
from jaxaperture.cli import sampled
from jaxaperture.cli.console import SpecArgument, finish, out_option, print_table
from jaxaperture.cli.environment import provenance
from jaxaperture.io.results import staged, write_summary
from jaxaperture.report import Section, describe_missed, score_table, write_report
from jaxaperture.spec import load
from jaxaperture.spec.base import parse_frequency, under
from jaxaperture.validation import InputError


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


def check(
    spec: SpecArgument,
    pattern: Annotated[
        Path, typer.Argument(metavar="PATTERN", help="A .cut, .ffd, CST text or CSV file.")
    ],
    out: Annotated[Path | None, out_option("NAME-check")] = None,
    angle_unit: Annotated[str | None, _option("deg|rad", "The unit of a table's angles.")] = None,
    scale: Annotated[
        str | None, _option("db|power|amplitude", "The scale of a table's levels.")
    ] = None,
    column: Annotated[
        str | None, _option("NAME", "The heading of the levels, or their column counted from 1.")
    ] = None,
    frequency: Annotated[
        str | None, _option("F", 'The frequency to read, as "30 GHz"; by default the spec\'s.')
    ] = None,
    cut_set: Annotated[
        int | None, _option("N", "The set of cuts to read from a .cut file, counted from 1.")
    ] = None,
    phi: Annotated[
        float | None, _option("DEG", "The one cut to score; by default the worst of all.")
    ] = None,
    normalize: Annotated[
        str | None,
        _option(
            "none|sphere|partial",
            "Take the levels as dBi, or integrate them over the sphere or the part in the file.",
        ),
    ] = None,
    peak_dbi: Annotated[
        float | None, _option("DBI", "The peak directivity of a normalised pattern.")
    ] = None,
) -> None:
    """Score a measured or simulated pattern against a spec."""
    stated = load(spec)
    design = stated.design()
    with under("--frequency"):
        hertz = stated.frequency if frequency is None else parse_frequency(frequency)
    words = {"angle_unit": angle_unit, "scale": scale, "normalize": normalize}
    options = {name: word and word.lower() for name, word in words.items()}
    numbers = {"frequency": hertz, "cut_set": cut_set, "phi": phi, "peak_dbi": peak_dbi}
    samples = _read(pattern, column=column, **options, **numbers)

    scores = sampled.score_file(samples, design)
    missed, caveats = describe_missed(scores, design.goal), sampled.caveats(samples, design)
    text, table = sampled.describe(samples, pattern), score_table({"Value": scores}, design.goal)
    summary = {
        "goal_met": not missed,
        "edge_phase_deg": None,  # A far field does not tell it.
        **scores.as_dict(),
        "missed": design.goal.missed(scores),
        "pattern": {
            "file": pattern.absolute(),
            "frequency_hz": samples.frequency,
            "phi_deg": [cut.phi_deg for cut in samples.cuts],
            "notes": caveats,
        },
        "spec": stated.resolved(design),
        **provenance(),
    }

    from jaxaperture import plots

    figure = plots.plot_pattern(sampled.curves(samples, pattern.name), design.target, design.goal)
    sections = [
        Section("Scores", [text], [table], warnings=[*missed, *caveats]),
        Section("Pattern", figures={"pattern": figure}),
    ]
    out = out or Path(f"{stated.name}-check")
    with staged(out, [*stated.files, pattern]) as folder:
        write_report(folder, f"{pattern.name} against {stated.name}", sections)
        write_summary(folder, "check", summary)

    print(text)
    print_table(table)
    for caveat in caveats:
        print(f"warning: {caveat}", file=sys.stderr)
    finish(out, missed)


def _read(path: Path, **options: Any) -> io.PatternSamples:
    """Read the file, with errors that name this command's flags in place of the keywords."""

    def flag(keyword: str) -> str:
        return "--" + keyword.replace("_", "-")

    try:
        return io.read_pattern(path, **options)
    except InputError as error:
        problem = re.sub(f"`({'|'.join(options)})`", lambda name: flag(name[1]), error.problem)
        raise InputError(problem, error.key and flag(error.key)) from None
