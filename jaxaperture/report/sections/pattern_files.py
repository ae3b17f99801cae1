"""The sections on a pattern file, for `check` and for a run's overlays."""

import jaxaperture as ja
from jaxaperture.goals import BeamFigures
from jaxaperture.report.page import Section
from jaxaperture.report.scores import (
    describe_missed,
    describe_not_judged,
    figures_table,
    hidden_rows,
    score_table,
)
from jaxaperture.report.sections.verdict import outcome_words, verdict_source
from jaxaperture.report.zoom import pattern_chart
from jaxaperture.results import TITLES, RunData, ScoredFile
from jaxaperture.spec import Inputs, Spec


def check_sections(
    file: ScoredFile, spec: Spec, inputs: Inputs, figures: BeamFigures
) -> list[Section]:
    assert file.scores is not None
    target, goal, curves = inputs.target, inputs.goal, {file.label: file.far_field}
    misses = check_misses(file.scores, goal)
    outcome, hidden = outcome_words(file.scores, goal), hidden_rows(spec, inputs, figures)
    return [
        Section(
            "Verdict",
            [],
            [
                score_table({"Value": file.scores}, goal, hidden),
                figures_table({"Value": figures}, hidden),
            ],
            {"pattern": ja.plots.plot_pattern(curves, target, goal)},
            file.notes,
            chart=pattern_chart(curves, target, goal),
            headline=f"{describe_file(file)}: {outcome}",
            is_good=not misses,
        )
    ]


def check_misses(scores: ja.Scores, goal: ja.Goal) -> list[str]:
    return [*describe_missed(scores, goal), *describe_not_judged(scores, goal)]


def overlay_section(run: RunData, index: int) -> Section:
    file, target, goal = run.overlays[index], run.inputs.target, run.inputs.goal
    hidden = hidden_rows(run.spec, run.inputs)
    tables = [] if file.scores is None else [score_table({file.label: file.scores}, goal, hidden)]
    title = TITLES[run.verdict.method]
    curves = {title: verdict_source(run), file.label: file.far_field}
    figures = {f"overlay_{index + 1}": ja.plots.plot_pattern(curves, target, goal)}
    chart = pattern_chart({title: run.verdict.far_field, file.label: file.far_field}, target, goal)
    text = f"{describe_file(file)}."
    return Section(f"Overlay: {file.label}", [text], tables, figures, file.notes, chart)


def describe_file(file: ScoredFile) -> str:
    pattern, far = file.samples, file.far_field
    cuts = "one cut" if len(pattern.cuts) == 1 else f"the worst of {len(pattern.cuts)} cuts"
    frequency = "" if pattern.frequency is None else f" at {pattern.frequency / 1e9:.6g} GHz"
    part = "total power" if far.cross is None else f"{far.polarization} polarisation"
    span = f"θ from {far.theta_deg[0]:g}° to {far.theta_deg[-1]:g}°"
    return f"{file.path.name}{frequency}, {cuts}, {span}, in {part}"
