"""The figures of `jaxaperture reproduce`: phases and patterns, a panel for each group of curves."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from jaxaperture.plots import style
from jaxaperture.thesis.designs import Curves

Panels = Mapping[str, Mapping[str, Curves]]
"""Curves by label, within panels by title."""

_RANGE_DB = 80  # deep enough for the darkest taper's sidelobes


def plot_phases(panels: Panels) -> Figure:
    figure, all_axes = style.new_figure(1, len(panels), height=3.3)
    for axes, (title, named) in zip(all_axes, panels.items(), strict=True):
        for label, curves in named.items():
            axes.plot(curves.xi, curves.phase_deg, label=label, linewidth=1.2)
        axes.set(title=title, xlabel="ξ")
    all_axes[0].set_ylabel("Phase (degrees)")
    return _arranged(figure, gap=0.3)


def plot_patterns(panels: Panels) -> Figure:
    columns = 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)
    figure, all_axes = style.new_figure(rows, columns, height=0.8 + 2.4 * rows, sharey=True)
    top = 3 + max(c.directivity_dbi.max() for named in panels.values() for c in named.values())
    for axes, (title, named) in zip(all_axes, panels.items(), strict=True):
        for label, curves in named.items():
            axes.plot(curves.theta_deg, curves.directivity_dbi, label=label, linewidth=0.8)
        for index, curves in enumerate(named.values()):
            ideal = np.where(np.isfinite(curves.ideal_dbi), curves.ideal_dbi, np.nan)
            label = "_" if index else "Ideal"
            axes.plot(curves.theta_deg, ideal, "--", color=style.IDEAL, linewidth=0.9, label=label)
        last = curves.theta_deg[-1]
        axes.set(title=title, xlim=(0, last), ylim=(top - _RANGE_DB, top))
        axes.set_xticks(np.linspace(0, last, 7))
    for axes in all_axes[::columns]:
        axes.set_ylabel("Directivity (dBi)")
    for axes in all_axes[-columns:]:
        axes.set_xlabel(style.THETA_LABEL)
    return _arranged(figure, gap=0.1)


def _arranged(figure: Figure, gap: float) -> Figure:
    """Fixed margins and a legend; an automatic layout would draw each of these figures twice."""
    inch = 1 / figure.get_figheight()
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.1, 0.52 * inch, 0.98, 1 - 0.7 * inch, wspace=gap, hspace=0.33)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=len(labels), frameon=False)
    return figure
