"""Analysed antennas: beside the aperture method, plane by plane, and across the band."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from jaxaperture.feeds.horn_goal import RingBeam
from jaxaperture.goals import Goal, score_by_frequency
from jaxaperture.goals.figures import STRONG_LOBE_DB
from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.goals.scoring import CHECKED_PER_CYCLE, prepare
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.patterns import FarField, Polarization, Radiator, as_far_field
from jaxaperture.plots import style
from jaxaperture.plots.design import Curve, plot_pattern
from jaxaperture.validation import InputError


def plot_methods(
    solutions: Mapping[str, Radiator],
    target: Target,
    goal: Goal | None = None,
    *,
    aperture_pattern: Curve | None = None,
    phi_deg: float | None = None,
    polarization: Polarization = "linear",
    before: Radiator | None = None,
) -> Figure:
    """Each method's co-polar gain, with the aperture method, the ideal and the goal's limits.

    Args:
        solutions: Full-wave solutions or far fields, by label.
        target: The wanted beam.
        goal: The regions and limits.
        aperture_pattern: The aperture field, or its pattern.
        phi_deg: One plane to draw, in degrees; by default the worst of all.
        polarization: That in which a `Solution` is drawn. A `FarField` has its own.
        before: The antenna before optimisation, drawn in grey.

    Returns:
        The figure, laid out as by `plot_pattern`.
    """
    planes = None if phi_deg is None else [phi_deg]
    fields = {label: _far_field(each, polarization, planes) for label, each in solutions.items()}
    curves = {} if aperture_pattern is None else {"Aperture method": aperture_pattern}
    start = None if before is None else _far_field(before, polarization, planes)
    figure = plot_pattern({**curves, **fields}, target, goal, before=start)
    whole, close = figure.axes
    if any(map(_has_strong_back_lobe, fields.values())):
        whole.set_xlim(0, 180)
    shapes = np.array([(1, 1), *(far.co.shape[:2] for far in fields.values())]).max(axis=0)
    over = [word for word, count in zip(("band", "planes"), shapes, strict=True) if count > 1]
    where = "" if phi_deg is None else f" at φ = {phi_deg:g}°"
    whole.set_ylabel(f"Co-polar gain{where} (dBi)")
    close.set_ylabel("Gain (dBi)" if isinstance(target, Pencil) else "Gain − ideal (dB)")
    if over:
        text = f"Highest over the {' and '.join(over)}; shaded down to the lowest in the beam"
        whole.set_title(text, loc="left", fontsize="small")
    return figure


def plot_planes(
    solutions: Mapping[str, Radiator], *, polarization: Polarization = "linear"
) -> Figure:
    """Co- and cross-polar gain round the whole sphere, in each plane.

    Args:
        solutions: Full-wave solutions or far fields, by label. Each gets a panel, which for a
            band shows the highest gain over it.
        polarization: That in which a `Solution` is drawn. A `FarField` has its own.

    Returns:
        The figure.
    """
    figure, panels = style.new_figure(
        len(solutions), height=0.8 + 2.6 * len(solutions), sharex=True, sharey=True
    )
    peak = -np.inf
    for axes, (label, solution) in zip(panels, solutions.items(), strict=True):
        far = _far_field(solution, polarization)
        co, cross = (None if dbi is None else np.asarray(dbi) for dbi in far.gain_dbi())
        assert co is not None
        curves = {"Co-polar": co.max(axis=(0, 1))}
        if 1 < len(far.phi_deg) < len(style.COLOURS):
            names = (f"Co, φ = {phi:g}°" for phi in far.phi_deg)
            curves = dict(zip(names, co.max(axis=0), strict=True))
        if cross is not None:
            curves["Cross-polar"] = cross.max(axis=(0, 1))
        for rank, (name, dbi) in enumerate(curves.items()):
            axes.plot(far.fine_theta_deg, dbi, label=name, linewidth=0.7, zorder=9 - rank)
        axes.set(ylabel="Gain (dBi)", xlim=(0, 180))
        title = style.literal(label) + (", highest over the band" if len(co) > 1 else "")
        axes.set_title(title, loc="left", fontsize="medium")
        peak = max(peak, co.max())
    panels[-1].set(xlabel=style.THETA_LABEL, ylim=(min(peak - 60, -35), peak + 3))
    style.legend_above(figure, max(panels, key=lambda axes: len(axes.lines)))
    return figure


def plot_band(
    fields: Radiator | Mapping[str, Radiator],
    target: Target,
    goal: Goal | None = None,
    frequency: float | None = None,
    *,
    before: Radiator | None = None,
) -> Figure:
    """Scores against frequency, with their limits.

    Args:
        fields: Whatever `score` takes, or a mapping from labels to several.
        target: The wanted beam.
        goal: Each of its limits gets a panel, as do the ripple, or a pencil beam's gain, and the
            return loss of a port.
        frequency: The design frequency in hertz, for an axis in GHz.
        before: The antenna before optimisation, drawn in grey.

    Returns:
        The figure.
    """
    named = fields if isinstance(fields, Mapping) else {"Pattern": fields}
    named = named if before is None else {"Start": before, **named}
    is_shaped = not isinstance(target, Pencil | RingBeam)
    wanted = {"ripple_db" if is_shaped else "gain_dbi", "return_loss_db"}
    limits, bands = {} if goal is None else goal.limits(), {}
    wanted |= {*limits, getattr(goal, "objective", "")}
    if not limits and getattr(goal, "sidelobe_regions", None) != ():
        wanted.add("sidelobe_db")
    for label, field in named.items():
        far, sized, resolved = prepare(field, target, goal, CHECKED_PER_CYCLE, worst_cuts=True)
        by_name = vars(score_by_frequency(far, sized, resolved))
        bands[label] = np.asarray(far.frequency_ratios), by_name
    known = {name for _, scores in bands.values() for name in SENSES if scores[name] is not None}
    names = [name for name in LABELS if name in wanted & known]
    figure, panels = style.new_panels(len(names))
    scale, unit = _frequency_axis(frequency)
    for axes, name in zip(panels, names, strict=True):
        for label, (ratios, scores) in bands.items():
            values = np.nan * ratios if scores[name] is None else scores[name]
            grey = style.BEFORE if before is not None and label == "Start" else None
            marker = "." if len(ratios) < 20 else ""
            axes.plot(scale * ratios, values, marker=marker, color=grey, label=style.literal(label))
        if name in limits:
            axes.axhline(float(limits[name]), color=style.LIMIT)
        axes.set_xlabel(unit)
        axes.set_title(LABELS[name], loc="left", fontsize="medium")
    style.legend_above(figure, panels[0])
    return figure


def plot_return_loss(
    field: Radiator,
    goal: Goal | None = None,
    frequency: float | None = None,
    *,
    before: Radiator | None = None,
) -> Figure:
    """|S11| against frequency, and its path in the complex plane.

    Args:
        field: The far field of an antenna with a port, as from `fullwave.solve_band`.
        goal: Gives the limit on return loss.
        frequency: The design frequency in hertz, for an axis in GHz.
        before: The antenna before optimisation, drawn in grey.

    Returns:
        The figure.
    """
    figure, (level, plane) = style.new_figure(1, 2, width_ratios=(2, 1))
    scale, unit = _frequency_axis(frequency)
    shown = [] if before is None else [("Start", before, style.BEFORE)]
    for label, each, colour in [*shown, ("Final" if shown else "S11", field, style.COLOURS[0])]:
        far = as_far_field(each, "field")
        if far.s11 is None:
            raise InputError("must come from a horn, which has a port", "field")
        s11, axis = np.asarray(far.s11), scale * np.asarray(far.frequency_ratios)
        level.plot(axis, 20 * np.log10(abs(s11).clip(1e-6)), color=colour, label=label)
        plane.plot(s11.real, s11.imag, color=colour, marker="o", markevery=[0], markersize=4)
    if goal is not None and goal.return_loss_db is not None:
        level.axhline(-float(goal.return_loss_db), color=style.LIMIT, label="Limit")
        circle = 10 ** (-goal.return_loss_db / 20) * np.exp(1j * np.linspace(0, 2 * np.pi, 181))
        plane.plot(circle.real, circle.imag, color=style.LIMIT)
    level.set(xlabel=unit, ylabel="|S11| (dB)")
    plane.set(xlabel="Re S11", ylabel="Im S11")
    plane.set_title("The dot is the lowest frequency", loc="left", fontsize="small")
    plane.set_aspect("equal", adjustable="datalim")
    style.legend_above(figure, level)
    return figure


def _has_strong_back_lobe(far: FarField) -> bool:
    theta, _, highest = far.extremes_dbi()
    return bool(highest[theta > 90].max(initial=-np.inf) > highest.max() + STRONG_LOBE_DB)


def _frequency_axis(frequency: float | None) -> tuple[float, str]:
    if frequency is None:
        return 1.0, "Frequency / design frequency"
    return frequency / 1e9, "Frequency (GHz)"


def _far_field(
    source: Radiator, polarization: Polarization, phi_deg: Sequence[float] | None = None
) -> FarField:
    from jaxaperture.fullwave.solution import Solution  # slow, and most reports need no solver

    if isinstance(source, Solution):
        return source.to_far_field(polarization=polarization, phi_deg=phi_deg)
    far = as_far_field(source, "solutions")
    if phi_deg is not None and len(far.phi_deg) > 1:
        raise InputError("picks a plane of a Solution; a far field already has its own", "phi_deg")
    return far
