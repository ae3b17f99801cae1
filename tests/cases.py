"""The three reference cases, for our model and for the independent one."""

import dataclasses
from typing import NamedTuple

import numpy as np

import jaxaperture as ja
from tests import independent


class Case(NamedTuple):
    aperture: ja.Aperture
    target: ja.Target
    goal: ja.Goal

    def stock_field(self):
        return ja.synthesize(self.aperture, self.target, ja.tapers.GA3.stock(self.aperture))

    def limited(self, **limits):
        return dataclasses.replace(self.goal, **limits)


CASES = {
    "flat_top": Case(ja.CircularAperture(100, 0.05), ja.FlatTop(20), ja.Goal((0, 18), [(23, 90)])),
    "isoflux": Case(
        ja.CircularAperture(100, 0.05), ja.Isoflux(500, 5), ja.Goal((0, 65), [(75, 90)])
    ),
    "cosecant": Case(
        ja.CylindricalAperture(50, 25),
        ja.CosecantSquared(92, 130),
        ja.Goal((94, 128), [(0, 89), (134, 180)]),
    ),
}
SMALL = Case(ja.CircularAperture(24, 0.1), ja.FlatTop(25), ja.Goal((0, 20), [(35, 90)]))

SHAPES = {
    "flat_top": (np.ones_like, 0, 20),
    "isoflux": (
        lambda theta: independent.slant_range(theta, 500) ** 2,
        0,
        np.degrees(independent.isoflux_edge(500, 5)),
    ),
    "cosecant": (lambda theta: np.cos(theta) ** -2.0, 92, 130),
}
RAY_MAPS = {
    "flat_top": independent.flat_top_map(20),
    "isoflux": independent.isoflux_map(500, 5),
    "cosecant": independent.cosecant_map(92, 130),
}


def independent_scores(name, field, ratio=1.0, breakpoints=(), step=0.02):
    """Ripple, sidelobe and gain margin of a complex field(ξ) on a reference case."""
    aperture, _, goal = CASES[name]
    radius = ratio * aperture.radius if aperture.kind == "cylindrical" else None
    size, lower = ratio * aperture.size, aperture.lower_edge
    pattern = independent.directivity(size, lower, field, radius, breakpoints)
    wanted, beam = independent.ideal(*SHAPES[name]), SHAPES[name][1:]
    return independent.scores(pattern, wanted, beam, goal.coverage, goal.sidelobe_regions, step)
