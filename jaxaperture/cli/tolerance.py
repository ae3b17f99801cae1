"""The [tolerance] stage of `run`."""

from jaxaperture.cli.console import progress_bar
from jaxaperture.cli.state import Run
from jaxaperture.io import write_csv
from jaxaperture.optimize.tolerance import check_errors, tolerance_study
from jaxaperture.plots import plot_tolerance
from jaxaperture.report import Section, Table
from jaxaperture.report.scores import LABELS, format_score
from jaxaperture.spec import Design, Spec
from jaxaperture.spec.base import under

_LEVELS = (5, 50, 95)


def check(spec: Spec, design: Design) -> None:
    assert spec.tolerance is not None
    with under("tolerance"):
        check_errors(**spec.tolerance.model_dump())


def run_stage(run: Run) -> None:
    section, target, goal = run.spec.tolerance, run.design.target, run.design.goal
    assert section is not None
    with progress_bar("Studying tolerances") as progress:
        study = tolerance_study(run.field, target, goal, **section.model_dump(), progress=progress)

    percentiles = study.percentiles(_LEVELS)
    write_csv(run.folder / "tolerance.csv", {k: getattr(study.scores, k) for k in percentiles})
    run.summary["tolerance"] = {
        "yield_fraction": study.yield_fraction,
        "percentiles": _LEVELS,
        **percentiles,
    }
    text = (
        f"{section.trials} trials with random errors of {section.amplitude_db:g} dB and "
        f"{section.phase_deg:g}° rms, correlated over {section.correlation_length:.4g} wavelengths."
    )
    rows = [[LABELS[name], *map(format_score, values)] for name, values in percentiles.items()]
    caption = f"Yield against the goal: {100 * study.yield_fraction:.1f} %" if goal.limits() else ""
    table = Table(["Percentile", *(f"{level} %" for level in _LEVELS)], rows, caption)
    figures = {"tolerance": plot_tolerance(study, goal)}
    run.sections.append(Section("Tolerances", [text], [table], figures))
