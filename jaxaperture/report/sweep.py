"""A sweep in words, tables and figures."""

import dataclasses
import itertools
import math

from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import describe_missed, describe_not_judged, format_score
from jaxaperture.sweep.outcome import Outcome
from jaxaperture.sweep.schema import as_shown, swept_keys

_AGAINST_IDEAL = ("ripple_db", "sidelobe_db", "gain_margin_db")
_METHODS = {
    "aperture": "the aperture method",
    "physical_optics": "physical optics",
    "moments": "the method of moments",
}


def sweep_sections(sweep: Outcome, description: str, has_ideal: bool) -> list[Section]:
    """The first holds the `description` of the design, the counts, and the best designs.

    A horn alone has no ideal, unless its spec gives a target, so scores against one are not shown.
    """
    from jaxaperture.plots.sweep import plot_front_of

    warnings = [*missed_limits(sweep), *sweep.notes]
    paragraphs = [description, *_counts(sweep)]
    idle = () if has_ideal else {*_AGAINST_IDEAL} - {*sweep.goal.limits(), sweep.ranked_by}
    shown = dataclasses.replace(
        sweep, dataset=sweep.dataset.drop_vars(idle), best=sweep.best.drop_vars(idle)
    )
    sections = [Section("Best designs", paragraphs, [_table(shown)], warnings=warnings)]
    sections += _maps(shown)
    if has_ideal and math.isfinite(sweep.scores.sidelobe_db):
        text = "No design beats one on the front in both ripple and sidelobe level."
        figures = {"sweep_front": plot_front_of(sweep.dataset, sweep.front)}
        sections.append(Section("Ripple against sidelobe level", [text], figures=figures))
    return sections


def missed_limits(sweep: Outcome) -> list[str]:
    """One sentence for each limit that keeps the best design from meeting the goal."""
    missed = describe_missed(sweep.scores, sweep.goal)
    sentences = [f"No design meets the goal. In the nearest, {text}" for text in missed]
    not_judged = describe_not_judged(sweep.scores, sweep.goal)
    if not_judged and sweep.method == "aperture":
        not_judged.append('To sweep the metal, add [reflector], and method = "moments" to [sweep].')
    return sentences + not_judged


def _counts(sweep: Outcome) -> list[str]:
    tally, fresh = sweep.tally, sweep.tally.designs - sweep.resumed
    swept = f"Swept {fresh:,} designs in {sweep.seconds:.1f} s, by {_METHODS[sweep.method]}."
    sentences = [swept] if fresh else []
    if sweep.resumed:
        sentences.append(f"The store held {sweep.resumed:,} of {tally.designs:,} already.")
    if tally.invalid:
        sentences.append(f"Invalid designs: {tally.invalid:,}. In the first, {sweep.first_fault}.")
    if not_judged := sweep.goal.not_judged(sweep.scores):
        if len(not_judged) < len(sweep.goal.limits()):
            sentences.append(f"Designs within the judged limits: {tally.meeting_judged_limits:,}.")
    elif sweep.goal.limits():
        sentences.append(f"Designs that meet the goal: {tally.meeting_goal:,}.")
    return sentences


def _table(sweep: Outcome) -> TextTable:
    best, by = sweep.best, sweep.ranked_by
    keys = dict(as_shown(best, key) for key in swept_keys(best))
    short = [label.partition(".")[2] for label in keys]
    names = [name for name in SENSES if name in best]
    columns = [
        [str(rank + 1) for rank in range(best.sizes["design"])],
        *([f"{value:.6g}" for value in values] for values in keys.values()),
        *([format_score(value) for value in best[name].values] for name in names),
    ]
    header = [
        "",
        *(short if len(set(short)) == len(short) else keys),
        *map(LABELS.__getitem__, names),
    ]
    if by not in SENSES:
        by = f"greatest {by[1:]}" if by.startswith("-") else f"least {by}"
    return TextTable(header, list(zip(*columns, strict=True)), f"The best designs by {by}")


def _maps(sweep: Outcome) -> list[Section]:
    """The keys two by two, in the order of the spec."""
    from jaxaperture.plots.sweep import plot_through

    keys = [key for key in swept_keys(sweep.dataset) if sweep.dataset.sizes[key] > 1]
    keys += keys[:1] if len(keys) % 2 and len(keys) > 1 else []
    pairs = itertools.zip_longest(keys[::2], keys[1::2])
    figures = {
        f"sweep_map_{number}": plot_through(sweep.dataset, sweep.best, x, y)
        for number, (x, y) in enumerate(pairs, 1)
    }
    text = (
        "Each figure passes through the best design, which a ring marks. "
        "In a map, yellow is better and grey is invalid. A red line is a limit."
    )
    return [Section("Scores across the grid", [text], figures=figures)] if figures else []
