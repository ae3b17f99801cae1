"""The aperture field, and the pattern against its ideal and limits."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.radiation import Pattern
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import as_goal, resolve
from jaxaperture.goals.scoring import CHECKED_PER_CYCLE
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.io.patterns.cuts import Cut
from jaxaperture.patterns import Radiator, as_far_field
from jaxaperture.plots import style
from jaxaperture.validation import InputError, Numbers, require_type

Curve = Radiator | Cut | Sequence[Numbers] | np.ndarray
_IDEAL: dict[str, Any] = {"color": style.IDEAL, "linestyle": "--", "linewidth": 1}
_LIMIT: dict[str, Any] = {"color": style.LIMIT, "linewidth": 1.4}
_BOUND_ANGLES = np.geomspace(0.1, 180, 3000)


def plot_field(field: ApertureField, *, before: ApertureField | None = None) -> Figure:
    """Amplitude, phase and ray angle across the aperture.

    Args:
        field: The aperture field.
        before: The field before optimisation, drawn in grey.

    Returns:
        The figure.
    """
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
    """The pattern against the ideal and the goal's limits, and a closer view of the beam.

    A far field with several planes or frequencies is drawn by its highest gain at each angle.
    Within the beam a shaded band runs down to its lowest, so the worst case is always in sight.

    Args:
        patterns: Whatever `score` takes, one of a file's `cuts`, or a pair (theta_deg, dBi).
            A mapping from labels to these draws several.
        target: The wanted beam. The closer view is the error over the coverage or, for a pencil
            beam, the main lobe and the first sidelobes.
        goal: The regions and limits. An `ApertureField` is drawn over its band.
        before: The pattern before optimisation, drawn in grey.

    Returns:
        The figure.
    """
    goal, has_start = as_goal(goal), before is not None
    require_type(target=(target, Target))
    if not isinstance(patterns, Mapping):
        patterns = {"Final" if has_start else "Pattern": patterns}
    if not patterns:
        raise InputError("must hold at least one pattern", "patterns")
    aperture = getattr(next(iter(patterns.values())), "aperture", None)
    has_size = goal.diameter is not None or getattr(target, "diameter", None) is not None
    if aperture is not None or (isinstance(target, Pencil) and has_size):
        target, goal = resolve(target, goal, aperture)
    curves = [] if before is None else [("Start", _extremes(before, goal), style.BEFORE)]
    for (label, curve), colour in zip(patterns.items(), itertools.cycle(style.COLOURS)):
        curves.append((style.literal(label), _extremes(curve, goal), colour))

    is_pencil, (start, stop) = isinstance(target, Pencil), map(float, target.beam())
    first, last = (start, stop) if goal.coverage is None else map(float, goal.coverage)
    beam = np.linspace(start, stop, 3601)
    ideal = np.asarray(target.ideal_dbi(beam))
    figure, (whole, close) = style.new_figure(1, 2, height=4.4, width_ratios=(3, 2))
    in_dbi = (whole, close) if is_pencil else (whole,)
    for index, (label, (theta, lowest, highest), colour) in enumerate(curves):
        look = {"color": colour, "linewidth": 0.9 if colour == style.BEFORE or index > 1 else 1.2}
        held_up = (theta >= start) & (theta <= stop)
        if goal.mask is not None:
            held_up |= np.isfinite(goal.mask.limits_dbi(theta)[0])
        for axes in in_dbi:
            _draw_range(axes, theta, np.where(held_up, lowest, np.nan), highest, label, look)
        if not is_pencil:
            covered = (theta >= first) & (theta <= last)
            wanted = np.interp(theta[covered], beam, ideal)
            errors = lowest[covered] - wanted, highest[covered] - wanted
            _draw_range(close, theta[covered], *errors, label, look)
    bounds = _bounds(goal, np.nanmax(curves[-1][1][2]))
    if any(name.endswith("cross") for name in bounds):
        _draw_cross_polar(in_dbi, list(patterns.values())[-1])
    for axes in in_dbi:
        axes.axvspan(first, last, color=style.COVERAGE, zorder=0)
        axes.plot(beam, ideal, label="Ideal", **_IDEAL)
        floor = _draw_limits(
            axes, goal, bounds, ideal.max(), (0, 0) if is_pencil else (first, last)
        )

    reach = [stop, *(region[1] for region in goal.sidelobe_regions or ())]
    reach += [] if goal.mask is None else [goal.mask.theta_deg[-1]]
    forward_only = max(reach) <= 90 and "circular" in target.aperture_kinds and not goal.envelope
    top = max(ideal.max(), *(np.nanmax(highest) for _, (_, _, highest), _ in curves)) + 3
    whole.set(xlabel=style.THETA_LABEL, ylabel="Directivity (dBi)")
    whole.set(xlim=(0, 90 if forward_only else 180), ylim=(min(floor - 15, top - 65), top))
    close.set(xlabel=style.THETA_LABEL, ylabel="Directivity − ideal (dB)")
    if is_pencil:
        close.set(ylabel="Directivity (dBi)", xlim=(0, min(6 * stop, 90)), ylim=(top - 50, top))
    else:
        close.axhline(0, **_IDEAL)
        if goal.gain_margin_db is not None:
            close.axhline(float(goal.gain_margin_db), **_LIMIT)
        close.margins(x=0)
        close.set_ylim(bottom=max(close.get_ylim()[0], -30))
    style.legend_above(figure, whole)
    return figure


def _extremes(curve: Curve, goal: Goal) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Angles, and the lowest and highest level at each in dBi."""
    if isinstance(curve, ApertureField):
        ratios = goal.frequency_ratios(curve.aperture.max_size, CHECKED_PER_CYCLE)
        curve = curve.to_far_field(ratios)
    if isinstance(curve, Pattern | Cut):
        curve = curve.theta_deg, curve.directivity_dbi
    if isinstance(curve, Radiator):
        return as_far_field(curve, "patterns").extremes_dbi()
    if not isinstance(curve, tuple | list | np.ndarray) or len(curve) != 2:
        choices = "a field, a far field, one of a file's cuts, or (theta_deg, directivity_dbi)"
        raise InputError(f"must be {choices}, not {type(curve).__name__}", "patterns")
    return np.asarray(curve[0]), np.asarray(curve[1]), np.asarray(curve[1])


