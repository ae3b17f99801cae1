"""Tilt and decentre as random errors: which parts move, and what that adds to a field."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Complex

from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.off_axis.misalignment import Motion, misalignment_slopes
from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.points import distance_to_segments
from jaxaperture.geometry.profile import cross
from jaxaperture.optimize.studies.errors import OFF_AXIS, Tolerance, mitres, touching_parts
from jaxaperture.patterns import Modes

Misalignment = Complex[np.ndarray, "frequencies 4 angles kinds"]
"""For one standard deviation along x of each kind of error, the rows of modes m − 1 and m + 1."""
_GAP = 0.012
"""In wavelengths: more than a plan joins, and too little to change a slope by over a tenth."""


def misalignment(
    errors: Tolerance, solver: BandSolver, structure: Structure, ratios: Sequence[float]
) -> Misalignment:
    """At `ratios`, for those of `OFF_AXIS` that have a size."""
    sizes = {key: size for key in OFF_AXIS if (size := getattr(errors, key))}
    if not sizes:
        return np.zeros((len(ratios), 4, len(solver.theta_deg), 0), complex)
    assert isinstance(solver.plan, Plan)
    motions = [_motion(key, structure, errors.reflectors) for key in sizes]
    plan, structure = _loosened(solver, structure, motions)
    slopes = misalignment_slopes(plan, structure, motions, ratios, solver.theta_deg)
    # An rms size is that of the whole error, which x and y share.
    scales = [math.radians(x) if key == "sub_tilt" else x for key, x in sizes.items()]
    return slopes * np.array(scales) / math.sqrt(2)


def misaligned(
    order: int | Modes, outputs: Outputs, slopes: Outputs, added: Misalignment
) -> tuple[Modes, Outputs, Outputs]:
    """With more rows, and with two more errors of each kind: along x, and along y."""
    if not (count := added.shape[-1]):
        return Modes.of(order), outputs, slopes
    (own,) = Modes.of(order).orders
    modes = Modes((own, *(own - 1, own + 1) * 2), (0, 0, 0, 90, 90))
    field = np.pad(slopes.field, [(0, 0), (0, 8), (0, 0), (0, 2 * count)])
    field[:, 2:6, :, -2 * count :: 2] = field[:, 6:, :, -2 * count + 1 :: 2] = added
    # Neither the match nor the loss changes to first order.
    others = (x if x is None else np.pad(x, [(0, 0), (0, 2 * count)]) for x in slopes[1:])
    padded = outputs._replace(field=np.pad(outputs.field, [(0, 0), (0, 8), (0, 0)]))
    return modes, padded, Outputs(field, *others)


def _loosened(
    solver: BandSolver, structure: Structure, motions: list[Motion]
) -> tuple[Plan, Structure]:
    """With each dielectric drawn back a little from any part that is to slide on it."""
    curves, first = structure.curves(), len(structure.part_names()) - len(structure.dielectrics)
    metal = len(curves) - len(structure.dielectrics)
    parts = [*(min(n, first - 1) for n in range(metal)), *range(first, len(structure.part_names()))]
    lines, loose = [one.polyline(_GAP / 10) for one in curves], []
    for part, dielectric in enumerate(structure.dielectrics, first):
        others = [
            line
            for other, line in zip(parts, lines, strict=True)
            if any((part in one.parts) != (other in one.parts) for one in motions)
        ]
        loose.append(dielectric.through(_drawn_back(np.asarray(dielectric.outline), others)))
    assert isinstance(solver.plan, Plan)
    if all(
        np.array_equal(a.outline, b.outline)
        for a, b in zip(loose, structure.dielectrics, strict=True)
    ):
        return solver.plan, structure
    plan = Plan.fit(
        structure.profiles, structure.source, dielectrics=loose, band=solver.frequencies.edges
    )
    return plan, dataclasses.replace(structure, dielectrics=tuple(loose))


def _drawn_back(outline: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Corners that touch the others move inward, as do both ends of a side that is touched."""
    ahead, is_near = np.roll(outline, -1, axis=0), np.zeros(len(outline), bool)
    for line in others:
        ends = distance_to_segments(outline[:, None], line[None, :-1], line[None, 1:]).min(1)
        is_near |= ends < _GAP / 2
        inside = np.minimum(
            *(np.linalg.norm(line[:, None] - x[None], axis=-1) for x in (outline, ahead))
        )
        touched = distance_to_segments(line[:, None], outline[None], ahead[None]) < _GAP / 2
        sides = (touched & (inside > _GAP)).any(0)
        is_near |= sides | np.roll(sides, 1)
    inward = mitres(np.vstack([outline[-1:], outline, outline[:1]]))[1:-1]
    inward *= np.sign(cross(outline, ahead).sum())
    inward[outline[:, 0] == 0, 0] = 0
    return outline + _GAP * inward * is_near[:, None]


def _motion(key: str, structure: Structure, reflectors: int | None) -> Motion:
    """A part moves with whatever it alone holds. Where others hold that too, it slides on it."""
    count = len(structure.profiles) if reflectors is None else reflectors
    touches, has_horn = touching_parts(structure), structure.horn is not None
    horn = [len(structure.profiles)] * has_horn
    lenses = range(len(structure.profiles) + has_horn, len(touches))
    moved = horn if key == "feed_decenter" else [0]
    anchors = [count - 1] if count else [*lenses] or [*range(len(structure.profiles))]
    anchors += [] if key == "feed_decenter" else horn
    is_free = ~touches[anchors].any(0)
    for _ in touches:
        moved = sorted({*moved, *np.flatnonzero(touches[moved].any(0) & is_free).tolist()})
    if key != "sub_tilt":
        return Motion(tuple(moved), with_feed=key == "feed_decenter" and not has_horn)
    sub = np.asarray(structure.profiles[0])
    return Motion(tuple(moved), pivot_z=float(sub[sub[:, 0].argmin(), 1]))
