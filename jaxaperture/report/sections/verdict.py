"""The first section of a run's report: the goal, by the most exact method that ran."""

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.patterns import Radiator
from jaxaperture.report.design import describe_design
from jaxaperture.report.page import Section
from jaxaperture.report.scores import (
    describe_missed,
    describe_not_judged,
    describe_stray_lobe,
    figures_table,
    score_table,
)
from jaxaperture.report.units import format_band
from jaxaperture.report.zoom import pattern_chart
from jaxaperture.results import METHODS, TITLES, Method, RunData

_AGAINST_IDEAL = ("ripple_db", "gain_margin_db", "sidelobe_db")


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
            {title: source}, target, goal, hertz, before=run.start_far_field
        )

    paragraphs = [describe_design(run.spec.resolved(run.inputs))]
    if verdict.method == "aperture":
        paragraphs.append(
            "The aperture method takes the field as given. Metal that is built to make it "
            "diffracts and spills over, which only a full-wave solution shows."
        )
    # The headline has the verdict's own misses.
    warnings = [text for text in missed_limits(run) if text not in verdict_misses(run)]
    if run.interrupted:
        warnings.append("The run was interrupted. This is the best metal that it had found.")
    if run.goal_met and not verdict.goal_met:
        warnings.append("The exit status is 0 all the same, as analysis.enforce_goal is not set.")
    if verdict.stray_lobe is not None:
        warnings.append(describe_stray_lobe(verdict.stray_lobe))
    patterns = {TITLES[method]: result.far_field for method, result in run.analysis.items()}
    last_deg = 180.0 if run.analysis else run.inputs.aperture.last_angle
    return Section(
        "Verdict",
        paragraphs,
        [score_table(columns, goal, hidden_scores(run)), figures_table({title: verdict.figures})],
        figures,
        [*warnings, *run.notes],
        chart=pattern_chart(
            {title: far, **patterns}, target, goal, before, last_deg, run.spec.has_ideal
        ),
        headline=_headline(run),
        is_good=verdict.goal_met,
    )


def hidden_scores(run: RunData) -> tuple[str, ...]:
    """The scores that are left out of a table unless they have a limit."""
    if run.spec.has_ideal:
        return ()
    aim = run.objective if run.optimization else None
    return tuple(name for name in _AGAINST_IDEAL if name != aim)


def compared(run: RunData) -> dict[Method, ja.Scores]:
    """The scores of the final metal by each method that has a bearing on it, if several do."""
    scores = run.scores_by_method()
    if run.spec.analysis.profiles or run.spec.is_judged_by_verdict:
        scores.pop("aperture", None)
    return scores if len(scores) > 1 else {}


def verdict_source(run: RunData) -> Radiator:
    """What the verdict scored. An aperture field, unlike its far field, knows its own extent."""
    return run.final.field if run.final and not run.analysis else run.verdict.far_field


def missed_limits(run: RunData) -> list[str]:
    """A sentence for each limit that makes the exit status 1."""
    sentences = [
        text
        for method, missed in reversed(run.missed_by_method().items())
        for name, text in misses_by(run, method).items()
        if name in missed
    ]
    return sentences + describe_not_judged(run.verdict.scores, run.inputs.goal)


def verdict_misses(run: RunData) -> list[str]:
    not_judged = describe_not_judged(run.verdict.scores, run.inputs.goal)
    return [*misses_by(run, run.verdict.method).values(), *not_judged]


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
    if verdict.method == "aperture":
        polarization = "for either polarisation"
    band = format_band(goal, run.spec.frequency)
    return f"By {name}, {band}, {polarization}: {outcome_words(verdict.scores, goal)}"


def outcome_words(scores: ja.Scores, goal: ja.Goal) -> str:
    """Whether the goal is met, and what stands in its way."""
    missed, not_judged = describe_missed(scores, goal), describe_not_judged(scores, goal)
    if missed or not_judged:
        outcome = "the goal is missed." if missed else "the goal is not shown to be met."
        return " ".join([outcome, *missed, *not_judged])
    return "the goal is met." if goal.limits() else "the goal sets no limit."
