"""From an aperture field, a feed and a layout to the profiles of both reflectors."""

import enum
from typing import get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxaperture.aperture.fields import ApertureField
from jaxaperture.feeds.horns import Horn, HornFeed
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlacedFeed
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.jit import compiled
from jaxaperture.reflectors.assembly import Assembly
from jaxaperture.reflectors.balance import Balance, Pairing, pair_rays
from jaxaperture.reflectors.geometry import (
    Geometry,
    RayVectors,
    check_aperture,
    check_feed,
    exit_rays,
)
from jaxaperture.reflectors.mounting import Metal, carry_subreflector, closed_hub, join_hub
from jaxaperture.reflectors.subreflector import (
    Rays,
    distances_from,
    distances_to,
    dot,
    rim_path,
    second_leg,
    unit,
)
from jaxaperture.validation import (
    InputError,
    all_hold,
    enforce,
    is_traced,
    require_type,
    whole_number,
)

RAYS = 1001  # traced back, so many give the path within 1e-5 wavelength
LARGEST_FOLD_ERROR = 0.02  # wavelengths of path, or 7° of phase


class Status(enum.IntEnum):
    """Whether the profiles can be built."""

    OK = 0
    NO_SOLUTION = 1
    CROSSES_AXIS = 2
    CUSP = 3
    WIDER_THAN_RIM = 4


class Antenna(eqx.Module):
    """A shaped dual reflector. Its arrays have a row for each ray, from the feed's axis outward.

    Attributes:
        xi: Where the ray crosses the aperture.
        feed_angle_deg: Its angle from the axis as it leaves the feed.
        power: The fraction of the power on the subreflector that lies inside that angle.
        sub: Where it meets the subreflector, as (ρ, z) in wavelengths with the feed at the origin.
        main: Where it meets the main reflector.
        direction: Its unit vector from there on.
        fold_error: The path error, in wavelengths, of smoothing the main reflector's inner edge.
        status: A `Status`. Under `jax.jit` nothing else tells you that shaping failed.
    """

    field: ApertureField
    feed: Feed
    geometry: Geometry
    xi: Float[Array, " n"]
    feed_angle_deg: Float[Array, " n"]
    power: Float[Array, " n"]
    sub: RayVectors
    main: RayVectors
    direction: RayVectors
    fold_error: Float[Array, ""]
    status: Int[Array, ""]
    balance: Balance = eqx.field(static=True)

    def profiles(self) -> dict[str, Float[np.ndarray, "_ 2"]]:
        """The reflectors as they are built, for the solvers and for CAD. It cannot be traced.

        Returns:
            "subreflector" and "main_reflector", as (ρ, z) points in wavelengths. They are `sub`
            and `main`, with any closed hub added, and cut where they join a horn.
        """
        sub, main, _ = self._built()
        return {"subreflector": sub, "main_reflector": main[:: self._outward]}

    @property
    def horn(self) -> Horn | None:
        """The feed's horn as it is built, joined to any hub or subreflector; None if it has none.

        With `profiles` it is the whole antenna: pass both to `fullwave.solve_moments`.
        """
        return self._built().horn if isinstance(self.feed, HornFeed) else None

    def assembly(self) -> Assembly:
        """The reflectors with their horn or feed, to add a support, a shroud or a radome to."""
        return Assembly(dict(self.profiles()), self.horn or PlacedFeed(self.feed))

    def turning_points(self) -> Float[np.ndarray, "n 2"]:
        """`sub` in the plane of each ray, where ρ is negative on the far side from `main`."""
        return np.asarray(self.sub) * [[self.geometry.side, 1]]

    @property
    def _outward(self) -> int:
        """The step through the rays that runs outward on the main reflector."""
        return -1 if self.geometry.axial_ray_to_rim else 1

    def _built(self) -> Metal:
        sub, step = np.asarray(self.sub), self._outward
        main, horn = np.asarray(self.main)[::step], getattr(self.feed, "horn", None)
        if self.geometry.hub == "closed":
            main = closed_hub(
                self.turning_points()[::step], main, np.asarray(self.direction)[::step]
            )
        metal = Metal(sub, main, horn)
        if horn is not None and self.geometry.hub == "closed":
            metal = join_hub(metal)
        return metal if self.geometry.support == "none" else carry_subreflector(metal)


