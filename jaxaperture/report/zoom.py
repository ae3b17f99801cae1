"""Patterns that can be zoomed in the page itself.

The page calls BokehJS directly. Bokeh's Python side would add a second to every command.
"""

import base64
import importlib.util
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxaperture.goals import Goal
from jaxaperture.goals.targets import Target
from jaxaperture.patterns import FarField

Chart = dict[str, Any]
"""What `zoom.js` draws: axes and curves, as plain values."""

_BOUNDS = {
    "mask_lower": "Mask, lower",
    "mask_upper": "Mask, upper",
    "envelope": "Envelope",
    "mask_cross": "Mask, cross-polar",
    "envelope_cross": "Envelope, cross-polar",
}


def pattern_chart(
    patterns: Mapping[str, FarField],
    target: Target,
    goal: Goal,
    before: FarField | None = None,
    last_deg: float = 180.0,
    has_ideal: bool = True,
) -> Chart:
    """Each pattern's highest and lowest gain over its planes and band, with the goal's limits."""
    from jaxaperture.plots import style

    curves = []

    def add(label: str, theta: np.ndarray, dbi: np.ndarray, colour: str, dashed: bool) -> None:
        levels = np.round(np.asarray(dbi, float), 3)
        x = np.round(theta, 5).tolist()
        y = [level if math.isfinite(level) else None for level in levels.tolist()]
        if np.isfinite(levels).any():
            curves.append({"label": label, "x": x, "y": y, "colour": colour, "dashed": dashed})

    shown = [] if before is None else [("Start", before, style.BEFORE)]
    shown += [
        (*each, colour) for each, colour in zip(patterns.items(), style.COLOURS, strict=False)
    ]
    peak = -np.inf
    for label, far, colour in shown:
        theta, lowest, highest = (np.asarray(each, float) for each in far.extremes_dbi())
        varies = np.any(highest - lowest > 0.01)
        add(f"{label}, highest" if varies else label, theta, highest, colour, False)
        if varies:
            add(f"{label}, lowest", theta, lowest, colour, True)
        peak = max(peak, float(highest.max()))
    start, stop = map(float, target.beam())
    beam = np.linspace(start, stop, 3601)
    ideal = np.asarray(target.ideal_dbi(beam))
    if has_ideal:
        add("Ideal", beam[::9], ideal[::9], style.IDEAL, True)
    theta = np.union1d(np.linspace(0, 180, 1801), () if goal.mask is None else goal.mask.theta_deg)
    first = next(iter(patterns.values()))
    bounds = goal.bounds_dbi(theta, peak_dbi=float(first.extremes_dbi()[2].max()))
    for name, bound in bounds.items():
        add(_BOUNDS[name], theta, np.asarray(bound), style.LIMIT, name.endswith("cross"))
    if first.cross is not None and any(name.endswith("cross") for name in bounds):
        cross = np.asarray(first.gain_dbi()[1]).max(axis=(0, 1))
        add("Cross-polar", np.asarray(first.fine_theta_deg), cross, style.CROSS_POLAR, False)
    if goal.sidelobe_db is not None and goal.sidelobe_regions:
        # Each region's end stands twice, and the second makes the gap before the next region.
        ends = np.array([(first, last, last) for first, last in goal.sidelobe_regions], float)
        limit = ideal.max() + float(goal.sidelobe_db) + np.tile([0, 0, np.nan], len(ends))
        add("Sidelobe limit", ends.ravel(), limit, style.LIMIT, False)
    axes = {"x_label": style.THETA_LABEL, "x_range": [0, last_deg], "y_label": "Gain (dBi)"}
    return {
        **axes,
        "y_range": [min(peak - 70, -25), max(peak, float(ideal.max())) + 3],
        "curves": curves,
    }


def scripts() -> list[str]:
    """BokehJS and `zoom.js` in base64, for a page that loads nothing from elsewhere."""
    package = importlib.util.find_spec("bokeh")
    if package is None or package.origin is None:
        return []
    library = Path(package.origin).parent / "server" / "static" / "js"
    paths = (
        library / "bokeh.min.js",
        library / "bokeh-api.min.js",
        Path(__file__).with_suffix(".js"),
    )
    return [base64.b64encode(path.read_bytes()).decode() for path in paths]
