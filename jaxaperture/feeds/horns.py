"""A horn: metal with a waveguide port, which the method of moments takes as a source."""

import copy
from collections.abc import Sequence
from typing import Literal, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxaperture.feeds.guides import Guide, Port
from jaxaperture.feeds.models import Feed, PrincipalPlanes, TableFeed
from jaxaperture.geometry.points import checked, first_contact
from jaxaperture.geometry.profile import Profile, drawn_rows
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import AnyArray, InputError, Real, Rule, enforce

Outline = Float[Array | np.ndarray, "_ 2"]

# Radii that differ by less than this are equal, as they are after rounding to five decimals.
SAME_RADIUS = 2e-5
# Conductors nearer than this, in wavelengths, touch.
TOUCHING = 1e-3


class Horn(eqx.Module):
    """A metal horn that opens along +z, driven through the waveguide at its first point.

    The port lies in the plane of that point, and S11 refers to it. The wall is straight between
    points that lie far apart, and smooth through points that lie close together.

    Args:
        wall: (ρ, z) points in wavelengths. They start on the guide's wall at the port, run along
            the inside to the mouth, and then back along the outside, to the axis or a free edge.
        inner: The inner conductor, likewise from the port. With it the port is coaxial (TEM),
            and without it circular (TE11).
        facing: With "down", the horn is the mirror image of these points in the plane z = 0.
            `wall`, `inner` and `guide` stay as given; `profiles` and `metal` are mirrored.

    Raises:
        InputError: If there is no straight guide at the port, or metal touches or closes it.

    Example:
        >>> horn = ja.fullwave.Horn([(0.4, -2), (0.4, 0), (1.5, 4)])
        >>> horn.port, float(horn.guide.length)
        ('TE11', 2.0)
    """

    wall: Outline
    inner: Outline | None
    facing: Literal["up", "down"] = eqx.field(static=True)
    _rows: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    _throats: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self,
        wall: Float[ArrayLike, "_ 2"] | Sequence[Sequence[float]],
        inner: Float[ArrayLike, "_ 2"] | Sequence[Sequence[float]] | None = None,
        *,
        facing: Literal["up", "down"] = "up",
    ) -> None:
        enforce([Rule("facing", None, facing in ("up", "down"), 'be "up" or "down"')])
        if any_traced(wall, inner):
            raise InputError("cannot be built from traced points; use Horn.through", "horn")
        self.wall = _outline(wall, "wall")
        self.inner = None if inner is None else _outline(inner, "inner")
        self.facing, self._throats = facing, tuple(map(guide_end, self._conductors))
        self._rows = tuple(
            tuple(_rows(points, throat).tolist())
            for points, throat in zip(self._conductors, self._throats, strict=True)
        )
        _refuse_blocked_guide(self)

    @property
    def port(self) -> Port:
        """The mode at the port."""
        return "TE11" if self.inner is None else "TEM"

    @property
    def azimuthal_order(self) -> int:
        """1 for a TE11 port, polarised along x, and 0 for a TEM port."""
        return int(self.inner is None)

    @property
    def guide(self) -> Guide:
        """The straight waveguide from the port to the throat."""
        radius, z = self.wall[0]
        ends = [one[row, 1] for one, row in zip(self._conductors, self._throats, strict=True)]
        length = array_module(self).minimum(ends[0], ends[-1]) - z
        return Guide(self.port, z, length, radius, 0.0 if self.inner is None else self.inner[0, 0])

    @property
    def mouth_radius(self) -> float:
        """The inside radius of the mouth, in wavelengths."""
        return float(self.wall[rim_rows(np.asarray(self.wall))[0], 0])

    def check(self, lowest: float = 1.0, highest: float = 1.0) -> None:
        """Refuse a port that is below cutoff, has a second mode, or has too short a guide.

        Args:
            lowest: The bottom of the band, over the frequency that the lengths refer to.
            highest: Its top, likewise.
        """
        self.guide.check(lowest, highest)

    def through(self, wall: Outline, inner: Outline | None = None) -> Self:
        """The horn with its points moved and its corners in the same rows. It can be traced.

        Args:
            wall: As many points as the wall has, in wavelengths.
            inner: Likewise for the inner conductor, which stays as it is if left out.

        Returns:
            The new horn, which is not checked.
        """
        moved = eqx.tree_at(lambda horn: horn.wall, self, wall)
        return moved if inner is None else eqx.tree_at(lambda horn: horn.inner, moved, inner)

    def scaled(self, ratio: ArrayLike) -> Self:
        """The same metal, measured in the wavelengths of `ratio` times the frequency."""
        return self.through(*(points * ratio for points in self._conductors))

    def moved(self, distance: ArrayLike) -> Self:
        """The same horn, moved `distance` wavelengths along +z."""
        shift = np.array([[0.0, 1.0]]) * self.mirror * distance
        return self.through(*(one + shift for one in self._conductors))

    def turned(self) -> Self:
        """The horn's mirror image in the plane z = 0, which faces the other way."""
        turned = copy.copy(self)
        object.__setattr__(turned, "facing", "down" if self.facing == "up" else "up")
        return turned

    @property
    def mirror(self) -> Float[np.ndarray, "1 2"]:
        """What multiplies the points of `wall` and `inner` to put them in their place."""
        return np.array([[1.0, 1.0 if self.facing == "up" else -1.0]])

    def profiles(self) -> dict[str, Profile]:
        """The curves with all their corners, to draw or export: "horn" and any "horn_inner"."""
        parts = zip(("horn", "horn_inner"), self._conductors, self._rows, strict=False)
        return {name: Profile(one * self.mirror, np.array(rows)) for name, one, rows in parts}

    def outlines(self) -> list[Outline]:
        """The points of each conductor, then of a short in the port plane and the driven disc."""
        xp, guide = array_module(self), self.guide
        drive_z = guide.z + guide.drive_depth
        short = xp.array([(0.0, guide.z), (guide.radius, guide.z)])
        disc = xp.array([(guide.inner_radius, drive_z), (guide.radius, drive_z)])
        return [points * self.mirror for points in (*self._conductors, short, disc)]

    def rows(self) -> list[np.ndarray]:
        """The rows of each of the `outlines` that its curve passes through, corners twice."""
        return [np.array(rows) for rows in (*self._rows, (0, 1), (0, 1))]

    def metal(self) -> list[Outline]:
        """What the solver meshes: the conductors, a short in the port plane, and the driven disc.

        Returns:
            A profile in wavelengths for each smooth arc. Their number and sizes are static.
        """
        return [
            points[arc]
            for points, rows in zip(self.outlines(), self.rows(), strict=True)
            for arc in np.split(rows, np.flatnonzero(np.diff(rows) == 0) + 1)
        ]

    @property
    def _conductors(self) -> list[AnyArray]:
        return [self.wall] if self.inner is None else [self.wall, self.inner]


