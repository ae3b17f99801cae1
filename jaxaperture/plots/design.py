"""The aperture field, and the pattern against its ideal and limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.radiation import Pattern
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal
from jaxaperture.goals.targets import Target
from jaxaperture.io.cuts import Cut
from jaxaperture.plots import style
from jaxaperture.validation import InputError, require_type

Curve = Pattern | Cut | tuple[Any, Any]


def plot_field(field: ApertureField, *, before: ApertureField | None = None) -> Figure:
    """Amplitude, phase and ray angle across the aperture."""
    require_type(field=(field, ApertureField))
    figure, (amplitude, phase, rays) = style.new_figure(1, 3, height=3.2)
    xi = field.sample_points()
    for label, each, colour in (
        ("Start", before, style.BEFORE),
        ("Final", field, style.COLOURS[0]),
    ):
        if each is not None:
            magnitude, direction = np.asarray(each.amplitude(xi)), np.asarray(each.direction(xi))
            amplitude.plot(xi, magnitude / magnitude.max(), color=colour, label=label)
            phase.plot(xi, each.phase_deg(xi), color=colour)
            rays.plot(xi, each.aperture.angle_deg(np.clip(direction, -1, 1)), color=colour)
    labels = ("Amplitude", "Phase (degrees)", "Ray angle θ (degrees)")
    for axes, label in zip((amplitude, phase, rays), labels, strict=True):
        axes.set(xlabel="ξ", ylabel=label, xlim=(field.aperture.axis_start, 1))
    if before is not None:
        style.legend_above(figure, amplitude)
    return figure


def plot_pattern(
    patterns: Curve | Mapping[str, Curve],
    target: Target,
    goal: Goal | None = None,
    *,
    before: Curve | None = None,
) -> Figure:
    """Directivity against the ideal and the goal's limits, and its error over the coverage.

    Each curve is a `Pattern`, one of a file's `cuts`, or a pair (theta_deg, directivity_dbi). A
    mapping gives labels.
    """
    named = (
        patterns if isinstance(patterns, Mapping) else {"Final" if before else "Pattern": patterns}
    )
    curves: list[tuple[str, Any, str | None]] = (
        [("Start", _samples(before), style.BEFORE)] if before else []
    )
    curves += [(style.literal(label), _samples(curve), None) for label, curve in named.items()]
    goal = as_goal(goal)
    require_type(target=(target, Target))
    start, stop = map(float, target.beam())
    first, last = (start, stop) if goal.coverage is None else map(float, goal.coverage)
    beam = np.linspace(start, stop, 3601)
    ideal = np.asarray(target.ideal_dbi(beam))

    figure, (whole, error) = style.new_figure(1, 2, height=4.4, width_ratios=(3, 2))
    whole.axvspan(first, last, color=style.COVERAGE, zorder=0)
    for index, (label, (theta, dbi), colour) in enumerate(curves):
        look: dict[str, Any] = {"color": colour, "linewidth": 0.9 if colour or index > 1 else 1.2}
        whole.plot(theta, dbi, label=label, **look)
        covered = (theta >= first) & (theta <= last)
        error.plot(theta[covered], dbi[covered] - np.interp(theta[covered], beam, ideal), **look)
    whole.plot(beam, ideal, color=style.IDEAL, linestyle="--", linewidth=1, label="Ideal")
    error.axhline(0, color=style.IDEAL, linestyle="--", linewidth=1)
    lowest = _draw_limits(whole, error, goal, ideal.max())

    reach = [stop, *(region[1] for region in goal.sidelobe_regions or ())]
    reach += [] if goal.mask is None else [goal.mask.theta_deg[-1]]
    forward_only = max(reach) <= 90 and "circular" in target.aperture_kinds
    top = max(ideal.max(), *(np.nanmax(dbi) for _, (_, dbi), _ in curves)) + 3
    whole.set(
        xlabel=style.THETA_LABEL, ylabel="Directivity (dBi)", ylim=(min(lowest - 15, top - 65), top)
    )
    whole.set_xlim(0, 90 if forward_only else 180)
    error.set(xlabel=style.THETA_LABEL, ylabel="Directivity − ideal (dB)")
    error.margins(x=0)
    error.set_ylim(bottom=max(error.get_ylim()[0], -30))
    style.legend_above(figure, whole)
    return figure


def _samples(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(curve, Pattern | Cut):
        curve = curve.theta_deg, curve.directivity_dbi
    if not isinstance(curve, tuple | list | np.ndarray) or len(curve) != 2:
        choices = "radiate(field), one of a file's cuts, or (theta_deg, directivity_dbi)"
        raise InputError(f"must be {choices}, not {type(curve).__name__}", "patterns")
    return np.asarray(curve[0]), np.asarray(curve[1])


def _draw_limits(whole: Axes, error: Axes, goal: Goal, peak_ideal: float) -> float:
    """Returns the lowest level drawn."""
    look: dict[str, Any] = {"color": style.LIMIT, "linewidth": 1.4}
    levels = [peak_ideal]
    if goal.sidelobe_db is not None and goal.sidelobe_regions:
        levels.append(peak_ideal + float(goal.sidelobe_db))
        starts, stops = np.transpose(goal.sidelobe_regions)
        whole.hlines([levels[-1]] * len(starts), starts, stops, label="Sidelobe limit", **look)
    if goal.gain_margin_db is not None:
        error.axhline(float(goal.gain_margin_db), **look)
    if goal.mask is not None:
        mask = goal.mask
        whole.plot(mask.theta_deg, mask.upper_dbi, linestyle="-.", label="Mask", **look)
        whole.plot(mask.theta_deg, mask.lower_dbi, linestyle="-.", **look)
        levels.append(np.nanmin([mask.lower_dbi, mask.upper_dbi]))
    return min(levels)
