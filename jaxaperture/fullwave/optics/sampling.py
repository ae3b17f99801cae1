"""How finely physical optics samples its reflectors: the sizes that `jax.jit` must know."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import (
    PointSource,
    as_point_source,
    choose_degree,
    highest_degree,
    offset_of,
)
from jaxaperture.fullwave.off_axis.feed import modes_of
from jaxaperture.fullwave.structure import Structure, known_values
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile, Vectors
from jaxaperture.numerics.jit import array_module
from jaxaperture.numerics.memory import available_bytes
from jaxaperture.patterns import Modes
from jaxaperture.validation import InputError, NotEnoughMemory, Rule, enforce

Surface = tuple[Float[Array, "rings 2"], Float[Array, "rings 2"]]
"""Gauss points on a profile, and the tangent at each times its weight."""

# Reflectors must keep this far apart, in wavelengths.
LEAST_GAP = 0.5
# `fit` and `serves` measure the same reflectors at different points, and differ by less than this.
SLACK = 1.02
MOST_RINGS = 20_000
BYTES_PER_RING_PAIR = 200
# A corner this near an end, such as the tip of a shaped subreflector, does not matter.
MIN_ARC_LENGTH = 0.05


@dataclass(frozen=True)
class Sampling:
    """The numbers of current rings on each reflector, of nodes round them, and of feed waves."""

    rings: tuple[int, ...]
    azimuth_nodes: int
    feed_degree: int
    max_radius: float | None = None
    """How far from the origin the metal may reach, in wavelengths, for a traced far field."""
    nominal: Structure | None = field(default=None, compare=False, repr=False)
    """The design that it was fitted to, whose delays set the frequencies of a band."""
    modes: Modes | None = field(default=None, repr=False)
    """The azimuthal modes of a feed off the axis."""

    @classmethod
    def fit(
        cls,
        profiles: Profiles,
        source: Feed | PointSource,
        *,
        refinement: float = 1.0,
        headroom: float = 0.1,
        band: tuple[float, float] = (1.0, 1.0),
    ) -> "Sampling":
        """Sizes for these reflectors, and for any that are larger by the fraction `headroom`.

        `refinement` multiplies the sizes, to check that a result has converged. `band` is the
        lowest and highest frequency over the design frequency, for `solve_band`.
        """
        if (known := known_values((profiles, source))) is None:
            raise InputError(
                "is needed under jit or vmap; pass Sampling.fit(profiles, source), "
                "made outside from a design of about the same size",
                "sampling",
            )
        room = Rule("headroom", headroom, 0 <= headroom <= 3, "lie between 0 and 3")
        enforce([outlines.refinement_rule(refinement), room])
        profiles, source = outlines.checked(known[0]), as_point_source(known[1])
        _refuse_unsuitable(profiles)
        low, high = min(band[0], 1.0), max(band[1], 1.0)
        metal = [high * points for points in profiles]

        def rounded(needed: float) -> int:
            return 8 * int(np.ceil(needed * SLACK * (1 + headroom) * max(1.0, refinement) / 8))

        rings = tuple(rounded(_rings_needed(outlines.steps(points).sum())) for points in metal)
        if sum(rings) > MOST_RINGS:
            raise InputError(
                f"need {sum(rings):,} current rings, and {MOST_RINGS:,} is the limit; "
                "check that lengths are in wavelengths",
                "profiles",
            )
        azimuth_nodes = 0
        if len(metal) == 2:
            if (needed_bytes := BYTES_PER_RING_PAIR * rings[0] * rings[1]) > available_bytes():
                raise NotEnoughMemory(
                    f"need {needed_bytes / 1e9:.3g} GB, which is more than is free", "profiles"
                )
            first, second = map(_evenly_spaced, metal, rings)
            gap, needed = _azimuth_needed(first, second)
            if (gap := gap * low / high) < LEAST_GAP:
                raise InputError(
                    f"come within {gap:.2g} wavelength of each other, and physical optics needs "
                    f"{LEAST_GAP}; use the method of moments",
                    "profiles",
                )
            azimuth_nodes = rounded(needed)
        x, modes = offset_of(source), None
        degree = choose_degree(source, low * outlines.clearance(profiles, float(source.z), x))
        if x:
            modes = modes_of(source, [*map(Profile, profiles)], degree, high)
            azimuth_nodes += azimuth_nodes and max(modes.orders)
        feed_reach = high * np.hypot(float(source.z), x) + degree / (2 * np.pi)
        reach = (1 + headroom) * max(feed_reach, *(np.hypot(*points.T).max() for points in metal))
        # Rounded up, so that compiled code is reused.
        max_radius = float(2 ** (np.ceil(4 * np.log2(reach)) / 4))
        return cls(rings, azimuth_nodes, degree, max_radius, Structure(profiles, source), modes)

    def serves(self, surfaces: Sequence[Surface], source_z: Any) -> Bool[Array, ""]:
        """Whether the sizes are enough for these reflectors, which may be traced."""
        holds = jnp.asarray(True)
        for (points, elements), rings in zip(surfaces, self.rings, strict=True):
            holds &= _rings_needed(jnp.linalg.norm(elements, axis=1).sum()) <= rings
            clearance = jnp.hypot(points[:, 0], points[:, 1] - source_z).min()
            holds &= self.feed_degree <= highest_degree(1.25 * clearance)
            holds &= points[:, 0].min() > -1e-3
        if len(surfaces) == 2:
            gap, needed = _azimuth_needed(surfaces[0][0], surfaces[1][0])
            holds &= (gap >= 0.8 * LEAST_GAP) & (needed <= self.azimuth_nodes)
        return holds


def _rings_needed(length: Any) -> Any:
    """Current and kernel each turn once a wavelength, and Gauss needs pi/2 points a turn."""
    return np.pi * length + 2 * length ** (1 / 3) + 8


def _azimuth_needed(first: Any, second: Any) -> tuple[Any, Any]:
    """The gap between two sampled reflectors, and the nodes that half a ring needs."""
    sqrt = array_module(first, second).sqrt
    gaps = sqrt((first[:, :1] - second[None, :, 0]) ** 2 + (first[:, 1:] - second[None, :, 1]) ** 2)
    radii = abs(first[:, :1] * second[None, :, 0])
    # The largest value of k dR/dphi for each pair of rings.
    rate = np.pi * (sqrt(gaps**2 + 4 * radii) - gaps)
    peak = sqrt(radii) / (gaps + 1e-9)
    return gaps.min(), (rate / 2 + 4 * peak).max() + 2 * rate.max() ** (1 / 3) + 4


def _evenly_spaced(points: Vectors, count: int) -> Vectors:
    profile = Profile(points)
    return profile(np.linspace(0, profile.length, min(count, 1000)))


def _refuse_unsuitable(metal: Sequence[Vectors]) -> None:
    if len(metal) > 2:
        raise InputError(
            f"physical optics takes one reflector or two, not {len(metal)}; "
            "use the method of moments",
            "profiles",
        )
    for index, points in enumerate(metal):
        is_closed = not points[[0, -1], 0].any() or np.allclose(points[0], points[-1], atol=1e-4)
        arcs = [
            arc
            for arc in outlines.smooth_arcs(points)
            if outlines.steps(arc).sum() > MIN_ARC_LENGTH
        ]
        if is_closed or len(arcs) > 1:
            raise InputError(
                f"{'is closed' if is_closed else 'has a corner'}, and physical optics takes "
                "smooth open reflectors; use the method of moments",
                f"profiles[{index}]",
            )
