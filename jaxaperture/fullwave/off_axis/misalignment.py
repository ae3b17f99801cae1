"""How the far field changes as a part is tilted or moved sideways, to first order.

Such a motion goes as cos φ, so it couples the source's mode m to m ± 1. A rigid part's currents
act on each other as before. So all that drives the new modes is the change in the field that the
part puts on the rest, and in that which it meets from the rest. Where it is joined to other metal,
a narrow strip carries the current across. It must not touch a dielectric that stays behind.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy.spatial import KDTree

from jaxaperture.fullwave.moments.basis import GAUSS_NODES, GAUSS_WEIGHTS, basis_at, geometry_at
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.near_fields import feed_fields, sheets
from jaxaperture.fullwave.off_axis.modes import feed_far_field, ring_far_fields
from jaxaperture.fullwave.potentials import Points
from jaxaperture.fullwave.solution import Solution, Surfaces
from jaxaperture.fullwave.structure import Structure
from jaxaperture.numerics.jit import on_host
from jaxaperture.validation import InputError

_SIDES = (-1, 1)
_STEP = 0.005
"""Of the finite differences of a field, in wavelengths. Their error is then about 2e-4."""
_LONGEST, _MOST_HALVINGS = 4.0, 6
"""A panel may be so many times as long as its distance from the other group."""
_ANGLE_STEP = 1e-5
"""The same for a far field, in radians, which also keeps the poles from being divided by."""


class Motion(NamedTuple):
    """Some parts moved toward +x by a wavelength, or tilted by a radian with +z toward +x."""

    parts: tuple[int, ...]
    """By their numbers in the structure."""
    with_feed: bool = False
    """Whether a pattern feed moves too."""
    pivot_z: float | None = None
    """The height in wavelengths about which they tilt, or None if they move sideways."""


def misalignment_slopes(
    plan: Plan,
    structure: Structure,
    motions: Sequence[Motion],
    ratios: Sequence[float],
    theta_deg: np.ndarray,
) -> Complex[np.ndarray, "frequencies 4 angles motions"]:
    """The rows of modes m − 1 and m + 1 that each motion adds to the field, on the gain's scale."""
    theta = np.radians(theta_deg).clip(2 * _ANGLE_STEP, np.pi - 2 * _ANGLE_STEP)
    conductor, faces, found = on_host(structure.conductor), plan._faces, []
    for ratio, solution in zip(
        ratios, map(on_host, plan.solutions(structure, ratios)), strict=True
    ):
        surfaces, own = solution._surfaces, solution.azimuthal_order
        assert surfaces is not None
        rings = geometry_at(surfaces.shape.astype(float), GAUSS_NODES[None])
        points, groups = rings[..., :2].reshape(-1, 2), {}
        voltages, moved = [], []
        for motion in motions:
            is_moved = np.isin(plan._parts, motion.parts)
            if (key := motion[:2]) not in groups:
                panels = _Panels.fit(surfaces, is_moved)
                groups[key] = panels, _cross_fields(solution, panels, is_moved, motion.with_feed)
            panels, fields = groups[key]
            pivot = None if motion.pivot_z is None else ratio * motion.pivot_z
            size = ratio if pivot is None else 1.0
            changes = [size * _moved(fields, panels.rings, own, side, pivot) for side in _SIDES]
            tested = np.array(
                [panels.tested(x, own + s) for s, x in zip(_SIDES, changes, strict=True)]
            )
            currents = faces.currents(rings, surfaces.coefficients * is_moved[:, None])
            waves = solution._source if motion.with_feed else None
            angles = (theta + _ANGLE_STEP * np.array([[-1], [1]])).ravel()
            field = ring_far_fields(points, {own: currents}, angles)[own]
            field = field if waves is None else field + feed_far_field(waves, angles)
            field = _moved_far_field(field.reshape(2, 2, -1), theta, own, pivot)
            for element, end in _joints(plan, is_moved):
                drive, radiated = _bridge(solution, panels, element, end, pivot, theta)
                tested, field = tested + size * drive, field + radiated
            voltages.append(tested)
            moved.append(size * field)
        loads = conductor and faces.loads(rings, conductor.surface_impedance(ratio))
        drives = dict(zip((own - 1, own + 1), np.swapaxes(voltages, 0, 1), strict=True))
        setting = ratio, surfaces.shape / ratio, surfaces.indices, loads
        solved = plan._systems.currents(drives, *setting)
        currents = {m: np.array([faces.currents(rings, x) for x in solved[m]]) for m in drives}
        fields = np.hstack([*ring_far_fields(points, currents, theta).values()]) + moved
        found.append(np.moveaxis(fields, 0, -1) * np.sqrt(2 * np.pi / solution.delivered_power))
    return np.array(found)


