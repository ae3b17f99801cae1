"""Dual reflectors that produce an aperture field, by geometrical optics."""

from jaxaperture.feeds.models import CoaxialFeed, CosineFeed, Feed, TableFeed
from jaxaperture.reflectors.checks import Inspection, inspect
from jaxaperture.reflectors.geometry import Geometry
from jaxaperture.reflectors.layout import design
from jaxaperture.reflectors.raytrace import Trace, trace
from jaxaperture.reflectors.shaping import Antenna, Status, shape

__all__ = [
    "Antenna",
    "CoaxialFeed",
    "CosineFeed",
    "Feed",
    "Geometry",
    "Inspection",
    "Status",
    "TableFeed",
    "Trace",
    "design",
    "inspect",
    "shape",
    "trace",
]
