"""A dual reflector's profiles, with its rays."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxaperture.plots import style

if TYPE_CHECKING:
    from jaxaperture.reflectors import Antenna


def plot_reflector(antenna: "Antenna", *, rays: int = 20) -> Figure:
    """A section through the antenna, and a closer view of the feed and the subreflector.

    Each of the `rays` carries the same power; the axial ray and the edge ray are dashed.
    """
    sub, main = np.asarray(antenna.sub), np.asarray(antenna.main)
    direction, radius = np.asarray(antenna.direction), main[:, 0].max()
    if antenna.geometry.omnidirectional:
        reach = (1.2 * radius - main[:, :1]) / np.maximum(direction[:, :1], 0.3)
    else:
        reach = max(0.7 * radius, 1.2 * (sub[:, 1].max() - main[:, 1].min()))
    exits = main + reach * direction
    paths = np.stack([np.zeros_like(sub), sub, main, exits], axis=1)
    chosen = np.searchsorted(np.asarray(antenna.power), (np.arange(rays) + 0.5) / rays)

    figure, (whole, close) = style.new_figure(1, 2, height=4.8, width_ratios=[2.2, 1])
    for axes in (whole, close):
        for lines, colour, dashes, label in (
            (paths[chosen], style.COLOURS[3], "-", "Rays of equal power"),
            (paths[[0, -1]], style.BEFORE, "--", "Axial and edge rays"),
        ):
            bundle = LineCollection(list(lines), color=colour, lw=0.7, ls=dashes, label=label)
            axes.add_collection(bundle, autolim=axes is whole)
        _draw_profile(axes, sub, style.COLOURS[1], "Subreflector", scale=True)
        _draw_profile(axes, main, style.COLOURS[0], "Main reflector", scale=axes is whole)
        axes.plot(0, 0, "^", color=style.IDEAL, label="Feed")
        axes.set_xlabel("ρ (wavelengths)")
        axes.set_aspect("equal", adjustable="datalim")
    whole.set_ylabel("z (wavelengths)")
    whole.plot(-sub[:, 0], sub[:, 1], color=style.COLOURS[1], linewidth=2.2)
    whole.plot(-main[:, 0], main[:, 1], color=style.COLOURS[0], linewidth=2.2)
    style.legend_above(figure, whole)
    return figure


def _draw_profile(axes: Axes, points: np.ndarray, colour: str, label: str, *, scale: bool) -> None:
    """With `scale` off, the view does not grow to hold the profile."""
    line = Line2D(*points.T, color=colour, linewidth=2.2, label=label)
    if scale:
        axes.add_line(line)
    else:
        axes.add_artist(line)