def _cross_fields(
    solution: Solution, panels: "_Panels", is_moved: Bool[np.ndarray, " elements"], with_feed: bool
) -> Complex[np.ndarray, "3 sides kinds 4 panels nodes"]:
    """On each face, the other group's vector and scalar, and their slopes by ρ and z.

    On the moved parts they are negated: seen from there, the rest moves the other way.
    """
    surfaces, waves = solution._surfaces, solution._source
    assert surfaces is not None
    rings, (sides, kinds) = panels.rings, surfaces.coefficients.shape[:2]
    found = np.zeros((3, sides, kinds, 4, *rings.shape[:2]), complex)
    for sign, is_source, has_feed in ((1, is_moved, with_feed), (-1, ~is_moved, not with_feed)):
        media = sheets(surfaces, surfaces.coefficients, solution.azimuthal_order, is_source)
        for medium, (faces, sheet) in enumerate(zip(surfaces.media, media, strict=True)):
            side, element = np.nonzero((faces & ~is_source)[:, panels.elements])
            if not len(element):
                continue
            points = rings[element, :, :2].reshape(-1, 2)
            total = np.zeros((3, 2, 4, len(points)), complex)
            if len(sheet.shape):
                # Where parts touch, a step must not reach across the other surface.
                gaps = _outline(sheet.shape).query(points)[0]
                total += _with_slopes(sheet.terms, points, gaps / 4)[:, :, :4]
            if has_feed and waves is not None and medium == 0:
                vectors = _with_slopes(lambda at: feed_fields(waves, at)[:2], points, np.inf)
                total += np.pad(vectors, [(0, 0), (0, 0), (0, 1), (0, 0)])
            by_panel = total[:, :kinds].reshape(3, kinds, 4, len(element), -1)
            found[:, side, :, :, element] = sign * np.moveaxis(by_panel, 3, 0)
    return found


def _with_slopes(
    field: Callable[[Points], np.ndarray], points: Points, most: np.ndarray | float
) -> np.ndarray:
    steps = np.minimum(np.minimum(most, _STEP), points[:, 0] / 2).clip(1e-7)
    ways = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]
    values = field((points + steps[:, None] * ways).reshape(-1, 2))
    outer, inner, above, below = np.split(values, 4, axis=-1)
    return np.array([(above + below) / 2, (outer - inner) / steps / 2, (above - below) / steps / 2])


