"""Sections through the metal: a dual reflector with its rays, or any profiles."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.profile import Profile
from jaxaperture.plots import style

if TYPE_CHECKING:
    from jaxaperture.reflectors import Antenna

_FILLS = ("#f2c94c", "#8fd3f4", "#b7e4a8", "#f4b6c2", "#c9b6f4")
"""Pale, so that the metal's lines stand out on them."""
_ABSORBER, _ABSORBING = "#667085", 0.1
"""The colour of a material with at least this loss tangent."""


def plot_reflector(
    antenna: "Antenna", *, rays: int = 20, wavelength_mm: float | None = None
) -> Figure:
    """A section through the antenna, and a closer view of the feed and the subreflector.

    Args:
        antenna: The shaped reflectors.
        rays: How many to draw, each with the same power. The axial and edge rays are dashed.
        wavelength_mm: Puts the axes in millimetres, in place of wavelengths.

    Returns:
        The figure.
    """
    scale, unit = _scale(wavelength_mm)
    sub, main = scale * np.asarray(antenna.sub), scale * np.asarray(antenna.main)
    metal = {name: scale * np.asarray(points) for name, points in antenna.profiles().items()}
    direction, radius = np.asarray(antenna.direction), main[:, 0].max()
    if antenna.geometry.omnidirectional:
        reach = (1.2 * radius - main[:, :1]) / np.maximum(direction[:, :1], 0.3)
    else:
        reach = max(0.7 * radius, 1.2 * (sub[:, 1].max() - main[:, 1].min()))
    exits = main + reach * direction
    paths = np.stack([np.zeros_like(sub), scale * antenna.turning_points(), main, exits], axis=1)
    chosen = np.searchsorted(np.asarray(antenna.power), (np.arange(rays) + 0.5) / rays)

    figure, (whole, close) = style.new_figure(1, 2, height=4.8, width_ratios=[2.2, 1])
    for axes in (whole, close):
        for lines, colour, dashes, label in (
            (paths[chosen], style.COLOURS[3], "-", "Rays of equal power"),
            (paths[[0, -1]], style.BEFORE, "--", "Axial and edge rays"),
        ):
            bundle = LineCollection(list(lines), color=colour, lw=0.7, ls=dashes, label=label)
            axes.add_collection(bundle, autolim=axes is whole)
        for name, points in metal.items():
            scales_view = axes is whole or name == "subreflector"
            _draw_profile(axes, points, _colour(name), _label(name), scale=scales_view)
        axes.plot(0, 0, "^", color=style.IDEAL, label="Feed")
        axes.set_xlabel(f"ρ ({unit})")
        axes.set_aspect("equal", adjustable="datalim")
    whole.set_ylabel(f"z ({unit})")
    for name, points in metal.items():
        whole.plot(-points[:, 0], points[:, 1], color=_colour(name), linewidth=2.2)
    style.legend_above(figure, whole)
    return figure


def plot_metal(
    profiles: Mapping[str, np.ndarray | Profile],
    *,
    before: Mapping[str, np.ndarray | Profile] | None = None,
    feed_z: float | None = None,
    wavelength_mm: float | None = None,
    dielectrics: Sequence[Dielectric] = (),
) -> Figure:
    """A section through bodies of revolution, with a closer view of a feed that is small.

    Args:
        profiles: The (ρ, z) points of each by its name, in wavelengths.
        before: An earlier shape, which is drawn in grey.
        feed_z: Where to mark a feed on the axis, in wavelengths.
        wavelength_mm: Puts the axes in millimetres, in place of wavelengths.
        dielectrics: Parts to fill in, with one colour for each material.

    Returns:
        The figure.
    """
    scale, unit = _scale(wavelength_mm)

    def line(points: np.ndarray | Profile) -> np.ndarray:
        curve = points if isinstance(points, Profile) else Profile(np.asarray(points))
        return scale * curve.polyline(1e-3)

    lines = {name: line(points) for name, points in profiles.items()}
    outlines = [line(part.profile()) for part in dielectrics]
    closer = _feed_view(lines, outlines)
    ratios = [1] if closer is None else [2.2, 1]
    figure, panels = style.new_figure(1, len(ratios), height=4.4, width_ratios=ratios)
    fills = _fills(dielectrics)
    for axes in panels:
        for index, points in enumerate((before or {}).values()):
            label = "" if index else "Start"
            axes.plot(*_both_sides(line(points)), color=style.BEFORE, label=label, zorder=0.9)
        for name, points in lines.items():
            axes.plot(*_both_sides(points), color=_colour(name), linewidth=1.6, label=_label(name))
        for (rho, z), (label, colour) in zip((x.T for x in outlines), fills, strict=True):
            # The edge keeps a thin wall in sight.
            axes.fill(rho, z, color=colour, linewidth=1, label=label)
            axes.fill(-rho, z, color=colour, linewidth=1)
        if feed_z is not None:
            axes.plot(0, scale * feed_z, "^", color=style.IDEAL, label="Feed")
        axes.set_xlabel(f"ρ ({unit})")
    panels[0].set_aspect("equal", adjustable="datalim")
    panels[0].set_ylabel(f"z ({unit})")
    if closer is not None:
        panels[1].set(xlim=(-closer[0], closer[0]), ylim=closer[1:], aspect="equal")
    style.legend_above(figure, panels[0])
    return figure


