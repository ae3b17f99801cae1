"""Dual reflectors that produce an aperture field, by geometrical optics."""

from jaxaperture.feeds.models import CoaxialFeed, CosineFeed, Feed, TableFeed
from jaxaperture.reflectors.assembly import Assembly
from jaxaperture.reflectors.checks import Inspection, inspect
from jaxaperture.reflectors.geometry import Geometry
from jaxaperture.reflectors.layout import design
from jaxaperture.reflectors.raytrace import Trace, trace
from jaxaperture.reflectors.shaping import Antenna, Status, shape
from jaxaperture.reflectors.struts import strut_loss_db

__all__ = [
    "Antenna",
    "Assembly",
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
    "strut_loss_db",
    "trace",
]
