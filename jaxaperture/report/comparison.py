"""The page that sets stored results side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxaperture.goals.scores import LABELS
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import FIGURES, format_score, idle_rows
from jaxaperture.results import TITLES, StoredRun
from jaxaperture.spec.base import SPEED_OF_LIGHT, parse_frequency

_FRACTIONS = {"radiation_efficiency": "Radiation efficiency", "yield_fraction": "Yield"}
_SAME_SCORING = ("target.", "goal.coverage", "goal.sidelobe_regions", "goal.band", "goal.mask")
_LONGEST_CELL = 36


def comparison_sections(
    results: Mapping[str, StoredRun], differences: Mapping[str, Sequence[Any]]
) -> list[Section]:
    """`differences` has each spec key on which the results differ, with its value in each."""
    from jaxaperture.plots.comparison import plot_bands, plot_patterns, plot_shapes

    warnings = []
    if len({each.verdict["method"] for each in results.values()}) > 1:
        warnings.append("The methods differ, and a less exact one usually flatters a design.")
    if keys := [key for key in differences if key.startswith(_SAME_SCORING)]:
        warnings.append(
            f"The scores do not measure quite the same, as the specs differ in {', '.join(keys)}."
        )
    figures = {}
    if patterns := {label: each.pattern for label, each in results.items() if each.pattern}:
        figures["patterns"] = plot_patterns(patterns, list(results))
    if bands := {label: each.band for label, each in results.items() if each.band}:
        idle = set.intersection(*(_idle(each) for each in results.values()))
        figures["bands"] = plot_bands(bands, list(results), idle)
    if shaped := {label: each for label, each in results.items() if each.parts}:
        hertz = [
            parse_frequency(x.spec["frequency"]) for x in shaped.values() if "frequency" in x.spec
        ]
        is_real = len(hertz) == len(shaped)
        scales = [1e3 * SPEED_OF_LIGHT / each for each in hertz] if is_real else [1] * len(shaped)
        shapes = {
            label: [scale * points for points in each.parts.values()]
            for (label, each), scale in zip(shaped.items(), scales, strict=True)
        }
        figures["shapes"] = plot_shapes(shapes, list(results), "mm" if is_real else "wavelengths")
    table = TextTable(["Verdict", *results], list(_rows(list(results.values()))))
    sections = [Section("Results", [], [table], figures, warnings)]
    if differences:
        rows = [[key, *map(_cell, values)] for key, values in differences.items()]
        caption = "Where the specs differ (lengths in wavelengths)"
        sections.append(Section("Specs", tables=[TextTable(["Key", *results], rows, caption)]))
    return sections


def _rows(results: Sequence[StoredRun]) -> Iterator[list[str]]:
    verdicts = [each.verdict for each in results]
    yield ["Method", *(TITLES.get(each["method"], "A file") for each in verdicts)]
    yield ["Goal", *map(_outcome, verdicts)]
    forms = {name: (label, format_score) for name, label in LABELS.items()}
    forms |= {name: (label, "{:.1%}".format) for name, label in _FRACTIONS.items()}
    forms |= {name: (label, form.format) for name, (label, form) in FIGURES.items()}
    for name, (label, form) in forms.items():
        values = [None if name in _idle(each) else each.verdict.get(name) for each in results]
        if any(value is not None for value in values):
            yield [label, *("-" if value is None else form(value) for value in values)]


def _idle(result: StoredRun) -> set[str]:
    spec = result.spec
    is_shaped = spec.get("target", {}).get("kind", "pencil") != "pencil"
    wanted = {*spec["goal"], spec.get("optimize", {}).get("minimize", "") + "_db"}
    idle = idle_rows(is_shaped, bool(spec["goal"].get("sidelobe_regions"))) - wanted
    has_aperture = "aperture" in spec and (result.verdict.get("aperture_efficiency") or 0) <= 1
    return idle if has_aperture else idle | {"aperture_efficiency"}


def _outcome(verdict: Mapping[str, Any]) -> str:
    missed = "missed" if verdict.get("missed", True) else "not judged"
    return ("met" if verdict["goal_met"] else missed) + ", stopped early" * (
        "interrupted" in verdict
    )


def _cell(value: Any) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(map(_cell, value))}]"
    else:
        text = "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"
