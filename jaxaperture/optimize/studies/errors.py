"""The errors with which an antenna is built, as independent changes of its structure."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy.special import betaincinv

from jaxaperture.feeds.horns import guide_end
from jaxaperture.feeds.sources import PointSource, offset_of
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry.points import distance_to_segments, steps
from jaxaperture.geometry.profile import Vectors
from jaxaperture.optimize.studies.tolerance import error_spectrum, sampling_rules
from jaxaperture.validation import InputError, Rule, enforce

Moves = Float[np.ndarray, "_ _ 2"]


class Kind(NamedTuple):
    """A kind of error."""

    part: str
    """What it is an error of."""
    unit: str = "wavelength"
    most: float = 0.25
    """The nominal mesh serves for errors up to this, which no beam survives."""
    first_order: float = 0.02
    """Up to this, which turns a reflection's phase by 14°, linearised scores are within 10 %."""


ERRORS = {
    "surface_error": Kind("the reflectors' surfaces"),
    "wall_error": Kind("the horn's wall"),
    "feed_shift": Kind("the feed's height", first_order=0.04),
    "sub_shift": Kind("the subreflector's height"),
    "permittivity_error": Kind("each permittivity", "", 0.2, 0.03),
    "sub_tilt": Kind("the subreflector's tilt", "degrees", 5.0, 0.4),
    "sub_decenter": Kind("the subreflector's centring", first_order=0.04),
    "feed_decenter": Kind("the feed's centring", first_order=0.04),
}
OFF_AXIS = ("sub_tilt", "sub_decenter", "feed_decenter")
"""The errors that break the symmetry, which are always taken to first order."""
_SHAPES_PER_LENGTH = 1.5
"""So many shapes for each correlation length hold 99.9 % of a surface error's variance."""
_CONTACT = 0.02
"""In wavelengths. A part nearer than this to one that moves is taken to be fixed to it."""
_ASSURANCE = 0.95
"""The chance with which a design that has the yield aimed at should pass its trials."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Tolerance:
    """Gaussian errors of building, by their rms sizes. Lengths are in wavelengths.

    Surface errors are rings, as a lathe leaves them, which scatter more coherently than patches.
    A part that touches one that moves, as a support does, stretches to follow it.

    Args:
        surface_error: Along the normal of each reflector, or of a horn that has none.
        wall_error: Along the normal of the horn's wall, beyond its guide.
        feed_shift: Of the feed or the horn, along the axis.
        sub_shift: Of the subreflector, along the axis.
        permittivity_error: Of each dielectric, as a fraction.
        sub_tilt: Of the subreflector about its vertex, in degrees, in any direction.
        sub_decenter: Of the subreflector, in any direction across the axis.
        feed_decenter: The same of the feed or the horn, with any parts that it alone holds.
        correlation_length: Errors d apart along a wall correlate as exp(−d²/length²).
        required_yield: The fraction of built antennas that must meet the goal.
        trials: How many antennas a study solves to judge that. With fewer, a search aims higher.
        seed: For the errors.
        reflectors: How many of the first profiles are reflectors; by default all.

    Example:
        >>> round(ja.optimize.Tolerance(surface_error=0.003, required_yield=0.9).aimed_yield, 2)
        0.95
    """

    surface_error: float = 0.0
    wall_error: float = 0.0
    feed_shift: float = 0.0
    sub_shift: float = 0.0
    permittivity_error: float = 0.0
    sub_tilt: float = 0.0
    sub_decenter: float = 0.0
    feed_decenter: float = 0.0
    correlation_length: float = 2.0
    required_yield: float = 0.9
    trials: int = 50
    seed: int = 0
    reflectors: int | None = None

    def __post_init__(self) -> None:
        rules = sampling_rules(self.correlation_length, self.trials, self.seed)
        for key, kind in ERRORS.items():
            size, allowed = getattr(self, key), f"be from 0 to {kind.most:g} {kind.unit}".strip()
            rules.append(Rule(key, size, 0 <= size <= kind.most, allowed))
        share = self.required_yield
        enforce([*rules, Rule("required_yield", share, 0 < share <= 1, "be above 0 and at most 1")])

    @property
    def aimed_yield(self) -> float:
        """The yield at which `trials` very likely show `required_yield` or more."""
        passes = math.ceil(self.required_yield * self.trials - 1e-9)
        return float(betaincinv(passes, self.trials - passes + 1, _ASSURANCE))

    def directions(self, structure: Structure) -> Structure:
        """One standard deviation of each independent error that keeps the symmetry.

        Args:
            structure: The design.

        Returns:
            The changes of its arrays, along a new first axis.
        """
        return stacked(structure, [*changes_by_kind(self, structure).values()])


def kinds_for(structure: Structure, reflectors: int | None) -> dict[str, str | None]:
    """For each kind of error, what an antenna lacks to have it, or else None."""
    count = len(structure.profiles) if reflectors is None else reflectors
    has_horn, has_more = structure.horn is not None, structure.profiles or structure.dielectrics
    sub = None if count > 1 else "a subreflector"
    feed = None if has_more else "more than a horn alone"
    off_axis = "a feed on the axis" if offset_of(structure.source) else None
    return {
        "surface_error": None if count or has_horn else "a reflector or a horn",
        "wall_error": None if has_horn else "a horn",
        "feed_shift": feed,
        "sub_shift": sub,
        "permittivity_error": None if structure.dielectrics else "a dielectric",
        "sub_tilt": sub or off_axis,
        "sub_decenter": sub or off_axis,
        "feed_decenter": feed or off_axis,
    }


def check_kinds(errors: Tolerance, structure: Structure) -> None:
    for key, lacking in kinds_for(structure, errors.reflectors).items():
        if lacking and getattr(errors, key):
            raise InputError(f"needs {lacking}", key)


def changes_by_kind(errors: Tolerance, structure: Structure) -> dict[str, Structure]:
    """`Tolerance.directions` for each kind of error that has a size."""
    count = len(structure.profiles) if errors.reflectors is None else errors.reflectors
    check_kinds(errors, structure)
    curves, length = _curves(structure), errors.correlation_length
    horn = range(len(structure.profiles), len(curves) - len(structure.dielectrics))
    own = [*range(count), *horn]

    def rough(parts: range) -> list[dict[int, Moves]]:
        return [{n: _roughness(curves[n], length, is_horn=n in horn)} for n in parts]

    def lifted(parts: range) -> list[dict[int, Moves]]:
        return [{n: np.tile([0.0, 1.0], (1, len(curves[n]), 1)) for n in parts}]

    moves: dict[str, Callable[[], list[dict[int, Moves]]]] = {
        "surface_error": lambda: rough(range(count) or horn),
        "wall_error": lambda: rough(horn),
        "feed_shift": lambda: lifted(horn),
        "sub_shift": lambda: lifted(range(1)),
    }
    found = {}
    for key in ERRORS:
        if not (size := getattr(errors, key)) or key in OFF_AXIS:
            continue
        if key == "permittivity_error":
            unit = _of_permittivities(structure)
        elif key == "feed_shift" and isinstance(structure.source, PointSource):
            unit = eqx.tree_at(lambda s: s.source.z, _zeros(structure, 1), np.ones(1))
        else:
            groups = [_followed(curves, each, own) for each in moves[key]()]
            unit = stacked(structure, [_as_changes(structure, each) for each in groups])
        found[key] = jax.tree.map(lambda x, size=size: size * x, unit)
    return found


def touching_parts(structure: Structure) -> Bool[np.ndarray, "parts parts"]:
    """Which parts touch which, each itself included."""
    curves, first = _curves(structure), len(structure.profiles)
    last = len(curves) - len(structure.dielectrics)
    near = np.array([[len(_contacts(a, b, b[None])[0]) > 0 for b in curves] for a in curves])
    # A horn's two conductors are one part.
    starts = [n for n in range(len(curves)) if not first < n < last]
    return np.logical_or.reduceat(np.logical_or.reduceat(near | near.T, starts), starts, axis=1)


def stacked(structure: Structure, changes: list[Structure]) -> Structure:
    """Several sets of changes as one."""
    return jax.tree.map(lambda *each: np.concatenate(each), _zeros(structure, 0), *changes)


def count_of(changes: Structure) -> int:
    return len(jax.tree.leaves(changes)[0])


def _zeros(structure: Structure, count: int) -> Structure:
    return jax.tree.map(
        lambda x: np.zeros((count, *np.shape(x)), np.result_type(x, 1.0)), structure
    )


def _outlines(structure: Structure) -> list[Any]:
    """The profiles, any horn's conductors in its own frame, and the dielectrics."""
    horn = structure.horn
    conductors = [] if horn is None else [x for x in (horn.wall, horn.inner) if x is not None]
    return [*structure.profiles, *conductors, *(one.outline for one in structure.dielectrics)]


