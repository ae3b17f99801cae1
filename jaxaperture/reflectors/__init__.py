"""Dual reflectors that produce an aperture field, by geometrical optics."""

from jaxaperture.reflectors.feeds import CoaxialFeed, CosineFeed, Feed, TableFeed

__all__ = ["CoaxialFeed", "CosineFeed", "Feed", "TableFeed"]
