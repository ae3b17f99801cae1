"""Convergence, the trade-off curve and the spread of a tolerance study."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from jaxaperture.goals import Goal
from jaxaperture.goals.scores import LABELS, SENSES
from jaxaperture.plots import style

if TYPE_CHECKING:
    from jaxaperture.optimize import Result, ToleranceStudy


def plot_convergence(result: "Result", objective: str = "ripple_db") -> Figure:
    """The loss of every start, and the best design's true scores after each stage.

    Args:
        result: From one of the searches of `optimize`.
        objective: The name of the score that was improved. A limited score is drawn beside it.

    Returns:
        The figure.
    """
    figure, (loss, *panels) = style.new_figure(1, 3, height=3.2)
    history = np.where(np.isfinite(result.history), result.history, np.nan)
    loss.plot(history, color=style.BEFORE, linewidth=0.6)
    loss.plot(np.fmin.reduce(history, axis=1), color=style.COLOURS[0])
    loss.set(xlabel="Step", ylabel="Smooth loss")
    # The first few steps are far above the rest, and would flatten it.
    settled = history[len(history) // 20 :]
    if np.isfinite(settled).any():
        least, most = np.nanmin(history), np.nanpercentile(settled, 98)
        room = 0.1 * (most - least) + 1e-9
        loss.set_ylim(least - room, most + 3 * room)

    steps, scores = zip((0, result.start_scores), *result.stages, strict=True)
    wanted = dict.fromkeys([objective, *result.goal.limits(), "sidelobe_db", "gain_margin_db"])
    names = [name for name in wanted if getattr(scores[-1], name) is not None]
    for axes, name in zip(panels, names, strict=False):
        axes.plot(steps, [getattr(each, name) for each in scores], marker="o", markersize=4)
        axes.set(xlabel="Step", ylabel=LABELS[name])
        if name in result.goal.limits():
            axes.axhline(result.goal.limits()[name], color=style.LIMIT)
        if name == "ripple_db":
            _ripple_scale(axes)
    return figure


def plot_progress(result: "Result", objective: str = "ripple_db") -> Figure:
    """The true scores of the best design so far, step by step.

    Args:
        result: From one of the searches of `optimize`.
        objective: The name of the score that was improved. Each limited score gets a panel too.

    Returns:
        The figure.
    """
    steps, scores = zip((0, result.start_scores), *result.stages, strict=True)
    limits = result.goal.limits()
    names = [name for name in {objective: 0, **limits} if getattr(scores[-1], name) is not None]
    figure, panels = style.new_panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        axes.plot(steps, [getattr(each, name) for each in scores], marker=".")
        axes.set_xlabel("Step")
        axes.set_title(LABELS[name], loc="left", fontsize="medium")
        if name in limits:
            axes.axhline(float(limits[name]), color=style.LIMIT)
        if name == "ripple_db":
            _ripple_scale(axes)
    return figure


def plot_trade_off(results: Sequence["Result"]) -> Figure:
    """The least ripple against the sidelobe limit.

    Args:
        results: From `optimize.trade_off_taper` or `optimize.trade_off_field`.

    Returns:
        The figure, with a cross for each design that misses a limit.
    """
    figure, (axes,) = style.new_figure()
    points = sorted(
        (each.goal.sidelobe_db, each.scores.ripple_db, each.goal_met) for each in results
    )
    limits, ripples, met = map(np.array, zip(*points, strict=True))
    axes.plot(limits[met], ripples[met], marker="o", label="Limits met")
    if not met.all():
        axes.plot(limits[~met], ripples[~met], "x", color=style.LIMIT, label="A limit is missed")
        axes.legend(frameon=False)
    axes.set(xlabel="Sidelobe limit (dB)", ylabel=LABELS["ripple_db"])
    _ripple_scale(axes)
    return figure


def plot_tolerance(study: "ToleranceStudy", goal: Goal | None = None) -> Figure:
    """A histogram of each score over the trials, with its limit.

    Args:
        study: From a tolerance study of `optimize`.
        goal: Gives the limits that are drawn.

    Returns:
        The figure.
    """
    columns = {name: getattr(study.scores, name) for name in SENSES}
    columns = {k: v for k, v in columns.items() if v is not None and np.isfinite(v).all()}
    limits = {} if goal is None else goal.limits()
    figure, panels = style.new_panels(len(columns), sharey=True)
    for axes, (name, values) in zip(panels, columns.items(), strict=True):
        axes.hist(np.round(values, 6), bins=20)
        axes.set_xlabel(LABELS[name])
        if name in limits:
            axes.axvline(limits[name], color=style.LIMIT)
    panels[0].set_ylabel("Trials")
    return figure


def _ripple_scale(axes: Axes) -> None:
    """Logarithmic where the ripple spans more than a decade."""
    if axes.dataLim.ymax > 10 * axes.dataLim.ymin > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
