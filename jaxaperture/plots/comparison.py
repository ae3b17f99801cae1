"""Several stored results in one figure. Each keeps its colour from its place in `labels`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.plots import style

Columns = Mapping[str, np.ndarray]
_CLOSE_VIEW_DB = 15


def plot_patterns(patterns: Mapping[str, Columns], labels: Sequence[str]) -> Figure:
    """The co-polar gain round the sphere, and a closer view of the beams."""
    figure, (whole, close) = style.new_figure(1, 2, width_ratios=(3, 2))
    strong, peaks = [], []
    for label, table in patterns.items():
        theta, row = np.unique(table["theta_deg"], return_inverse=True)
        dbi = np.full(len(theta), -np.inf)
        np.fmax.at(dbi, row, table["co_dbi" if "co_dbi" in table else "directivity_dbi"])
        for axes in (whole, close):
            axes.plot(theta, dbi, linewidth=1, **_look(label, labels))
        strong += theta[dbi > dbi.max() - _CLOSE_VIEW_DB].tolist()
        peaks.append(dbi.max())
    whole.set(xlabel=style.THETA_LABEL, ylabel="Co-polar gain (dBi)", xlim=(0, 180))
    whole.set_ylim(min(*np.subtract(peaks, 60), -25), max(peaks) + 3)
    whole.set_title("Highest of the planes, at the design frequency", loc="left", fontsize="small")
    close.set(xlabel=style.THETA_LABEL, xlim=(min(strong), max(strong) + 0.5))
    close.set_ylim(min(peaks) - _CLOSE_VIEW_DB, max(peaks) + 1)
    style.legend_above(figure, whole)
    return figure


def plot_bands(
    bands: Mapping[str, Columns], labels: Sequence[str], idle: Collection[str]
) -> Figure:
    """Each score but the `idle` ones against frequency, in GHz if all have one."""
    names = [x for x in SENSES if x not in idle and any(x in table for table in bands.values())]
    figure, panels = style.new_panels(len(names))
    is_real = all("frequency_hz" in table for table in bands.values())
    for label, table in bands.items():
        axis = next(iter(table.values()))
        axis = axis / (1e9 if is_real else axis.mean())
        for axes, name in zip(panels, names, strict=True):
            axes.plot(axis, table.get(name, np.nan * axis), **_look(label, labels))
            axes.set_xlabel("Frequency (GHz)" if is_real else "Frequency / mid-band")
            axes.set_title(LABELS[name], loc="left", fontsize="medium")
    style.legend_above(figure, panels[0])
    return figure


def plot_shapes(
    shapes: Mapping[str, Sequence[np.ndarray]], labels: Sequence[str], unit: str
) -> Figure:
    """Sections through each result's parts, whose (ρ, z) points are in `unit`."""
    figure, (axes,) = style.new_figure(height=4.2)
    for label, parts in shapes.items():
        halves = [[*(x * [[side, 1]]), (np.nan, np.nan)] for x in parts for side in (1, -1)]
        axes.plot(*np.concatenate(halves).T, linewidth=1.1, **_look(label, labels))
    axes.set(xlabel=f"ρ ({unit})", ylabel=f"z ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    style.legend_above(figure, axes)
    return figure


def _look(label: str, labels: Sequence[str]) -> dict[str, Any]:
    turn, place = divmod(labels.index(label), len(style.COLOURS))
    dashes = ("-", "--", ":", "-.")[turn % 4]
    return {"label": style.literal(label), "color": style.COLOURS[place], "linestyle": dashes}
