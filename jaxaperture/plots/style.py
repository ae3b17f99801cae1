"""The look that all figures share."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxaperture.io.text import legible

COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c3e")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
BEFORE, IDEAL, LIMIT, COVERAGE = "#9aa3b0", "#1c2330", "#d55e00", "#e8f1f8"
CROSS_POLAR = "#7a5c3e"
THETA_LABEL = "θ (degrees)"
_LEGEND_CHARACTERS = 118


class _DisplayedFigure(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the report, `height` inches high, and its axes row by row."""
    figure = _DisplayedFigure(figsize=(9.6, height), dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(color="#e3e7ee", linewidth=0.7)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def new_panels(count: int, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with this many small panels, up to three in a row."""
    columns = min(count, 2 if count == 4 else 3)
    rows = -(-count // columns)
    figure, panels = new_figure(rows, columns, height=0.6 + 2.6 * rows, **options)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def literal(label: str) -> str:
    """A user's label, kept from being read as mathematics or hidden from the legend."""
    escaped = legible(label).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend_above(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = min(len(labels), 5)
    while columns > 1 and _legend_width(labels, columns) > _LEGEND_CHARACTERS:
        columns -= 1
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


def _legend_width(labels: list[str], columns: int) -> int:
    """In characters. A legend fills its columns in turn, and each has a line and a gap."""
    return sum(part.max() + 9 for part in np.array_split([len(each) for each in labels], columns))