def _moved(
    fields: np.ndarray, rings: np.ndarray, own: int, side: int, pivot_z: float | None
) -> np.ndarray:
    """The part of order `own + side` of the change in a field whose source makes the motion."""
    rho, z = rings[..., 0].clip(1e-12), rings[..., 1]
    # x + jy, x − jy, z and the scalar each go round the axis as one harmonic.
    radial, around, axial, scalar = np.moveaxis(fields, -3, 0)
    value, by_rho, by_z = np.stack([radial - around, radial + around, axial, scalar], axis=1)
    turns = (own + np.array([1, -1, 0, 0])).reshape(4, *(1,) * (value.ndim - 1))
    change = -(by_rho - side * turns * value / rho) / 2
    if pivot_z is not None:
        change = (z - pivot_z) * change + rho * by_z / 2
        change[(1 + side) // 2] += value[2]
        change[2] -= value[(1 - side) // 2] / 2
    plus, minus, axial, scalar = change
    return np.stack([(plus + minus) / 2, (minus - plus) / 2, axial, scalar], axis=-3)


class _Panels(NamedTuple):
    """Pieces of the elements, short enough for Gauss's rule where the other group comes near."""

    elements: np.ndarray
    u: Float[np.ndarray, "panels nodes"]
    weights: Float[np.ndarray, "panels nodes"]
    rings: Float[np.ndarray, "panels nodes 4"]
    element_count: int

    @classmethod
    def fit(cls, surfaces: Surfaces, is_moved: np.ndarray) -> "_Panels":
        shape, is_used = surfaces.shape.astype(float), surfaces.media.any((0, 1))
        trees = [_outline(shape[is_used & side]) for side in (is_moved, ~is_moved)]
        elements, found = np.flatnonzero(is_used), []
        middles = np.zeros(len(elements))
        for halvings in range(_MOST_HALVINGS + 1):
            half = 0.5**halvings
            u = middles[:, None] + half * GAUSS_NODES
            rings, weights = geometry_at(shape[elements], u), half * GAUSS_WEIGHTS + 0 * u
            gaps = np.where(
                is_moved[elements], *(x.query(rings[..., :2])[0].min(1) for x in trees[::-1])
            )
            lengths = (np.hypot(rings[..., 2], rings[..., 3]) * weights).sum(1)
            is_long = (lengths > _LONGEST * gaps) & (halvings < _MOST_HALVINGS)
            found.append([x[~is_long] for x in (elements, u, weights, rings)])
            elements = np.repeat(elements[is_long], 2)
            middles = (middles[is_long, None] + [-half / 2, half / 2]).ravel()
            if not is_long.any():
                break
        elements, u, weights, rings = map(np.concatenate, zip(*found, strict=True))
        return cls(elements, u, weights, rings, len(shape))

    def tested(self, fields: np.ndarray, order: int) -> np.ndarray:
        """As `Faces.voltages`, for a vector and a scalar on every face."""
        rho, _, outward, upward = np.moveaxis(self.rings, -1, 0)
        a, b, c, scalar = np.moveaxis(fields, -3, 0) * self.weights
        basis = basis_at(self.u.ravel(), order).reshape(*self.u.shape, 3, -1)
        each = np.einsum("cskpn,pncf->skpf", [outward * a + upward * c, rho * b, scalar], basis)
        signs = np.array([1, -1])[: fields.shape[1], None, None]
        return signs * ((np.arange(self.element_count)[:, None] == self.elements) @ each)


def _outline(shape: np.ndarray) -> KDTree:
    return KDTree(
        geometry_at(shape, np.linspace(-1, 1, 257)[None])[..., :2].reshape(-1, 2)
        if len(shape)
        else np.zeros((0, 2))
    )


def _joints(plan: Plan, is_moved: np.ndarray) -> list[list[int]]:
    """The elements that stay behind, each with its end that is joined to one that moves."""
    mesh = plan._system.mesh
    moves = is_moved[: len(mesh)]
    is_joint = np.isin(mesh.nodes, np.intersect1d(mesh.nodes[moves], mesh.nodes[~moves]))
    if (is_joint.any(1) & ~mesh.is_metal).any():
        raise InputError(
            "tilt and decentre need parts that can slide, and a dielectric sticks fast"
        )
    return np.argwhere(is_joint & ~moves[:, None] & ~mesh.on_axis).tolist()


def _bridge(
    solution: Solution,
    panels: "_Panels",
    element: int,
    end: int,
    pivot_z: float | None,
    theta: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each side, the voltages and the far field of the strip from an end to its moved joint."""
    surfaces, own, sense = solution._surfaces, solution.azimuthal_order, 2 * end - 1
    assert surfaces is not None
    point = geometry_at(surfaces.shape[element, None], np.array([[sense]], float))[0, :, :2]
    lever, drop = (1, 0) if pivot_z is None else (point[0, 1] - pivot_z, -point[0, 0])
    found = np.zeros((2, *surfaces.coefficients.shape), complex)
    radiated = np.zeros((2, 2, len(theta)), complex)
    for medium, sheet in enumerate(sheets(surfaces, surfaces.coefficients, own)):
        faces = surfaces.media[medium]
        if not faces[:, element].any():
            continue
        field = sheet.terms(point)[0, :3, 0]
        if medium == 0 and solution._source is not None:
            field += feed_fields(solution._source, point)[0, :, 0]
        current = faces[:, element] @ surfaces.coefficients[:, 0, element, end]
        points = panels.rings[..., :2].reshape(-1, 2)
        for row, side in enumerate(_SIDES):
            strip = sense * np.array([lever, side * lever, drop, 0]) / 2
            ring = np.broadcast_to(point, points.shape), current * strip[None, :, None]
            terms = sheet._replace(order=own + side).between(points, *ring)[: found.shape[2], :4]
            tested = panels.tested(terms.reshape(1, -1, 4, *panels.u.shape), own + side)
            found[row] += faces[:, None, :, None] * tested
            found[row, :, 0, element, end] += faces[:, element] * (strip[:3] * [1, -1, 1] @ field)
            if medium == 0:
                radiated[row] = ring_far_fields(point, {own + side: ring[1][:, :3]}, theta)[
                    own + side
                ]
    return found, radiated.reshape(4, -1)


def _moved_far_field(
    field: Complex[np.ndarray, "2 2 angles"], theta: np.ndarray, own: int, pivot_z: float | None
) -> Complex[np.ndarray, "4 angles"]:
    """The same for a far field, given just before and just after each angle."""
    value, slope = field.mean(1), (field[:, 1] - field[:, 0]) / (2 * _ANGLE_STEP)
    shift = 1j * np.pi * np.sin(theta) * value
    if pivot_z is None:
        return np.vstack([shift, shift])
    # The ladder operators of spin-weighted harmonics turn a pattern about the origin.
    round_axis = (own * np.cos(theta) * value - value[::-1]) / np.sin(theta)
    return np.vstack([-(slope - side * round_axis) / 2 - pivot_z * shift for side in _SIDES])
