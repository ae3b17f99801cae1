"""The field and the currents in a section through an antenna."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from jaxaperture.fullwave import Solution, near_field, surface_currents
from jaxaperture.patterns import Polarization
from jaxaperture.plots import style

_RANGE_DB = 50.0
_MARGIN = 0.15
"""Of the antenna's size, on each side of it."""
_WORK = 3e7
"""Points times rings times the nodes round them, for which a core takes about a second."""
_STEPS = 0.04, 0.7
"""The least and the most spacing of the points, in wavelengths. Energy has no standing waves."""


def plot_near_field(
    solution: Solution, *, polarization: Polarization = "linear", wavelength_mm: float | None = None
) -> Figure:
    """The energy density in the half planes φ = 0° and 90°, and the current on the metal.

    A large antenna is shown only round its strongest currents, which keeps this to a few seconds.

    Args:
        solution: One by the method of moments.
        polarization: "linear", or "circular" for the same feed driven right-handed.
        wavelength_mm: Puts the axes in millimetres, in place of wavelengths.

    Returns:
        The figure.
    """
    planes = {1: 0.0, -1: 90.0}
    currents = {
        side: surface_currents(solution, phi, polarization=polarization)
        for side, phi in planes.items()
    }
    sizes = {side: np.linalg.norm(one.electric, axis=0) for side, one in currents.items()}
    points, _, _, is_metal = currents[1]
    strength = np.median(np.maximum(*sizes.values()), axis=1)
    rho, z = _grid(solution, points, points[strength.argmax(), 0, 1])
    phi = np.array([*planes.values()])[:, None, None]
    field = near_field(solution, rho[None, None], z[None, :, None], phi, polarization=polarization)
    energy = _decibels((abs(np.array(field)) ** 2).sum((0, 1)))

    scale, unit = wavelength_mm or 1, "mm" if wavelength_mm else "wavelengths"
    height = float(np.clip(1.3 + 3.4 * np.ptp(z) / rho[-1], 3.6, 7))
    figure, (axes,) = style.new_figure(height=height)
    levels = Normalize(-_RANGE_DB, 0)
    step = rho[1] - rho[0]
    extent = scale * (np.array([-rho[-1], rho[-1], z[0], z[-1]]) + step / 2 * np.tile([-1, 1], 2))
    options: dict[str, Any] = {
        "origin": "lower",
        "interpolation": "bilinear",
        "cmap": "bone",
        "norm": levels,
    }
    picture = axes.imshow(np.hstack([energy[1, :, ::-1], energy[0]]), extent=extent, **options)
    for side, size in sizes.items():
        curves = scale * points * [side, 1]
        axes.add_collection(LineCollection(curves[~is_metal], colors="#56b4e9", linewidths=0.8))
        chords = np.stack([curves[:, :-1], curves[:, 1:]], axis=2)[is_metal].reshape(-1, 2, 2)
        lines = LineCollection(chords, cmap="autumn", norm=levels, linewidths=1.8, capstyle="round")
        middles = (size[:, 1:] + size[:, :-1])[is_metal].ravel() / 2
        lines.set_array(20 * np.log10(middles / strength.max() + 1e-15))
        axes.add_collection(lines)
    axes.set(xlim=extent[:2], ylim=extent[2:], ylabel=f"z ({unit})")
    axes.set_xlabel(f"ρ ({unit}): φ = 90° on the left, and 0° on the right")
    axes.grid(False)
    if is_metal.any():
        figure.colorbar(lines, ax=axes, label="Current on the metal (dB)", pad=0.01)
    figure.colorbar(picture, ax=axes, label="Energy density (dB)", pad=0.02)
    return figure


def _grid(solution: Solution, points: np.ndarray, centre: float) -> tuple[np.ndarray, np.ndarray]:
    """Even ρ and z round the whole antenna, or as much round `centre` as the work allows."""
    heights = points[..., 1].ravel()
    heights = heights if solution._source is None else np.append(heights, solution._source.z)
    radius = points[..., 0].max()
    margin = max(_MARGIN * max(radius, np.ptp(heights)), 1.0)
    radius, low, high = radius + margin, heights.min() - margin, heights.max() + margin
    while True:
        nodes = (
            len(solution._modes.orders) * (15 + 2 * np.minimum(points[..., 0], radius / 2)).sum()
        )
        step = max(np.sqrt(radius * (high - low) * nodes / _WORK), _STEPS[0])
        if step <= _STEPS[1] or radius < 5:
            return np.arange(step / 2, radius, step), np.arange(low, high, step)
        radius *= 0.8
        low, high = max(low, centre - radius), min(high, centre + radius)


def _decibels(energy: np.ndarray) -> np.ndarray:
    """Against nearly the highest value, as the very highest may lie on an edge."""
    return 10 * np.log10(energy / np.nanpercentile(energy, 99.8) + 1e-30)
