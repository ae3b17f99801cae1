"""The [reflector] stage: two reflectors, shaped by rays, that give the final aperture field."""

import jax

from jaxaperture import reflectors
from jaxaperture.io.cad import check_chord_error
from jaxaperture.io.surfaces import CHORD_ERROR
from jaxaperture.reflectors import Feed
from jaxaperture.results import RunData
from jaxaperture.spec import Inputs, Spec
from jaxaperture.spec.base import under
from jaxaperture.workflow.aperture import Bars


def validate(spec: Spec, inputs: Inputs) -> None:
    section = spec.reflector
    assert section is not None
    section.check(inputs.aperture, spec.feed, spec.frequency)
    with under("reflector"):
        check_chord_error(CHORD_ERROR if section.chord_error is None else section.chord_error)


def compute(run: RunData, bar: Bars) -> None:
    section, field = run.spec.reflector, run.final.field
    assert section is not None
    antenna, phase_center = section.build(field, run.spec.feed, run.spec.frequency)
    run.antenna, run.mirrored = jax.device_get(antenna), antenna.field is not field
    run.inspection = reflectors.inspect(run.antenna)
    run.feed = _feed_record(run.antenna.feed, phase_center)


def _feed_record(feed: Feed, phase_center: float) -> dict[str, float | str]:
    if isinstance(feed, reflectors.CosineFeed):
        return {"kind": "cosine", "edge_taper_db": -abs(feed.edge_taper_db), "q": feed.exponent}
    if isinstance(feed, reflectors.CoaxialFeed):
        radii = {"inner_radius": feed.inner_radius, "outer_radius": feed.outer_radius}
        return {"kind": "coaxial", **radii}
    return {"kind": "table", "phase_center": phase_center}
