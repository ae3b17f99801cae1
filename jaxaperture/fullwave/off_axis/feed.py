"""A pattern feed beside the axis, solved exactly: its field is a sum of azimuthal modes."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Complex
from scipy import special

from jaxaperture.feeds.sources import PlacedFeed, expand
from jaxaperture.feeds.spherical_waves import SphericalWaves, power_scale
from jaxaperture.fullwave.moments.basis import GAUSS_NODES, geometry_at
from jaxaperture.fullwave.moments.excitation import Excitation
from jaxaperture.fullwave.near_fields import feed_fields, turned
from jaxaperture.fullwave.off_axis.modes import Systems, feed_far_field, mirrored, ring_far_fields
from jaxaperture.fullwave.potentials import Points
from jaxaperture.fullwave.rings import Rings
from jaxaperture.fullwave.solution import OffAxis, Solution, Surfaces
from jaxaperture.fullwave.structure import Source
from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics.jit import any_traced, on_host, quick_compilation
from jaxaperture.patterns import Modes, even_angles
from jaxaperture.validation import InputError

_FAINTEST = 3e-4
"""Modes under this part of the strongest are left out, which is 70 dB down."""
_MOST_ORDERS = 48
"""On either side of the feed's own: enough for a feed about 6 wavelengths off the axis."""


def modes_of(source: Source, curves: Sequence[Profile], degree: int, ratio: float) -> Modes:
    """Those that a source drives on these curves, up to `ratio` times the frequency."""
    own = source.azimuthal_order
    if not isinstance(source, PlacedFeed) or not source.x:
        return Modes((own,))
    source, steps = source.scaled(ratio), np.arange(-_MOST_ORDERS, _MOST_ORDERS + 1)
    points = ratio * np.vstack([one(np.linspace(0, one.length, 40)) for one in curves])
    with quick_compilation():
        waves = on_host(expand(dataclasses.replace(source, x=0.0), degree)[0])
    near = abs(incident_modes(waves, source.x, points, own + steps)[:, 0]).max((1, 2))
    far = abs(special.jv(steps, 2 * np.pi * source.x))
    spread = abs(steps[np.maximum(near / near.max(), far) > _FAINTEST]).max()
    if spread == _MOST_ORDERS:
        problem = f"needs over {2 * spread} azimuthal modes; move the feed nearer to the axis"
        raise InputError(f"{problem}, or further from the metal", "feed_x")
    return Modes((own, *(own + int(n) for n in range(-max(spread, 1), max(spread, 1) + 1) if n)))


def incident_modes(
    waves: SphericalWaves, x: float, points: Points, orders: Sequence[int] | np.ndarray
) -> Complex[np.ndarray, "orders 4 3 points"]:
    """The `Fields` of waves from `x` along the x axis, as harmonics round the z axis."""
    count = 4 * math.ceil((np.ptp(orders) + 8) / 4)
    phi = 2 * np.pi * np.arange(count)[:, None] / count
    place = points[:, 0] * np.exp(1j * phi) - x
    own = np.stack([abs(place), np.broadcast_to(points[:, 1], place.shape)], axis=-1)
    fields = feed_fields(waves, own.reshape(-1, 2)).reshape(-1, 3, *place.shape)
    parts = np.array([1, 1j, 1])[:, None, None]
    fields = parts * fields * np.exp(1j * waves.order * np.angle(place))
    harmonics = np.fft.fft(turned(fields, np.angle(place) - phi) / parts, axis=2) / count
    return np.moveaxis(harmonics[:, :, np.array(orders)], 2, 0)


