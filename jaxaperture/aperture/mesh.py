"""Where a field is sampled: panels that follow the aperture's size, edges and breakpoints."""

import math
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.validation import Numbers

_ZONE_PHASE = 20.0
"""The most that the radiation kernel's phase changes across one zone, in radians."""
_FEW_BREAKPOINTS = 6
"""GA3 has two, toward which panels crowd; a table has one at every row."""


@dataclass(frozen=True)
class Grading:
    """How finely panels crowd toward singular points, in fractions of a smooth stretch."""

    order: int
    at_breakpoints: tuple[float, ...]
    at_edges: tuple[float, ...]


EXACT = Grading(20, (1 / 36, 1 / 6, 1 / 2, 5 / 6, 35 / 36), tuple(6.0**-n for n in range(1, 8)))
"""Panels that shrink sixfold toward a singular point, where a field can start like a root."""
SEARCH = Grading(14, (1 / 10, 9 / 10), (1 / 100,))
"""Enough to steer an optimiser, whose results are then scored on the exact mesh."""


class NodeValues(eqx.Module):
    """A field at the nodes of its mesh."""

    amplitude: Float[Array, "panels order"]
    enclosed_power: Float[Array, "panels order"]
    direction: Float[Array, "panels order"]
    direction_integral: Float[Array, "panels order"]
    """∫ u dξ, which is the delay in units of half the aperture's size."""


def zone_edges(axis_start: float, max_size: float) -> np.ndarray:
    """Even zones of ξ, in each of which the radiation kernel is a short polynomial."""
    count = math.ceil(math.pi * max_size * (1 - axis_start) / _ZONE_PHASE)
    return np.linspace(axis_start, 1, max(count, 6) + 1)  # a small aperture's taper needs some too


def build_mesh(aperture: Aperture, breakpoints: Array, grading: Grading = EXACT) -> Panels:
    """Panels that straddle neither a zone's edge nor a breakpoint."""
    lower = jnp.asarray(aperture.lower_edge, float)
    cuts: list[Any] = [zone_edges(aperture.axis_start, aperture.max_size)[1:-1], breakpoints]
    first_width = last_width = 1 - lower
    if breakpoints.size <= _FEW_BREAKPOINTS:  # more are a spline's knots, and need no crowding
        ends = _partition(lower, breakpoints)
        widths = jnp.diff(ends)
        first_width, last_width = widths[0], widths[-1]
        cuts.append(ends[:-1, None] + widths[:, None] * np.array([grading.at_breakpoints]))
    # Amplitude and direction can start like any power of the distance from an edge.
    # A panel within a thousand roundings of the edge would have no distinct nodes.
    depths = np.array([d for d in grading.at_edges if d > 1000 * jnp.finfo(lower.dtype).eps])
    cuts += [lower + first_width * depths, 1 - last_width * depths]
    return Panels(_partition(lower, jnp.concatenate([jnp.ravel(c) for c in cuts])), grading.order)


def as_breakpoints(points: Numbers) -> Array:
    """Any nesting of positions ξ as one flat array."""
    return jnp.ravel(jnp.asarray(points, float))


def _partition(lower: Array, cuts: Array) -> Array:
    """The aperture's edges with the sorted cuts between them."""
    # Shapes are static, so a cut outside the aperture is parked where it does no harm.
    inside = (cuts > lower + 1e-9) & (cuts < 1 - 1e-9)
    cuts = jnp.where(inside, cuts, (lower + 1) / 2)
    cuts = cuts[jnp.argsort(jax.lax.stop_gradient(cuts))]
    return jnp.concatenate([lower[None], cuts, jnp.ones(1)])
