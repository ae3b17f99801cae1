"""The [reflector] stage: two reflectors, shaped by rays, that give the final aperture field."""

import jax

from jaxaperture import reflectors
from jaxaperture.io.cad import check_chord_error
from jaxaperture.io.surfaces import CHORD_ERROR
from jaxaperture.reflectors import Feed
from jaxaperture.reflectors.geometry import check_aperture, check_feed
from jaxaperture.reflectors.layout import check_ray_order
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.spec.reflector import BuiltFeed, FeedSection
from jaxaperture.workflow.aperture import Bars
from jaxaperture.workflow.summary import GEOMETRY_KEYS


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.reflector
    assert section is not None
    with under("reflector"):
        check_aperture(section.kind, inputs.aperture)
        check_ray_order(section.kind, section.ray_order)
        check_chord_error(CHORD_ERROR if section.chord_error is None else section.chord_error)
        # Any valid number serves for a key that the search will fill in.
        keys = dict.fromkeys(GEOMETRY_KEYS, 1.0) | section.stated(*GEOMETRY_KEYS)
        reflectors.Geometry(section.kind, **keys)
    check_feed(section.kind, _feed(spec).feed)


def compute(run: RunData, bar: Bars) -> None:
    section, field = run.spec.reflector, run.final.field
    assert section is not None
    feed, edge_angle, phase_center = _feed(run.spec)
    options = section.stated("sub_diameter", "feed_height", "ray_order", "balance")
    with under("reflector"):
        antenna = reflectors.design(field, section.kind, feed, edge_angle=edge_angle, **options)
    run.antenna, run.mirrored = jax.device_get(antenna), antenna.field is not field
    run.inspection, run.feed = reflectors.inspect(run.antenna), _feed_record(feed, phase_center)


def _feed(spec: Spec) -> BuiltFeed:
    section = spec.reflector
    assert section is not None
    with under("feed"):
        return (spec.feed or FeedSection()).build(section.kind, section.edge_angle, spec.frequency)


def _feed_record(feed: Feed, phase_center: float) -> dict[str, float | str]:
    if isinstance(feed, reflectors.CosineFeed):
        return {"kind": "cosine", "edge_taper_db": -abs(feed.edge_taper_db), "q": feed.exponent}
    if isinstance(feed, reflectors.CoaxialFeed):
        radii = {"inner_radius": feed.inner_radius, "outer_radius": feed.outer_radius}
        return {"kind": "coaxial", **radii}
    return {"kind": "table", "phase_center": phase_center}
