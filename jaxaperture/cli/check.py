"""`jaxaperture check`: a measured or simulated pattern against a spec's target and goal."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxaperture import workflow
from jaxaperture.cli.console import (
    SpecArgument,
    finish,
    out_option,
    print_sections,
    warnings_printed,
)
from jaxaperture.io.results import staged
from jaxaperture.report.sections.pattern_files import check_misses
from jaxaperture.spec.base import parse_frequency, under
from jaxaperture.validation import InputError


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


def check(
    spec: SpecArgument,
    pattern: Annotated[
        Path, typer.Argument(metavar="PATTERN", help="A .cut, .ffd, .ffe, .ffs, .msi or table.")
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
        int | None, _option("N", "The set of cuts to read from a .cut or .ffe file, from 1.")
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
    polarization: Annotated[
        str | None,
        _option(
            "total|linear|circular",
            "Score all the power, or its co-polar part; by default as the spec's analysis does.",
        ),
    ] = None,
) -> None:
    """Score a measured or simulated pattern against a spec."""
    words = {"angle_unit": angle_unit, "scale": scale, "normalize": normalize}
    words["polarization"] = polarization
    options: dict[str, Any] = {name: word and word.lower() for name, word in words.items()}
    options |= {"column": column, "cut_set": cut_set, "phi": phi, "peak_dbi": peak_dbi}
    keywords = [*options, "frequency"]
    if frequency is not None:
        with under("--frequency"):
            options["frequency"] = parse_frequency(frequency)

    def flag(keyword: str) -> str:
        return "--" + keyword.replace("_", "-")

    with warnings_printed() as notes:
        try:
            results = workflow.check(spec, pattern, **options)
        except InputError as error:
            problem = re.sub(f"`({'|'.join(keywords)})`", lambda name: flag(name[1]), error.problem)
            key = flag(error.key) if error.key in keywords else error.key
            raise InputError(problem, key) from None
        out = out or Path(f"{results.spec.name}-check")
        with staged(out, [*results.spec.files, pattern], command="check") as folder:
            sections = results._write(folder)
        missed = check_misses(results.scores, results.inputs.goal)
        notes += print_sections(sections, missed)
    finish(out, missed)
