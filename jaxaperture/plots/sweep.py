"""A sweep's heat maps, and its front of ripple against sidelobe level."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.plots import style
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    import xarray as xr

_MOST_CELLS = 400
"""Along one side of a map; more would be finer than its pixels."""
_CLOUD = 20_000
"""Dots behind the front; more would only darken one another."""
_RANKS = {name: rank for rank, name in enumerate(LABELS)}


def plot_sweep(
    results: "xr.Dataset", x: str, y: str | None = None, *, rank_by: str = "ripple_db"
) -> Figure:
    """Heat maps of the scores over two keys of a grid, or curves over one.

    The other keys keep the values of the best design, which a ring marks. Invalid cells are grey.

    Args:
        results: What `sweep.run` returned for a grid.
        x: The key along the horizontal axis.
        y: The key along the vertical axis; without one, curves are drawn.
        rank_by: What chooses the best design, as `by` of `sweep.best`.

    Returns:
        A figure with one panel for each score.
    """
    from jaxaperture.sweep import best

    return plot_through(results, best(results, rank_by, count=1), x, y)


def plot_through(results: "xr.Dataset", leaders: "xr.Dataset", x: str, y: str | None) -> Figure:
    """`plot_sweep`, through the first of `leaders`."""
    from jaxaperture.sweep.schema import as_shown

    keys = [str(key) for key in results["status"].dims if key in results.coords]
    shown = [x] if y is None else [y, x]
    if not set(shown) <= set(keys) or x == y:
        raise InputError(f"x and y must be two of the grid's keys: {', '.join(keys) or 'none'}")
    if not leaders.sizes["design"]:
        raise InputError("holds no valid design", "results")
    leader = leaders.isel(design=0)
    cut = results.sel({key: float(leader[key]) for key in keys if key not in shown})
    cut = cut.isel({k: slice(None, None, 1 + cut.sizes[k] // _MOST_CELLS) for k in shown})
    # At most four panels, for the scores with a limit first.
    names = [name for name in SENSES if name in results and np.isfinite(leader[name])]
    wanted = sorted(names, key=lambda name: (f"limit_{name}" not in results.attrs, _RANKS[name]))
    names = [name for name in names if name in wanted[:4]]
    rows = 1 + len(names) // 4

    cut = cut[names].load().sortby(shown)
    labels = {key: as_shown(cut, key)[0] for key in shown}
    cut = cut.assign_coords({key: as_shown(cut, key)[1] for key in shown})
    figure, panels = style.new_figure(rows, len(names) // rows, height=3.3 * rows, sharey=bool(y))
    # Fixed margins, since working them out takes as long as drawing.
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.085, 0.16 / rows, 0.935, 1 - 0.16 / rows, 0.3, 0.5)
    for axes, name in zip(panels, names, strict=True):
        values, limit = cut[name], results.attrs.get(f"limit_{name}")
        if y is None:
            _curve(axes, values, limit)
        else:
            _heat_map(figure, axes, values.transpose(y, x), limit)
            _scale(axes, "y", values[y].values)
        ring = as_shown(leader, x)[1], as_shown(leader, y or name)[1]
        for colour, width in (("white", 3.0), (style.IDEAL, 1.2)):
            axes.plot(*ring, "o", ms=9, mfc="none", mec=colour, mew=width, clip_on=False)
        _scale(axes, "x", values[x].values)
        axes.set_xlabel(style.literal(labels[x]))
        axes.set_title(textwrap.fill(LABELS[name], 28), y=1)
    for axes in panels[:: len(names) // rows]:
        axes.set_ylabel(style.literal(labels[y] if y else ""))
    return figure


def plot_front(results: "xr.Dataset") -> Figure:
    """The designs that none beats in both ripple and sidelobe level, over a sample of the rest.

    Args:
        results: What `sweep.run` returned.

    Returns:
        The figure.
    """
    from jaxaperture.sweep import front

    return plot_front_of(results, front(results))


def plot_front_of(results: "xr.Dataset", unbeaten: "xr.Dataset") -> Figure:
    """`plot_front`, where the front is known already."""
    from jaxaperture.sweep.ranking import blocks

    names, fraction = ("sidelobe_db", "ripple_db"), _CLOUD / results["status"].size
    random, cloud = np.random.default_rng(0), []
    for block in blocks(results, names):
        drawn = random.random(block[names[0]].size) < fraction
        cloud.append([block[name][drawn] for name in names])

    figure, (axes,) = style.new_figure(height=4.2)
    label = "All designs" if fraction >= 1 else "A sample of the designs"
    dots = 2 if fraction < 20 else 6
    axes.plot(*np.hstack(cloud), ".", ms=dots, color=style.BEFORE, label=label, rasterized=True)
    edge = (unbeaten[name] for name in names)
    axes.plot(*edge, marker="o", ms=4, drawstyle="steps-post", label="Front")
    for name, draw in zip(names, (axes.axvline, axes.axhline), strict=True):
        if f"limit_{name}" in results.attrs:
            draw(results.attrs[f"limit_{name}"], color=style.LIMIT, label=f"Limit on {name}")
    axes.set(xlabel=LABELS[names[0]], ylabel=LABELS[names[1]])
    style.legend_above(figure, axes)
    return figure


def _curve(axes: Axes, values: "xr.DataArray", limit: float | None) -> None:
    axes.plot(values[values.dims[0]], values, marker="." if values.size <= 40 else "")
    if limit is not None:
        axes.axhline(limit, color=style.LIMIT)


def _heat_map(figure: Figure, axes: Axes, values: "xr.DataArray", limit: float | None) -> None:
    """Yellow is the better end of every score."""
    y, x = (values[key].values for key in values.dims)
    colours = colormaps["viridis_r" if SENSES[str(values.name)] > 0 else "viridis"]
    levels = np.ma.masked_invalid(values.values)
    mesh = axes.pcolormesh(_edges(x), _edges(y), levels, cmap=colours.with_extremes(bad="#d5d9e0"))
    bar = figure.colorbar(mesh, ax=axes, pad=0.03, fraction=0.07)
    if limit is not None and min(levels.shape) > 1 and levels.min() < limit < levels.max():
        axes.contour(x, y, levels, [limit], colors=style.LIMIT, linestyles="solid")
        bar.ax.axhline(limit, color=style.LIMIT)
    axes.grid(visible=False)


def _is_logarithmic(values: np.ndarray) -> bool:
    if values.size < 3 or values[0] <= 0:
        return False
    steps = np.diff(np.log(values))
    return bool(values[-1] > 4 * values[0] and steps.max() < 1.5 * steps.min())


def _edges(values: np.ndarray) -> np.ndarray:
    if values.size == 1:
        return values + np.array([-0.5, 0.5])
    if _is_logarithmic(values):
        return np.exp(_even_edges(np.log(values)))
    return _even_edges(values)


def _even_edges(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _scale(axes: Axes, side: str, values: np.ndarray) -> None:
    if _is_logarithmic(values):
        axes.set(**{f"{side}scale": "log"})
        axis = getattr(axes, f"{side}axis")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values[-1] < 200 * values[0] else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
