"""The stage of `run` that every spec has: the final field's pattern, scores, files and figures."""

from pathlib import Path

import jax
import numpy as np

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.radiation import Pattern, radiate
from jaxaperture.cli.state import Run
from jaxaperture.goals import score
from jaxaperture.io import write_csv
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.report import Section, describe_missed, score_table
from jaxaperture.report.design import describe_design
from jaxaperture.spec.root import parameters


@quick_compilation()
def run_stage(run: Run) -> None:
    target, goal = run.design.target, run.design.goal
    edge_phase = write_field(run.folder, run.field)
    start_scores, scores = jax.device_get([score(f, target, goal) for f in (run.start, run.field)])

    run.summary = {
        "edge_phase_deg": edge_phase,
        **scores.as_dict(),
        "missed": goal.missed(scores),
        "parameters": parameters(run.design.taper),
        "start_scores": start_scores.as_dict(),
        **run.summary,
    }
    missed = describe_missed(scores, goal)
    run.missed += missed
    columns = {"Start": start_scores, "Final": scores} if run.spec.optimize else {"Value": scores}
    table = score_table(columns, goal)
    overview = Section(
        "Scores", [describe_design(run.spec.resolved(run.design))], [table], warnings=missed
    )
    run.sections[:0] = [overview, *_pattern_sections(run)]


def write_field(folder: Path, field: ApertureField) -> float:
    """Write `aperture.csv`, and return the phase at the outer edge."""
    xi = field.sample_points()
    amplitude, phase = np.asarray(field.amplitude(xi)), np.asarray(field.phase_deg(xi))
    columns = {"xi": xi, "amplitude": amplitude / amplitude.max(), "phase_deg": phase - phase[0]}
    write_csv(folder / "aperture.csv", columns)
    return float(columns["phase_deg"][-1])


def _pattern_sections(run: Run) -> list[Section]:
    target, goal = run.design.target, run.design.goal
    before = run.start if run.spec.optimize else None
    pattern = radiate(run.field)
    ideal = np.asarray(target.ideal_dbi(pattern.theta_deg))
    columns = {
        "theta_deg": np.asarray(pattern.theta_deg),
        "directivity_dbi": np.asarray(pattern.directivity_dbi),
        "ideal_dbi": np.where(np.isfinite(ideal), ideal, np.nan),
    }
    write_csv(run.folder / "pattern.csv", columns)

    curves: dict[str, Pattern] = {"Final" if before else "Pattern": pattern}
    for ratio in (1 - goal.bandwidth / 2, 1 + goal.bandwidth / 2) if goal.bandwidth else ():
        curves[f"{ratio:g} f₀"] = radiate(run.field.at_frequency(ratio), pattern.theta_deg)

    from jaxaperture import plots

    figure = plots.plot_pattern(curves, target, goal, before=radiate(before) if before else None)
    return [
        Section("Pattern", figures={"pattern": figure}),
        Section("Aperture field", figures={"aperture": plots.plot_field(run.field, before=before)}),
    ]
