"""Where the feed, the subreflector's edge and the aperture sit in the (ρ, z) plane."""

from typing import Literal, get_args

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxaperture.feeds.horns import Horn, HornFeed
from jaxaperture.feeds.models import Feed
from jaxaperture.geometry.apertures import Aperture, CircularAperture, CylindricalAperture
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import (
    Checked,
    InputError,
    Real,
    Rule,
    as_real,
    finite,
    positive,
)

Kind = Literal["ADC", "ADE", "ADG", "ADH", "OADC", "OADE", "OADG", "OADH"]
Hub = Literal["open", "closed"]
Support = Literal["none", "inner_conductor"]
RayVectors = Float[Array, "n 2"]
"""A (ρ, z) point or direction for each ray."""


def as_kind(name: str) -> Kind:
    for kind in get_args(Kind):
        if kind == str(name).upper():
            return kind
    raise InputError(f"must be one of {', '.join(get_args(Kind))}, but is {name!r}", "kind")


def is_omnidirectional(kind: Kind) -> bool:
    return kind.startswith("O")


def check_aperture(kind: Kind, aperture: Aperture) -> None:
    """Refuse a kind of antenna that cannot have this aperture."""
    if is_omnidirectional(kind) and not isinstance(aperture, CylindricalAperture):
        raise InputError(f"{kind} needs a cylindrical aperture; use {kind[1:]}", "kind")
    if not is_omnidirectional(kind) and not isinstance(aperture, CircularAperture):
        raise InputError(f"{kind} needs a circular aperture; use O{kind}", "kind")


def check_feed(
    kind: Kind, feed: Feed | Horn, support: Support = "none", antenna: str | None = None
) -> None:
    """Refuse a feed whose polarisation this kind of antenna cannot use."""
    wanted, order = ("a coaxial", 0) if is_omnidirectional(kind) else ("a linearly polarised", 1)
    if feed.azimuthal_order != order:
        raise InputError(
            f"{antenna or kind} needs {wanted} feed, of azimuthal order {order}", "feed"
        )
    if support != "none" and not (isinstance(feed, Horn | HornFeed) and order == 0):
        raise InputError(
            "needs a coaxial horn as the feed of an omnidirectional antenna", "support"
        )


def rim_radius(aperture: Aperture) -> Real:
    """The radius that the main reflector is to have."""
    return aperture.radius if isinstance(aperture, CylindricalAperture) else aperture.size / 2


class Geometry(Checked):
    """The layout of a dual reflector whose feed is at the origin and looks along +z.

    Attributes:
        kind: "ADC", "ADE", "ADG" or "ADH" for a circular aperture, and the same with a leading
            "O" for a cylindrical one. The feed's axial ray goes to the main reflector's inner
            edge in C and G, and to its rim in E and H. In G and H the rays cross the axis
            between the reflectors.
        sub_diameter: The subreflector's diameter, in wavelengths.
        edge_angle: The angle from the axis at which the feed sees its edge, in degrees.
        feed_height: How far the feed is above the plane of the main reflector's rim, in
            wavelengths. It is negative for a feed inside a dish.
        hub: "open" leaves the hole in the main reflector, and "closed" continues the metal to
            the axis, or to the horn.
        support: "inner_conductor" continues that of a coaxial horn to carry the subreflector.
    """

    kind: Kind = eqx.field(static=True, converter=as_kind)
    sub_diameter: Real = eqx.field(converter=as_real)
    edge_angle: Real = eqx.field(converter=as_real)
    feed_height: Real = eqx.field(converter=as_real)
    hub: Hub = eqx.field(static=True, default="open", kw_only=True)
    support: Support = eqx.field(static=True, default="none", kw_only=True)

    def rules(self) -> list[Rule]:
        angle = self.edge_angle
        return [
            positive("sub_diameter", self.sub_diameter),
            Rule("edge_angle", angle, (angle > 0) & (angle < 90), "lie between 0° and 90°"),
            finite("feed_height", self.feed_height),
            Rule("hub", None, self.hub in get_args(Hub), 'be "open" or "closed"'),
            Rule(
                "support",
                None,
                self.support in get_args(Support),
                'be "none" or "inner_conductor"; Antenna.assembly().with_support adds the others',
            ),
        ]

    @property
    def omnidirectional(self) -> bool:
        """Whether the aperture is a cylinder."""
        return is_omnidirectional(self.kind)

    @property
    def axial_ray_to_rim(self) -> bool:
        """Whether the feed's axial ray goes to the main reflector's rim, as in ADE and ADH."""
        return self.kind.endswith(("E", "H"))

    @property
    def side(self) -> int:
        """−1 if a ray meets the reflectors on opposite sides of the axis, as in ADG; else 1."""
        return -1 if self.kind.endswith(("G", "H")) else 1

    @property
    def edge_distance(self) -> Real:
        """From the feed to the subreflector's edge, in wavelengths."""
        xp = array_module(self)
        return self.sub_diameter / 2 / xp.sin(xp.deg2rad(self.edge_angle))


def xi_at(geometry: Geometry, aperture: Aperture, from_axial_ray: Real) -> Real:
    """ξ at a fraction of the way from the axial ray's edge of the aperture to the other."""
    starts_at_lower_edge = geometry.axial_ray_to_rim == geometry.omnidirectional
    fraction = from_axial_ray if starts_at_lower_edge else 1 - from_axial_ray
    return aperture.lower_edge * (1 - fraction) + fraction


def exit_rays(
    geometry: Geometry, aperture: Aperture, xi: Float[Array, " n"], along: Float[Array, " n"]
) -> tuple[RayVectors, RayVectors]:
    """Where rays with the direction u = `along` cross the aperture, and their unit vectors.

    The aperture passes through the main reflector's rim. Anywhere else, the tilt of the
    outermost ray would make the reflector larger or smaller than the aperture.
    """
    across = jnp.sqrt(1 - along**2)
    if geometry.omnidirectional:
        rho = jnp.full_like(xi, rim_radius(aperture))
        z = (xi + 1) * aperture.size / 2 - geometry.feed_height
        return jnp.stack([rho, z], -1), jnp.stack([across, along], -1)
    z = jnp.full_like(xi, -geometry.feed_height)
    return jnp.stack([xi * aperture.size / 2, z], -1), jnp.stack([along, across], -1)