def by_moments(
    excitation: Excitation, systems: Systems, modes: Modes, x: float, ratio: float
) -> Solution:
    """The solution at `ratio` times the frequency, for a feed at `x`."""
    refuse_tracing(excitation.shape, excitation.indices, excitation.waves, excitation.conductor)
    assert excitation.waves is not None
    faces, conductor, shape = excitation.faces, on_host(excitation.conductor), excitation.shape
    waves = dataclasses.replace(excitation.waves, z=ratio * excitation.waves.z)
    rings = geometry_at(ratio * shape, GAUSS_NODES[None])
    points, kinds = rings[..., :2].reshape(-1, 2), len(faces.is_lossy)
    incident = incident_modes(waves, ratio * x, points, modes.orders)
    loads = conductor and faces.loads(rings, conductor.surface_impedance(ratio))
    voltages = [faces.voltages(rings, one[:kinds]) for one in incident]
    setting = ratio, shape, excitation.indices, loads
    solved = systems.currents(dict(zip(modes.orders, voltages, strict=True)), *setting)
    coefficients = np.array([solved[order] for order in modes.orders])
    currents = np.array([faces.currents(rings, one) for one in coefficients])
    solution = combined(waves, ratio * x, modes, points, currents, incident, excitation.fit)
    absorbed, off_axis = None, solution._off_axis
    if excitation.has_loss and off_axis is not None:

        def loss(each: Iterable[np.ndarray]) -> np.ndarray:
            parts = [faces.absorbed(one, loads, excitation.indices) for one in each]
            return power_scale(waves.order) * np.sum(parts, axis=0)

        absorbed = loss(coefficients)
        off_axis = dataclasses.replace(off_axis, circular_loss=absorbed.sum())
        if waves.order:  # A linear feed drives each mode and its mirror image together.
            both = {*solved, *(-order for order in solved)}
            none = 0 * coefficients[0]
            even = (solved.get(m, none) + mirrored(solved.get(-m, none)) for m in both)
            absorbed = loss(even) / 2
    surfaces = Surfaces(ratio * shape, coefficients, faces.media, excitation.indices)
    return dataclasses.replace(
        solution,
        unknowns=excitation.system.size,
        absorbed_power=absorbed,
        _surfaces=surfaces,
        _off_axis=off_axis,
    )


def combined(
    waves: SphericalWaves,
    x: float,
    modes: Modes,
    points: Points,
    currents: Complex[np.ndarray, "orders kinds 3 rings"],
    incident: Complex[np.ndarray, "orders _ 3 rings"],
    fit: Any,
) -> Solution:
    """The solution whose modes have these ring currents, under these `incident_modes`."""
    own, orders = waves.order, modes.orders
    reach = np.hypot(x, np.asarray(waves.z)) + len(waves.tm) / (2 * np.pi)
    theta = np.radians(even_angles(max(reach, np.hypot(*points.T).max())))
    fields = ring_far_fields(points, dict(zip(orders, currents, strict=True)), theta)
    alone, turns = feed_far_field(waves, theta), 2 * np.pi * x * np.sin(theta)
    rows = [fields[m] + 1j ** (m - own) * special.jv(m - own, turns) * alone for m in orders]
    samples = np.concatenate(rows)
    circle = np.hstack([samples, modes.parities[:, None] * samples[:, -2:0:-1]])

    # A linear feed has both hands, and off the axis the metal sends some of each into the other.
    reactions = (
        incident[:, 2 : 2 + currents.shape[1]] * np.array([1, -1])[: currents.shape[1], None, None]
    )
    mirror = np.outer([1, -1], [1, -1, 1])[: currents.shape[1], :, None]
    pairs = [(orders.index(-m), n) for n, m in enumerate(orders) if own and -m in orders]
    crossed = sum((reactions[a] * mirror * currents[b]).sum().real for a, b in pairs)
    circular = 1 - power_scale(own) * (reactions * currents).sum().real
    off_axis = OffAxis(
        np.fft.fft(circle) / circle.shape[1], circular, np.float64(0), modes, np.float64(x)
    )
    rings, delivered = Rings(points, currents[0, 0], own), circular - power_scale(own) * crossed
    return Solution(rings, waves, delivered, fit, len(points), _off_axis=off_axis)


def refuse_tracing(*arrays: object) -> None:
    if any_traced(arrays):
        raise InputError("must be 0 where derivatives are taken, as in a search", "feed_x")