def _draw_range(
    axes: Axes, theta: np.ndarray, lowest: np.ndarray, highest: np.ndarray, label: str, look: dict
) -> None:
    axes.plot(theta, highest, label=label, **look)
    if np.any(lowest < highest):
        axes.plot(theta, lowest, color=look["color"], linewidth=0.6)
        axes.fill_between(theta, lowest, highest, color=look["color"], alpha=0.2, linewidth=0)


def _bounds(goal: Goal, peak_dbi: float) -> dict[str, np.ndarray]:
    """At `_BOUND_ANGLES`. An envelope begins soonest at the top of the band."""
    bounds = goal.bounds_dbi(_BOUND_ANGLES, goal.band_edges()[1], peak_dbi)
    return {name: np.asarray(levels) for name, levels in bounds.items()}


def _draw_cross_polar(panels: Sequence[Axes], curve: Curve) -> None:
    far = (
        None
        if isinstance(curve, ApertureField) or not isinstance(curve, Radiator)
        else curve.to_far_field()
    )
    if far is not None and far.cross is not None:
        dbi = np.asarray(far.gain_dbi()[1]).max(axis=(0, 1))
        for axes in panels:
            axes.plot(far.fine_theta_deg, dbi, color=style.CROSS_POLAR, lw=0.7, label="Cross-polar")


def _draw_limits(
    axes: Axes,
    goal: Goal,
    bounds: dict[str, np.ndarray],
    peak_ideal: float,
    gain_deg: tuple[float, float],
) -> float:
    """Returns the lowest level drawn."""
    levels = [peak_ideal]
    if goal.sidelobe_db is not None and goal.sidelobe_regions:
        levels.append(peak_ideal + float(goal.sidelobe_db))
        starts, stops = np.array(goal.sidelobe_regions).T
        axes.hlines([levels[-1]] * len(starts), starts, stops, label="Sidelobe limit", **_LIMIT)
    if goal.gain_dbi is not None:
        least = [float(goal.gain_dbi)] * 2
        axes.plot(gain_deg, least, marker="^", clip_on=False, label="Least gain", **_LIMIT)
    if (mask := goal.mask) is not None:
        axes.plot(mask.theta_deg, mask.upper_dbi, linestyle="-.", label="Mask", **_LIMIT)
        axes.plot(mask.theta_deg, mask.lower_dbi, linestyle="-.", **_LIMIT)
        levels.append(np.nanmin(np.asarray(mask._limits())))
        if (cross := mask.cross_upper_dbi) is not None:
            axes.plot(mask.theta_deg, cross, linestyle=":", label="Cross-polar mask", **_LIMIT)
    looks: dict[str, dict[str, Any]] = {
        "envelope": {"linestyle": (0, (5, 1)), "label": " and ".join(goal._envelopes())},
        "envelope_cross": {"linestyle": ":", "label": "Cross-polar envelope"},
    }
    for name in filter(bounds.__contains__, looks):
        axes.plot(_BOUND_ANGLES, bounds[name], **looks[name], **_LIMIT)
        levels.append(bounds[name].min())
    return min(levels)
