"""Figures, one call each. They return a matplotlib `Figure` and leave pyplot alone."""

from jaxaperture.plots.design import plot_field, plot_pattern
from jaxaperture.plots.optimization import plot_convergence, plot_tolerance, plot_trade_off

__all__ = ["plot_convergence", "plot_field", "plot_pattern", "plot_tolerance", "plot_trade_off"]
