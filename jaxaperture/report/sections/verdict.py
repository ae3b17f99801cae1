"""The first section of a run's report: the goal, by the most exact method that ran."""

from collections.abc import Iterator

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import Radiator
from jaxaperture.report.design import describe_design
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import (
    describe_missed,
    describe_not_judged,
    describe_stray_lobe,
    figures_table,
    hidden_rows,
    score_table,
)
from jaxaperture.report.sections.array import model_limits
from jaxaperture.report.sections.materials import power_budget
from jaxaperture.report.sections.tolerance import band_words, yield_misses, yield_words
from jaxaperture.report.units import format_band
from jaxaperture.report.zoom import pattern_chart
from jaxaperture.results import METHODS, SCALAR_METHODS, TITLES, Method, RunData

_FAIR_YIELD = 0.9
"""Under this, a goal that is met as drawn is no plain good news."""


@quick_compilation()
def verdict_section(run: RunData) -> Section:
    verdict, target, goal = run.verdict, run.inputs.target, run.inputs.goal
    title, far, hertz = TITLES[verdict.method], verdict.far_field, run.spec.frequency
    columns, source, start = {title: verdict.scores}, verdict_source(run), None
    if verdict.method == "aperture" and run.optimization and run.start:
        columns, start = {"Start": run.start.scores, "Final": verdict.scores}, run.start.field
    before = start.to_far_field(far.frequency_ratios) if start else None
    if run.start_far_field is not None and run.optimization:
        before = run.start_far_field
        columns = {"Start": run.optimization.start_scores, "Final": verdict.scores}
    if run.spec.varies_elements and run.optimization:
        columns = {"Start": run.optimization.start_scores, "Final": verdict.scores}
    if not run.spec.has_ideal:
        shown = {"Start": before, "Final": far} if before else {title: far}
        figures = {"analysis": ja.plots.plot_planes(shown)}
    elif run.analysis:
        name = "verdict" if compared(run) else "analysis"
        figures = {name: ja.plots.plot_methods({title: far}, target, goal, before=before)}
    else:
        figures = {"pattern": ja.plots.plot_pattern({title: source}, target, goal, before=start)}
    if goal.bandwidth:
        figures["band"] = ja.plots.plot_band(
            {title: run.array.elements if run.array else source},
            target,
            goal,
            hertz,
            before=run.start_far_field,
        )

    paragraphs = [describe_design(run.spec.resolved(run.inputs))]
    if verdict.method == "aperture":
        paragraphs.append(
            "The aperture method takes the field as given. Metal that is built to make it "
            "diffracts and spills over, which only a full-wave solution shows."
        )
    # The headline has the verdict's own misses.
    warnings = [text for text in missed_limits(run) if text not in verdict_misses(run)]
    if run.goal_met and not verdict.goal_met:
        warnings.append("The exit status is 0 all the same, as analysis.enforce_goal is not set.")
    if verdict.stray_lobe is not None and not verdict.is_backward:
        warnings.append(describe_stray_lobe(verdict.stray_lobe))
    patterns = {TITLES[method]: result.far_field for method, result in run.analysis.items()}
    last_deg = 180.0 if run.analysis else run.inputs.aperture.last_angle
    caveats = list(_caveats(run))
    return Section(
        "Verdict",
        paragraphs,
        _tables(run, columns),
        figures,
        [*warnings, *run.notes],
        chart=pattern_chart(
            {title: far, **patterns}, target, goal, before, last_deg, run.spec.has_ideal
        ),
        headline=" ".join([_headline(run), *caveats, *model_limits(run)]),
        is_good=verdict.goal_met and not run.methods_not_run(),
        has_caveat=bool(caveats),
    )


def _tables(run: RunData, columns: dict[str, ja.Scores]) -> list[TextTable]:
    verdict, hidden = run.verdict, hidden_rows(run.spec, run.inputs, run.verdict.figures)
    scores = score_table(columns, run.inputs.goal, hidden)
    figures = figures_table({TITLES[verdict.method]: verdict.figures}, hidden)
    if power_budget(run) or run.array:
        scores.rows = [[x.replace("directivity", "gain"), *cells] for x, *cells in scores.rows]
    if power_budget(run):
        figures.rows = [
            ["Radiation efficiency", f"{verdict.radiation_efficiency:.2%}"],
            *figures.rows,
        ]
    return [table for table in (scores, figures) if table.rows]


