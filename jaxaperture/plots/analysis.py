"""Analysed antennas beside the aperture method and the ideal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from jaxaperture.aperture.radiation import Pattern
from jaxaperture.goals import Goal
from jaxaperture.goals.targets import Target
from jaxaperture.plots import style
from jaxaperture.plots.design import Curve, plot_pattern

if TYPE_CHECKING:
    from jaxaperture.fullwave.solution import Polarization, Solution


def plot_methods(
    solutions: Mapping[str, "Solution"],
    target: Target,
    goal: Goal | None = None,
    *,
    aperture_pattern: Pattern | None = None,
    phi_deg: float = 45.0,
    polarization: "Polarization" = "linear",
) -> Figure:
    """Each labelled solution's co-polar gain in one plane, with the aperture method and ideal."""
    curves: dict[str, Curve] = {}
    if aperture_pattern is not None:
        curves["Aperture method"] = aperture_pattern
    for label, solution in solutions.items():
        theta = solution.theta_deg()
        curves[label] = theta, solution.gain_dbi(theta, phi_deg, polarization=polarization)[0]
    figure = plot_pattern(curves, target, goal)
    whole, error = figure.axes
    varies = polarization == "linear" and any(one.azimuthal_order for one in solutions.values())
    whole.set_ylabel(f"Co-polar gain at φ = {phi_deg:g}° (dBi)" if varies else "Gain (dBi)")
    error.set_ylabel("Gain − ideal (dB)")
    return figure


def plot_planes(
    solutions: Mapping[str, "Solution"], *, polarization: "Polarization" = "linear"
) -> Figure:
    """Co- and cross-polar gain round the whole sphere, one panel for each labelled solution."""
    figure, panels = style.new_figure(
        len(solutions), height=0.8 + 2.6 * len(solutions), sharex=True, sharey=True
    )
    peak = -np.inf
    for axes, (label, solution) in zip(panels, solutions.items(), strict=True):
        theta = solution.theta_deg()
        co, cross = np.asarray(solution.gain_dbi(theta, [0, 45, 90], polarization=polarization))
        if solution.azimuthal_order == 0:
            curves = {"Co-polar": co[0]}
        elif polarization == "circular":
            curves = {"Co-polar": co[0], "Cross-polar": cross[0]}
        else:
            # By symmetry there is no cross-polar field in the other two planes.
            names = ("Co, φ = 0°", "Co, φ = 45°", "Co, φ = 90°", "Cross, φ = 45°")
            curves = dict(zip(names, [*co, cross[1]], strict=True))
        for rank, (name, dbi) in enumerate(curves.items()):
            axes.plot(theta, dbi, label=name, linewidth=0.7, zorder=9 - rank)
        axes.set(ylabel="Gain (dBi)", xlim=(0, 180))
        axes.set_title(style.literal(label), loc="left", fontsize="medium")
        peak = max(peak, co.max())
    panels[-1].set(xlabel=style.THETA_LABEL, ylim=(min(peak - 60, -35), peak + 3))
    style.legend_above(figure, panels[0])
    return figure