def _mirrors(structure: Structure) -> list[np.ndarray]:
    count, first = len(_outlines(structure)), len(structure.profiles)
    own = range(first, count - len(structure.dielectrics))
    horn = structure.horn
    return [horn.mirror[0] if horn and n in own else np.ones(2) for n in range(count)]


def _curves(structure: Structure) -> list[Vectors]:
    return [
        np.asarray(x) * m for x, m in zip(_outlines(structure), _mirrors(structure), strict=True)
    ]


def _as_changes(structure: Structure, moves: list[Moves]) -> Structure:
    own = [one * mirror for one, mirror in zip(moves, _mirrors(structure), strict=True)]
    still = _zeros(structure, len(moves[0]))
    by_identity = dict(zip(map(id, _outlines(still)), own, strict=True))
    return jax.tree.map(lambda leaf: by_identity.get(id(leaf), leaf), still)


def _of_permittivities(structure: Structure) -> Structure:
    def of(tree: Structure) -> list[Any]:
        return [one.material.permittivity for one in tree.dielectrics]

    rows = np.diag(np.array(of(structure), float))
    return eqx.tree_at(of, _zeros(structure, len(rows)), list(rows))


def _roughness(points: Vectors, length: float, is_horn: bool) -> Moves:
    """The principal shapes of an error along the normal whose rms is 1."""
    along = np.append(0, np.cumsum(steps(points)))
    frequencies, sizes = error_spectrum(along[-1], length)
    waves = sizes * np.exp(2j * np.pi * np.outer(along, frequencies))
    shapes, strengths, _ = np.linalg.svd(np.hstack([waves.real, waves.imag]), full_matrices=False)
    # The sign is fixed so that one seed draws like errors for like designs.
    shapes = (shapes * strengths * np.where(shapes[0] < 0, -1, 1)).T
    shapes = shapes[: math.ceil(_SHAPES_PER_LENGTH * along[-1] / length) + 2]

    normals = mitres(points)
    # A reflector's errors turn along the axis as they come near it, and a guide is bought in.
    normals[:, 0] *= points[:, 0] > 0 if is_horn else points[:, 0].clip(0, 1)
    if is_horn:
        normals[: guide_end(points * [1, np.sign(points[1, 1] - points[0, 1])]) + 1] = 0
    return shapes[:, :, None] * normals[None]