def compared(run: RunData) -> dict[Method, ja.Scores]:
    """The scores of the final metal by each method that has a bearing on it, if several do."""
    scores = run.scores_by_method()
    if run.spec.analysis.profiles or run.spec.is_judged_by_verdict:
        scores.pop("aperture", None)
    return scores if len(scores) > 1 else {}


def verdict_source(run: RunData) -> Radiator:
    """What the verdict scored. An aperture field, unlike its far field, knows its own extent."""
    return (
        run.final.field if run.final and run.verdict.method == "aperture" else run.verdict.far_field
    )


def missed_limits(run: RunData) -> list[str]:
    """A sentence for each limit that makes the exit status 1."""
    sentences = [
        text
        for method, missed in reversed(run.missed_by_method().items())
        for name, text in misses_by(run, method).items()
        if name in missed
    ]
    return sentences + describe_not_judged(run.verdict.scores, run.inputs.goal) + yield_misses(run)


def verdict_misses(run: RunData) -> list[str]:
    not_judged = describe_not_judged(run.verdict.scores, run.inputs.goal)
    return [*misses_by(run, run.verdict.method).values(), *not_judged, *yield_misses(run)]


def misses_by(run: RunData, method: Method) -> dict[str, str]:
    """A sentence for each limit that one method finds missed, by the name of its score."""
    scores, goal = run.scores_by_method()[method], run.inputs.goal
    prefix = f"By {METHODS[method]}, " if run.analysis else ""
    sentences = [prefix + text for text in describe_missed(scores, goal)]
    return dict(zip(goal.missed(scores), sentences, strict=True))


def _headline(run: RunData) -> str:
    verdict, goal = run.verdict, run.inputs.goal
    name = "the method of moments" if verdict.method == "moments" else METHODS[verdict.method]
    polarization = f"in {verdict.far_field.polarization} polarisation"
    if verdict.method in SCALAR_METHODS:
        polarization = "for either polarisation"
    band = format_band(goal, run.spec.frequency)
    outcome = outcome_words(verdict.scores, goal)
    if yield_misses(run) and goal.is_met(verdict.scores):
        outcome = "the goal is met as drawn, but not the yield that it asks for."
    line = f"By {name}, {band}, {polarization}: {outcome}"
    if run.tolerance is not None and goal.limits():
        line += f" Under the stated errors the yield is {yield_words(run.tolerance)}."
    return line


def _caveats(run: RunData) -> Iterator[str]:
    """What a reader must know before trusting the headline, and so reads in the same breath."""
    verdict, goal, metal = run.verdict, run.inputs.goal, run.metal
    if verdict.is_backward:
        fix = "check analysis.feed_facing, and the sign of z in the parts' files"
        yield (
            f"The beam points away from the target: its peak is at θ = "
            f"{float(verdict.scores.peak_theta_deg):.0f}°, so the scores are those of the "
            f"antenna's back. If that is not meant, {fix}."
        )
    if run.interrupted:
        unrun = " or ".join(METHODS[method] for method in run.methods_not_run())
        yield "The run was interrupted" + (
            f", so {unrun} has not judged this." if unrun else "; this is what it had found."
        )
    if run.tolerance is not None and goal.limits() and verdict.goal_met:
        is_stated = run.spec.tolerance and run.spec.tolerance.required_yield
        if run.tolerance.yield_fraction < _FAIR_YIELD and not is_stated:
            yield "Many built antennas would miss the goal."
    if run.optimization is not None and metal is not None and not goal.bandwidth:
        yield "It was optimised at one frequency and may fail just beside it; give [goal] a band."
        if run.fragility is not None and run.fragility.band is not None:
            yield band_words(run)
    if metal is not None and metal.feed is not None and run.optimization is not None:
        yield "Its feed is a pattern with no body; a real horn would block and scatter the wave."


def outcome_words(scores: ja.Scores, goal: ja.Goal) -> str:
    """Whether the goal is met, and what stands in its way."""
    missed, not_judged = describe_missed(scores, goal), describe_not_judged(scores, goal)
    if missed or not_judged:
        outcome = "the goal is missed." if missed else "the goal is not shown to be met."
        return " ".join([outcome, *missed, *not_judged])
    return "the goal is met." if goal.limits() else "the goal sets no limit."
