"""Scores for thousands to millions of designs, as an xarray dataset."""

from jaxaperture.sweep.cluster import join_cluster
from jaxaperture.sweep.designs import Grid, Points
from jaxaperture.sweep.ranking import best, front
from jaxaperture.sweep.runner import run

__all__ = ["Grid", "Points", "best", "front", "join_cluster", "run"]