def shape(
    field: ApertureField,
    feed: Feed,
    geometry: Geometry,
    *,
    balance: Balance = "field",
    rays: int = RAYS,
) -> Antenna:
    """Shape the two reflectors that turn the feed's rays into the aperture field.

    `jax.jit`, `jax.grad` and `jax.vmap` work on the field, the feed and the geometry.

    Args:
        field: The aperture field to make.
        feed: The feed, at the origin and looking along +z.
        geometry: The kind of antenna and its layout.
        balance: What the feed's power is matched to. "field" takes the taper G itself, and
            "flux" takes G times the cosine of the ray's tilt from the aperture's normal.
        rays: How many points each profile has.

    Returns:
        The antenna, with both profiles as points (ρ, z) in wavelengths.

    Raises:
        InputError: If the reflectors cannot be built. When traced, see `Antenna.status`.
    """
    antenna = try_shape(field, feed, geometry, balance=balance, rays=rays)
    if not is_traced(antenna.status) and antenna.status != Status.OK:
        raise InputError(explain(antenna))
    return antenna


def try_shape(
    field: ApertureField, feed: Feed, geometry: Geometry, *, balance: Balance, rays: int = RAYS
) -> Antenna:
    """`shape`, but failure shows only in the status."""
    require_type(field=(field, ApertureField), feed=(feed, Feed), geometry=(geometry, Geometry))
    check_aperture(geometry.kind, field.aperture)
    check_feed(geometry.kind, feed, geometry.support)
    if balance not in get_args(Balance):
        raise InputError(f"must be 'field' or 'flux', but is {balance!r}", "balance")
    enforce([whole_number("rays", rays, 16, 10**6)])

    # Compiled piece by piece, so that the slow pieces serve every field and feed.
    pairing = pair_rays(field, feed, geometry, balance, rays)
    along, delay = field.direction(pairing.xi), field.delay(pairing.xi)
    known = _known_rays(geometry, field.aperture, pairing, along, delay)
    valid = all_hold([*geometry.rules(), *feed.rules()])
    edge_distance = jnp.where(valid, geometry.edge_distance, jnp.nan).astype(float)
    sub, main, fold_error, status = _profiles(known, edge_distance, geometry.axial_ray_to_rim)
    return Antenna(
        field=field,
        feed=feed,
        geometry=geometry,
        xi=pairing.xi,
        feed_angle_deg=pairing.feed_angle_deg,
        power=pairing.power,
        sub=sub,
        main=main,
        direction=known.direction,
        fold_error=fold_error,
        status=status,
        balance=balance,
    )


def explain(antenna: Antenna) -> str:
    """Why an antenna cannot be built, and what to change."""
    omnidirectional = antenna.geometry.omnidirectional
    return {
        Status.NO_SOLUTION: (
            "no pair of reflectors joins the feed's rays to the aperture's with this geometry; "
            "raise feed_height, so that the rays come down on the main reflector more steeply"
        ),
        Status.CROSSES_AXIS: "the main reflector would cross the axis; "
        + (
            "raise the aperture's radius, sub_diameter or feed_height"
            if omnidirectional
            else "raise the aperture's blockage or feed_height"
        ),
        Status.CUSP: (
            "the main reflector would have a cusp, because the rays change direction too fast "
            "for its distance from the aperture; "
            + ("try the other ray_order" if omnidirectional else "raise feed_height to flatten it")
            + ", or use a gentler taper or a smoother phase"
        ),
        Status.WIDER_THAN_RIM: (
            "the main reflector would be wider than the aperture; raise feed_height or sub_diameter"
        ),
    }[Status(int(antenna.status))]