def _both_sides(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rho, z = points.T
    return np.r_[rho, np.nan, -rho], np.r_[z, np.nan, z]


def _fills(dielectrics: Sequence[Dielectric]) -> list[tuple[str, str]]:
    """Each part's label and colour."""
    fills: list[tuple[str, str]] = []
    colours: dict[str, str] = {}
    for part in dielectrics:
        material = part.material.name or f"εr {float(part.material.permittivity):.3g}"
        colour = colours.setdefault(material, _FILLS[len(colours) % len(_FILLS)])
        is_absorber = part.material.loss_tangent >= _ABSORBING
        fills.append((f"{_label(part.name)} ({material})", _ABSORBER if is_absorber else colour))
    return fills


def _feed_view(
    lines: Mapping[str, np.ndarray], outlines: Sequence[np.ndarray]
) -> tuple[float, float, float] | None:
    """The radius, bottom and top of a view of the narrow parts, if a horn is among them."""
    parts = [*lines.values(), *outlines]
    narrow = max((points[:, 0].max() for points in parts), default=0) / 3
    if "horn" not in lines or lines["horn"][:, 0].max() > narrow:
        return None
    rho, z = np.concatenate([points for points in parts if points[:, 0].max() <= narrow]).T
    margin = 0.15 * rho.max()
    return max(rho.max() + margin, np.ptp(z) / 4), z.min() - margin, z.max() + margin


def plot_displacement(
    displacements: Mapping[str, np.ndarray], *, wavelength_mm: float | None = None
) -> Figure:
    """How far a search moved each part of the metal, along its normal.

    Args:
        displacements: By name, rows of the length along the part and the distance moved, in
            wavelengths, as in a run's `displacements`.
        wavelength_mm: Puts the axes in millimetres, in place of wavelengths.

    Returns:
        The figure.
    """
    scale, unit = _scale(wavelength_mm)
    figure, panels = style.new_figure(1, len(displacements), height=3.2)
    for axes, (name, rows) in zip(panels, displacements.items(), strict=True):
        origin, side = "inner edge", "toward +z"
        if name.startswith("horn"):
            origin, side = "port", "toward the axis"
        axes.plot(*(scale * rows.T), color=_colour(name))
        axes.axhline(0, color=style.BEFORE, linewidth=0.8)
        axes.set(xlabel=f"Length from the {origin} ({unit})", ylabel=f"Moved {side} ({unit})")
        axes.set_title(_label(name), loc="left", fontsize="medium")
    return figure


def _scale(wavelength_mm: float | None) -> tuple[float, str]:
    return (1.0, "wavelengths") if wavelength_mm is None else (wavelength_mm, "mm")


def _label(name: str) -> str:
    return style.literal(name.replace("_", " ").capitalize())


def _colour(name: str) -> str:
    index = 2 if name.startswith("horn") else {"main_reflector": 0, "subreflector": 1}.get(name, 5)
    return style.COLOURS[index]


def _draw_profile(axes: Axes, points: np.ndarray, colour: str, label: str, *, scale: bool) -> None:
    """With `scale` off, the view does not grow to hold the profile."""
    line = Line2D(*points.T, color=colour, linewidth=2.2, label=label)
    if scale:
        axes.add_line(line)
    else:
        axes.add_artist(line)
