"""Noise temperature and G/T against elevation."""

import dataclasses

import numpy as np
from matplotlib.figure import Figure

from jaxaperture.goals import Goal, Noise, score_by_frequency
from jaxaperture.goals.targets import Target
from jaxaperture.patterns import Radiator, as_far_field
from jaxaperture.plots import style

_ELEVATIONS = (2, 3, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 90)
"""Closer near the horizon, where the air's path grows fast."""


def plot_noise(field: Radiator, target: Target, goal: Goal) -> Figure:
    """The antenna's noise temperature and G/T against elevation, each the worst over the band.

    Args:
        field: A full-wave solution or its far field.
        target: The wanted beam.
        goal: Its `noise` gives the temperatures, and its own elevation is marked.

    Returns:
        The figure.
    """
    far, noise = as_far_field(field), goal._noise() or Noise()
    goal = dataclasses.replace(goal, noise=noise)
    elevations = np.union1d(_ELEVATIONS, noise.elevation)
    pointed = (dataclasses.replace(noise, elevation=each) for each in elevations)
    kelvin = np.array([each.temperature_k(far, goal.frequency) for each in pointed])
    gain = np.asarray(score_by_frequency(far, target, goal).g_over_t_db) + goal.system_noise_db(far)
    curves = {
        "Antenna noise temperature (K)": kelvin.max(axis=1),
        "G/T (dB/K)": (gain - 10 * np.log10(kelvin + noise.receiver_k)).min(axis=1),
    }
    figure, panels = style.new_figure(1, 2)
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.plot(elevations, values)
        stated = values[elevations == noise.elevation]
        axes.plot(noise.elevation, stated, "o", color=style.IDEAL, clip_on=False, label="As scored")
        axes.set(xlabel="Elevation (degrees)", ylabel=label, xlim=(0, 90))
    panels[0].set_ylim(bottom=0)
    if goal.g_over_t_db is not None:
        panels[1].axhline(float(goal.g_over_t_db), color=style.LIMIT, label="Limit")
    style.legend_above(figure, panels[1])
    return figure