class HornFeed(Feed):
    """A horn's computed pattern together with its body; `fullwave.horn_feed` makes one.

    Shaping and physical optics use the pattern, and the layout leaves room for the body.

    Attributes:
        pattern: The far field of the horn alone, about its phase centre.
        horn: The horn, with its phase centre at the origin.
        shift: The z in wavelengths that the phase centre had before the horn was moved.
        edge_angle: The angle in degrees up to which the phase centre was fitted.
        azimuthal_order: That of the horn's port.
    """

    pattern: TableFeed
    horn: Horn
    shift: Real
    edge_angle: Real
    azimuthal_order: int = eqx.field(static=True)

    @property
    def outer_radius(self) -> float:
        """The outside radius of the horn's mouth, in wavelengths."""
        wall = np.asarray(self.horn.wall)
        return float(wall[rim_rows(wall)[1], 0])

    def far_field(self, theta_deg: ArrayLike) -> PrincipalPlanes:
        """(e_theta, e_phi) at angles in degrees, scaled so that the squared field is the gain."""
        return self.pattern.far_field(theta_deg)


def rim_rows(wall: np.ndarray) -> tuple[int, int]:
    """The first and last row of the wall that lie in the plane of the mouth."""
    rows = np.flatnonzero(wall[:, 1] > wall[:, 1].max() - SAME_RADIUS)
    return int(rows[0]), int(rows[-1])


def _outline(points: ArrayLike | Sequence[Sequence[float]], key: str) -> np.ndarray:
    try:
        (outline,) = checked([points])
    except InputError as error:
        raise InputError(error.problem, key) from None
    if guide_end(outline) == 0 or outline[0, 0] == 0:
        raise InputError(
            "must start at the port with a straight guide that runs along +z, but goes from "
            f"({outline[0, 0]:g}, {outline[0, 1]:g}) to ({outline[1, 0]:g}, {outline[1, 1]:g}); "
            "a guide is too short without a second point at the same rho and a greater z",
            key,
        )
    return outline


def guide_end(points: np.ndarray) -> int:
    """The last row of the straight guide that a conductor starts with, or 0 if it has none."""
    is_straight = (abs(points[1:, 0] - points[0, 0]) < SAME_RADIUS) & (np.diff(points[:, 1]) > 0)
    return int(np.argmin(np.append(is_straight, False)))


def _rows(points: np.ndarray, throat: int) -> np.ndarray:
    """The guide ends in a corner however slight, and has no other."""
    rows = drawn_rows(points, [throat])
    return np.concatenate([[0], rows[rows >= throat]])


def _refuse_blocked_guide(horn: Horn) -> None:
    wall, (radius, port_z) = np.asarray(horn.wall), horn.wall[0]
    on_axis = wall[wall[:, 0] == 0]
    if len(on_axis) and (closing_z := on_axis[:, 1].max()) > port_z - TOUCHING:
        raise InputError(
            f"closes the guide: it reaches the axis at z = {closing_z:g}, which is not behind the "
            f"port at z = {port_z:g}; end it behind the port, or on a free edge",
            "wall",
        )
    if horn.inner is None:
        return
    inner = np.asarray(horn.inner)
    if abs(inner[0, 1] - port_z) > SAME_RADIUS or inner[0, 0] > radius - TOUCHING:
        raise InputError(
            f"must start in the port plane z = {port_z:g}, inside the wall at rho = {radius:g}, "
            f"but starts at ({inner[0, 0]:g}, {inner[0, 1]:g})",
            "inner",
        )
    if (contact := first_contact(inner, wall, TOUCHING)) is not None:
        raise InputError(
            f"touches the wall near rho = {contact[0]:.4g}, z = {contact[1]:.4g}, which closes the "
            "guide; leave a gap between the conductors",
            "inner",
        )
