"""What `check` and the overlays share: a pattern file's scores, curves and description."""

import math
from pathlib import Path

import numpy as np

from jaxaperture.goals import Scores, score_samples
from jaxaperture.io import PatternSamples
from jaxaperture.spec import Design

_MOST_CURVES = 4


def score_file(pattern: PatternSamples, design: Design) -> Scores:
    """The worst scores over all the file's cuts."""
    theta, dbi = _on_one_grid(pattern)
    # Where a cut stops short it takes another's values, which changes no extreme.
    dbi = np.where(np.isnan(dbi), np.nanmax(dbi, axis=0, keepdims=True), dbi)
    return score_samples(theta, dbi, design.target, design.goal)


def curves(pattern: PatternSamples, label: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each cut by name, or the highest and lowest over φ where they would crowd a figure."""
    theta, dbi = _on_one_grid(pattern)
    if len(dbi) == 1:
        return {label: (theta, dbi[0])}
    if len(dbi) > _MOST_CURVES:
        rows = {"highest over φ": np.nanmax(dbi, axis=0), "lowest": np.nanmin(dbi, axis=0)}
    else:
        rows = {f"φ = {cut.phi_deg:g}°": row for cut, row in zip(pattern.cuts, dbi, strict=True)}
    return {f"{label}, {name}": (theta, row) for name, row in rows.items()}


def describe(pattern: PatternSamples, path: Path) -> str:
    theta, _ = _on_one_grid(pattern)
    cuts = "one cut" if len(pattern.cuts) == 1 else f"the worst of {len(pattern.cuts)} cuts"
    frequency = "" if pattern.frequency is None else f" at {pattern.frequency / 1e9:.6g} GHz"
    return f"{path.name}{frequency}: {cuts}, with θ from {theta[0]:g}° to {theta[-1]:g}°."


def caveats(pattern: PatternSamples, design: Design) -> list[str]:
    """What limits the meaning of the file's scores."""
    sentences = list(pattern.notes)
    first, last = design.goal.coverage
    step = max(
        np.diff(theta)[(theta[1:] > first) & (theta[:-1] < last)].max(initial=0)
        for theta in (cut.theta_deg for cut in pattern.cuts)
    )
    lobe = math.degrees(1 / design.aperture.size)
    if step > lobe / 2:
        sentences.append(
            f"The samples are up to {step:.3g}° apart, and this aperture's lobes can be "
            f"{lobe:.2g}° wide, so the true extremes may lie between them."
        )
    if design.goal.bandwidth:
        sentences.append("The goal has a bandwidth, but the file is scored at one frequency.")
    return sentences


def _on_one_grid(pattern: PatternSamples) -> tuple[np.ndarray, np.ndarray]:
    """Every angle of the file, and a row of dBi for each cut, with NaN beyond the cut's ends."""
    theta = np.unique(np.concatenate([cut.theta_deg for cut in pattern.cuts]))
    rows = [
        np.interp(theta, cut.theta_deg, np.maximum(cut.directivity_dbi, -300), np.nan, np.nan)
        for cut in pattern.cuts
    ]
    return theta, np.array(rows)
