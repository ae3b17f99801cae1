"""The sections on a pattern file, for `check` and for a run's overlays."""

import numpy as np

import jaxaperture as ja
from jaxaperture.io import PatternSamples
from jaxaperture.report.page import Section
from jaxaperture.report.scores import describe_missed, score_table
from jaxaperture.results import RunData, ScoredFile
from jaxaperture.spec import Inputs

_MOST_CURVES = 4


def check_sections(file: ScoredFile, inputs: Inputs) -> list[Section]:
    assert file.scores is not None
    table = score_table({"Value": file.scores}, inputs.goal)
    warnings = [*describe_missed(file.scores, inputs.goal), *file.notes]
    figure = ja.plots.plot_pattern(_curves(file), inputs.target, inputs.goal)
    return [
        Section("Scores", [describe_file(file)], [table], warnings=warnings),
        Section("Pattern", figures={"pattern": figure}),
    ]


def overlay_section(run: RunData, index: int) -> Section:
    file, target, goal = run.overlays[index], run.inputs.target, run.inputs.goal
    tables = [] if file.scores is None else [score_table({file.label: file.scores}, goal)]
    curves = {"Aperture method": run.final.pattern, **_curves(file)}
    figures = {f"overlay_{index + 1}": ja.plots.plot_pattern(curves, target, goal)}
    return Section(f"Overlay: {file.label}", [describe_file(file)], tables, figures, file.notes)


def describe_file(file: ScoredFile) -> str:
    pattern, path = file.samples, file.path
    theta, _ = on_one_grid(pattern)
    cuts = "one cut" if len(pattern.cuts) == 1 else f"the worst of {len(pattern.cuts)} cuts"
    frequency = "" if pattern.frequency is None else f" at {pattern.frequency / 1e9:.6g} GHz"
    return f"{path.name}{frequency}: {cuts}, with θ from {theta[0]:g}° to {theta[-1]:g}°."


def _curves(file: ScoredFile) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each cut by name, or the highest and lowest over φ where they would crowd a figure."""
    pattern, label = file.samples, file.label
    theta, dbi = on_one_grid(pattern)
    if len(dbi) == 1:
        return {label: (theta, dbi[0])}
    if len(dbi) > _MOST_CURVES:
        rows = {"highest over φ": np.nanmax(dbi, axis=0), "lowest": np.nanmin(dbi, axis=0)}
    else:
        rows = {f"φ = {cut.phi_deg:g}°": row for cut, row in zip(pattern.cuts, dbi, strict=True)}
    return {f"{label}, {name}": (theta, row) for name, row in rows.items()}


def on_one_grid(pattern: PatternSamples) -> tuple[np.ndarray, np.ndarray]:
    """Every angle of the file, and a row of dBi for each cut, with NaN beyond the cut's ends."""
    theta = np.unique(np.concatenate([cut.theta_deg for cut in pattern.cuts]))
    rows = [
        np.interp(theta, cut.theta_deg, np.maximum(cut.directivity_dbi, -300), np.nan, np.nan)
        for cut in pattern.cuts
    ]
    return theta, np.array(rows)