@compiled
def _known_rays(
    geometry: Geometry, aperture: Aperture, pairing: Pairing, along: Array, delay: Array
) -> Rays:
    crossing, direction = exit_rays(geometry, aperture, pairing.xi, along)
    return Rays(geometry.side * jnp.deg2rad(pairing.feed_angle_deg), crossing, direction, delay)


@compiled
def _profiles(
    known: Rays, edge_distance: Array, axial_ray_to_rim: bool
) -> tuple[RayVectors, RayVectors, Array, Array]:
    # The work runs inward from the rim, which is the one known point of the main reflector.
    step = 1 if axial_ray_to_rim else -1
    rays = jax.tree.map(lambda x: x[::step], known)
    rays = rays._replace(delay=rays.delay - rays.delay[0])
    distance = (distances_to if axial_ray_to_rim else distances_from)(rays, edge_distance)
    leg, inverse_length = second_leg(rays, distance, rim_path(rays, distance[0]))
    sub = distance[:, None] * unit(rays.feed_angle)
    normal = rays.direction - leg
    main, fold_error, cusp = _unfold(sub + leg / inverse_length[:, None], normal)

    rim, slack = rays.crossing[0, 0], _slack(main)
    solved = (
        jnp.all(inverse_length > 0)
        & jnp.all(jnp.isfinite(main))
        & (normal[0, 1] > 0)  # lit from above
        & (jnp.abs(distance[::step][-1] / edge_distance - 1) < jnp.finfo(main.dtype).eps ** 0.5)
    )
    faults = {
        Status.NO_SOLUTION: ~solved,
        Status.CROSSES_AXIS: jnp.min(main[:, 0]) < -slack,
        Status.CUSP: cusp,
        Status.WIDER_THAN_RIM: jnp.max(main[:, 0]) > rim + slack,
    }
    status = jnp.select(list(faults.values()), [int(fault) for fault in faults], int(Status.OK))
    main = main.at[:, 0].max(jnp.where(status == Status.OK, 0, -jnp.inf))
    return (
        (distance[:, None] * unit(abs(rays.feed_angle)))[::step],
        main[::step],
        fold_error,
        status,
    )


def _slack(main: RayVectors) -> Array:
    """A length that rounding alone can account for."""
    return jnp.max(jnp.abs(main)) * jnp.maximum(1e-9, 1000 * jnp.finfo(main.dtype).eps)


def _unfold(main: RayVectors, normal: RayVectors) -> tuple[RayVectors, Array, Bool[Array, ""]]:
    """Straighten the fold at the inner edge; give its path error, and whether a cusp remains.

    With blockage u grows like √(ξ − ξ_L), so a caustic touches the aperture there, and any
    reflector behind it doubles back over its last fraction of a wavelength. Laid forward
    instead, that piece keeps the slope that each ray needs.
    """
    normal /= jnp.linalg.norm(normal, axis=-1, keepdims=True)
    inward = jnp.stack([-normal[:, 1], normal[:, 0]], axis=-1)
    tangent = (inward[1:] + inward[:-1]) / 2
    chord = jnp.diff(main, axis=0)
    advance = dot(chord, tangent)
    backward = advance < -_slack(main)
    # The fold is all that lies past the innermost point reached.
    past_cusp = jnp.arange(advance.size) > jnp.argmax(jnp.cumsum(advance))
    laid_forward = jnp.abs(advance)[:, None] * tangent
    shift = jnp.cumsum(jnp.where(past_cusp[:, None], laid_forward - chord, 0), axis=0)

    length = jnp.sum(jnp.where(past_cusp, jnp.abs(advance), 0))
    turn = jnp.sum(jnp.where(past_cusp, jnp.abs(dot(jnp.diff(normal, axis=0), tangent)), 0))
    error = 8 / 3 * length * turn  # twice the gap between the branches of a cusp
    cusp = jnp.any(backward & ~past_cusp) | (error > LARGEST_FOLD_ERROR)
    return main.at[1:].add(shift), error, cusp