def mitres(points: Vectors) -> Vectors:
    """The move of each point that takes both of its sides a unit to their left."""
    along = np.append(0, np.cumsum(steps(points)))
    rows = np.flatnonzero(np.diff(along, prepend=-1) > 0)
    tangents = np.diff(points[rows], axis=0) / np.diff(along[rows])[:, None]
    before, after = np.vstack([tangents[:1], tangents]), np.vstack([tangents, tangents[-1:]])
    # A very sharp corner would go too far.
    moves = (before + after) / np.maximum(1 + (before * after).sum(1, keepdims=True), 0.5)
    return (moves[:, ::-1] * [-1, 1])[np.searchsorted(along[rows], along)]


def _followed(curves: list[Vectors], given: dict[int, Moves], own: list[int]) -> list[Moves]:
    """The moves of all parts. Any but the `own` follows those that it touches."""
    count = len(next(iter(given.values())))
    placed = {n: given.get(n, np.zeros((count, *curves[n].shape))) for n in own}
    for _ in curves:
        for n in set(range(len(curves))) - set(placed):
            held = [_contacts(curves[n], curves[other], placed[other]) for other in placed]
            rows, moves = (np.concatenate(x, axis=-1) for x in zip(*held, strict=True))
            if rows.size:
                squares = ((curves[n][:, None] - curves[n][rows][None]) ** 2).sum(-1)
                weights = 1 / (squares + 1e-12)
                blend = (moves @ (weights / weights.sum(1, keepdims=True)).T).swapaxes(1, 2)
                blend[:, curves[n][:, 0] == 0, 0] = 0
                placed[n] = blend
    return [placed.get(n, np.zeros((count, *one.shape))) for n, one in enumerate(curves)]


def _contacts(points: Vectors, other: Vectors, moves: Moves) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `points` that touch the other part, and its moves there as [error, 2, row]."""
    distances = distance_to_segments(points[:, None], other[None, :-1], other[None, 1:])
    rows = np.flatnonzero(distances.min(1) < _CONTACT)
    start = distances[rows].argmin(1)
    chords = other[start + 1] - other[start]
    part = ((points[rows] - other[start]) * chords).sum(1) / ((chords**2).sum(1) + 1e-100)
    part = part.clip(0, 1)[:, None]
    return rows, ((1 - part) * moves[:, start] + part * moves[:, start + 1]).swapaxes(1, 2)
