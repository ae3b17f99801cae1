"""Scores in words and tables, the same on the page and in the terminal."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from jaxaperture.goals import BeamFigures, Goal, Lobe, Scores
from jaxaperture.goals.metrics import METRICS, WORDS
from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.goals.targets import Pencil
from jaxaperture.report.page import TextTable
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec

_SMALLEST_APERTURE = 2.0
"""In wavelengths. Under this, the currents on a horn's outside shape its beam as well."""
FIGURES = {
    "aperture_efficiency": ("Aperture efficiency", "{:.1%}"),
    "beamwidth_deg": ("Half-power beamwidth (°)", "{:.2f}"),
    "highest_sidelobe_db": ("Highest sidelobe, vs real peak (dB)", "{:z.2f}"),
    "highest_sidelobe_theta_deg": ("Highest sidelobe at θ (°)", "{:.2f}"),
}


def score_table(
    columns: Mapping[str, Scores], goal: Goal, hidden: Collection[str] = ()
) -> TextTable:
    """One column for each labelled set of scores, then the limits. A limited score always shows."""
    values, limits = [scores.as_dict() for scores in columns.values()], goal.limits()
    rows = []
    for name, label in LABELS.items():
        if name in limits or (name not in hidden and any(name in column for column in values)):
            limit = f"{'≤' if SENSES[name] > 0 else '≥'} {limits[name]:g}" if name in limits else ""
            absent = "not judged" if name in limits else "-"
            cells = [format_score(column[name]) if name in column else absent for column in values]
            rows.append([label, *cells, limit] if limits else [label, *cells])
    return TextTable(["Score", *columns, *(["Limit"] if limits else [])], rows)


def idle_rows(is_shaped: bool, has_sidelobe_regions: bool) -> set[str]:
    """The scores and figures that say nothing of such a beam, unless its spec asks for them."""
    # A shaped beam spreads its power on purpose, and a pencil beam has no shape to follow.
    idle = {"aperture_efficiency"} if is_shaped else {"ripple_db", "gain_margin_db"}
    return idle if has_sidelobe_regions else idle | {"sidelobe_db"}


def hidden_rows(spec: Spec, inputs: Inputs, figures: BeamFigures | None = None) -> set[str]:
    """The same for a spec. Its limits and its objective always show."""
    is_shaped = spec.has_ideal and not isinstance(inputs.target, Pencil)
    hidden = idle_rows(is_shaped, bool(inputs.goal.sidelobe_regions))
    # A small mouth, or parts ahead of it, radiate from more than the mouth's own area.
    has_parts = bool(spec.dielectric or spec.analysis.extra_metal)
    is_vague = inputs.aperture.size < _SMALLEST_APERTURE or (has_parts and not spec.has_ideal)
    if is_vague or (figures and (figures.aperture_efficiency or 0) > 1):
        hidden.add("aperture_efficiency")
    words = spec.optimize.objective(inputs.target).values() if spec.optimize else ()
    return hidden - {*inputs.goal.limits(), *(WORDS.get(word) for word in words)}


def figures_table(columns: Mapping[str, BeamFigures], hidden: Collection[str] = ()) -> TextTable:
    """One column for each labelled beam."""
    values = [figures.as_dict() for figures in columns.values()]
    rows = [
        [label, *(form.format(column[name]) if name in column else "" for column in values)]
        for name, (label, form) in FIGURES.items()
        if name not in hidden and any(name in column for column in values)
    ]
    return TextTable(["At mid-band", *columns], rows)


def describe_missed(scores: Scores, goal: Goal) -> list[str]:
    """One sentence for each limit that is missed."""
    sentences = []
    for name, amount in goal.missed(scores).items():
        if (key := METRICS[name].key) != name:
            angle = float(getattr(scores, f"{key}_theta_deg"))
            sentences.append(f"goal.{key} is missed by {amount:.3g} dB, at θ = {angle:.2f}°.")
        else:
            reached, limit = format_score(float(getattr(scores, name))), goal.limits()[name]
            sentences.append(
                f"goal.{name} = {limit:g} is missed by {amount:.3g} dB: it is {reached}."
            )
    return sentences


def describe_not_judged(scores: Scores, goal: Goal) -> list[str]:
    """One sentence for each limit that the model could not judge, with what it would take."""

    def cause(name: str) -> str:
        if METRICS[name].is_judged(goal, scores):
            return "the band did not converge"
        return f"it needs {METRICS[name].needs}"

    return [f"goal.{METRICS[x].key} is not judged: {cause(x)}." for x in goal.not_judged(scores)]


def describe_objective(run: RunData) -> str:
    """What [optimize] aims at, such as "minimise the ripple"."""
    name = LABELS[run.objective].partition(" (")[0].partition(",")[0]
    name = name if name.isupper() else name.lower()
    return f"{'minimise' if SENSES[run.objective] > 0 else 'maximise'} the {name}"


def describe_step(step: Any) -> str:
    """The objective and the worst limit of an `optimize.Step`, short enough for a progress bar."""
    words = f"{step.objective} {format_score(step.value)}"
    if step.worst_limit is None:
        return words
    state = "missed" if step.excess_db > 0 else "met"
    limit = "its limit" if step.worst_limit == step.objective else METRICS[step.worst_limit].key
    return f"{words}; {limit} {state} by {abs(step.excess_db):.2f} dB"


def describe_stray_lobe(lobe: Lobe) -> str:
    """A warning of a strong lobe at which the goal does not look."""
    level = f"{-lobe.relative_db:.1f} dB under the peak" if lobe.relative_db else "the peak itself"
    return (
        f"A lobe of {lobe.gain_dbi:.1f} dBi at θ = {lobe.theta_deg:.1f}°, {level}, lies outside "
        "every region of the goal; add it to sidelobe_regions or to a mask to limit it."
    )


def format_score(value: float) -> str:
    """A score to two decimals, or three if it is small, and "none" if it is not finite."""
    if not math.isfinite(value):
        return "none"
    return f"{value:.3f}" if 5e-4 < abs(value) < 0.1 else f"{value:z.2f}"
