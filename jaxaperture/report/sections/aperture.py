"""The sections on the aperture field: its scores and pattern, its search, and its studies."""

from collections.abc import Iterator

import numpy as np

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report.page import Section, TextTable
from jaxaperture.report.scores import (
    LABELS,
    describe_objective,
    format_score,
    hidden_rows,
    score_table,
)
from jaxaperture.results import RunData
from jaxaperture.spec.root import parameters

_TRADED = ("ripple_db", "sidelobe_db", "gain_margin_db")


@quick_compilation()
def aperture_sections(run: RunData) -> Iterator[Section]:
    if run.final is None:
        return
    target, goal, (field, _, scores) = run.inputs.target, run.inputs.goal, run.final
    start = run.start if run.optimization else None
    before = start.field if start else None
    figures = {"aperture": ja.plots.plot_field(field, before=before)}
    paragraphs, tables = [], []
    if run.analysis:  # Otherwise the verdict has shown these.
        figures["pattern"] = ja.plots.plot_pattern(field, target, goal, before=before)
        if start:
            columns = {"Aperture, start": start.scores, "Final": scores}
            tables = [score_table(columns, goal, hidden_rows(run.spec, run.inputs))]
        if run.spec.analysis.profiles:
            paragraphs = ["For comparison only: this field has nothing to do with the profiles."]
    yield Section("Aperture field", paragraphs, tables, figures)
    yield from _optimization(run)


def _optimization(run: RunData) -> Iterator[Section]:
    section, result, tables = run.spec.optimize, run.optimization, []
    if section is None or result is None:
        return
    if result.taper is not None:
        before, after = parameters(run.inputs.taper), parameters(result.taper)
        rows = [[name, f"{before[name]:.4g}", f"{after[name]:.4g}"] for name in after]
        tables.append(TextTable(["Taper parameter", "Start", "Final"], rows))
    steps, starts = result.history.shape
    text = (
        f"The {section.vary} was varied to {describe_objective(run)}, in {steps} steps from "
        f"{starts} start{'s' * (starts > 1)}. The loss rises whenever its penalties are raised."
    )
    if result.missed:
        text += " A limit was out of reach of this search; the design shown is the best it found."
    figures = {"convergence": ja.plots.plot_convergence(result, run.objective)}
    yield Section("Optimisation of the aperture field", [text], tables, figures)


def trade_off_columns(run: RunData) -> dict[str, np.ndarray]:
    return {
        "sidelobe_limit_db": np.array([each.goal.sidelobe_db for each in run.trade_off]),
        **{key: np.array([getattr(each.scores, key) for each in run.trade_off]) for key in _TRADED},
        "goal_met": np.array([each.goal_met for each in run.trade_off]),
    }


def trade_off_sections(run: RunData) -> Iterator[Section]:
    if run.trade_off:
        rows = [
            [*map(format_score, values), "yes" if is_met else "no"]
            for *values, is_met in zip(*trade_off_columns(run).values(), strict=True)
        ]
        table = TextTable(["Sidelobe limit (dB)", *(LABELS[key] for key in _TRADED), "Met"], rows)
        figures = {"trade_off": ja.plots.plot_trade_off(run.trade_off)}
        yield Section("Ripple against sidelobe limit", tables=[table], figures=figures)
