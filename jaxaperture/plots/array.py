"""An array's elements, and its pattern in u and v."""

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from jaxaperture.arrays import ElementArray
from jaxaperture.goals import Goal
from jaxaperture.plots import style
from jaxaperture.validation import require_type

_RANGE_DB = 50.0
_PIXELS = 601
"""About those of the panel itself."""


def plot_elements(array: ElementArray) -> Figure:
    """Maps of the elements' settings, and of the phase and level of the waves that leave them.

    Args:
        array: A planar array, or a stack of rings, which is drawn against height.

    Returns:
        The figure.
    """
    require_type(array=(array, ElementArray))
    waves, positions = np.asarray(array.excitation()), np.asarray(array.lattice.positions)
    level = 20 * np.log10(np.maximum(abs(waves) / abs(waves).max(), 10 ** (-_RANGE_DB / 20)))
    shown = {"Setting (°)": np.asarray(array.setting_deg) % 360}
    if array.kind != "phased":
        shown["Phase that leaves (°)"] = np.angle(waves, deg=True) % 360
    shown["Level that leaves (dB)"] = level
    figure, panels = style.new_figure(1, len(shown), height=3.9 if len(shown) == 2 else 2.9)
    for axes, (title, values) in zip(panels, shown.items(), strict=True):
        axes.set_title(title, loc="left", fontsize="medium")
        if array.aperture.kind == "cylindrical":
            axes.plot(positions[:, 2], values, ".")
            axes.set_xlabel("z (wavelengths)")
            continue
        width, edge = 1.1 * array.lattice.spacing, (array.lattice.span + array.lattice.spacing) / 2
        dots = EllipseCollection(
            width, width, 0, units="xy", offsets=positions[:, :2], offset_transform=axes.transData
        )
        dots.set(array=values, cmap="viridis" if values is level else "twilight")
        dots.set_clim(*((None, 0) if values is level else (0, 360)))
        figure.colorbar(axes.add_collection(dots), shrink=0.8)
        axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect=1, xlabel="x (wavelengths)")
        axes.set_facecolor(style.BEFORE)  # The phases' colours run through white.
        axes.grid(False)
    return figure


def plot_uv(array: ElementArray, goal: Goal | None = None) -> Figure:
    """The gain at the design frequency over the front half of the sphere, as seen from the axis.

    Args:
        array: A planar array.
        goal: The edges of any regions that it states are drawn as circles.

    Returns:
        The figure.
    """
    require_type(array=(array, ElementArray))
    u, v = np.meshgrid(*[np.linspace(-1, 1, _PIXELS)] * 2)
    sine = np.hypot(u, v)
    theta, phi = np.degrees([np.arcsin(np.minimum(sine, 1)), np.arctan2(v, u)])
    dbi = np.where(sine < 1, array.gain_dbi(theta, phi), np.nan)
    figure, (axes,) = style.new_figure(height=5.6)
    top = np.nanmax(dbi)
    image = axes.imshow(dbi, extent=(-1, 1, -1, 1), origin="lower", vmin=top - _RANGE_DB, vmax=top)
    figure.colorbar(image, label="Gain (dBi)")
    regions = [] if goal is None else [goal.coverage or (), *(goal.sidelobe_regions or ())]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    for angle in (float(end) for region in regions for end in region if 0 < end < 90):
        edge = np.sin(np.radians(angle)) * circle
        axes.plot(edge.real, edge.imag, color=style.LIMIT, linewidth=0.8, linestyle="--")
    axes.set(xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
    axes.grid(False)
    return figure
