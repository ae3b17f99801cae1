"""Figures, one call each. They return a matplotlib `Figure` and leave pyplot alone."""

from jaxaperture.plots.analysis import plot_band, plot_methods, plot_planes, plot_return_loss
from jaxaperture.plots.array import plot_elements, plot_uv
from jaxaperture.plots.design import plot_field, plot_pattern
from jaxaperture.plots.near_field import plot_near_field
from jaxaperture.plots.noise import plot_noise
from jaxaperture.plots.optimization import (
    plot_convergence,
    plot_progress,
    plot_tolerance,
    plot_trade_off,
)
from jaxaperture.plots.reflector import plot_displacement, plot_metal, plot_reflector
from jaxaperture.plots.sweep import plot_front, plot_sweep

__all__ = [
    "plot_band",
    "plot_convergence",
    "plot_displacement",
    "plot_elements",
    "plot_field",
    "plot_front",
    "plot_metal",
    "plot_methods",
    "plot_near_field",
    "plot_noise",
    "plot_pattern",
    "plot_planes",
    "plot_progress",
    "plot_reflector",
    "plot_return_loss",
    "plot_sweep",
    "plot_tolerance",
    "plot_trade_off",
    "plot_uv",
]
