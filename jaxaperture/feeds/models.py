"""Feeds: point sources at the origin that look along +z."""

import abc
import dataclasses

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxaperture.numerics.bessel import j0
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.numerics.splines import Cubic
from jaxaperture.patterns import FarField, Polarization
from jaxaperture.validation import Checked, InputError, Real, Rule, as_real, positive, table_rules

PrincipalPlanes = tuple[Complex[Array, "..."], Complex[Array, "..."]]
# Where a pattern is sampled to measure it: every 0.01°.
ANGLES_DEG = np.linspace(0, 180, 18001)


class Feed(Checked):
    """The far field of a feed with one azimuthal mode. Subclass it for a feed of your own.

    With `azimuthal_order` 1 the field is e_theta cos φ θ̂ − e_phi sin φ φ̂, polarised along x.
    With order 0 it is e_theta θ̂.
    """

    azimuthal_order: eqx.AbstractVar[int]

    @abc.abstractmethod
    def far_field(self, theta_deg: ArrayLike) -> PrincipalPlanes:
        """(e_theta, e_phi) from 0° to 180°, on any scale."""

    @compiled
    def intensity(self, theta_deg: ArrayLike) -> Float[Array, "..."]:
        """Power per solid angle, averaged round the axis, on the scale of `far_field`."""
        e_theta, e_phi = self.far_field(theta_deg)
        # Not abs()**2, whose derivative is NaN at a null.
        both = jnp.real(e_theta * jnp.conj(e_theta) + e_phi * jnp.conj(e_phi))
        return both / 2 if self.azimuthal_order else both

    def phase_center(self, edge_angle: float) -> float:
        """The z, in wavelengths, that the field within `edge_angle` best seems to come from."""
        return phase_fit(self, edge_angle)[0]

    def to_far_field(self, *, polarization: Polarization = "linear") -> FarField:
        """The feed's own gain pattern, for scores and plots.

        Args:
            polarization: "linear", or "circular" for the same feed driven right-handed.

        Returns:
            The far field, scaled to the power that it radiates.
        """
        return FarField.from_principal_planes(
            *self.far_field(np.linspace(0, 180, 1441)),
            azimuthal_order=self.azimuthal_order,
            polarization=polarization,
            normalize=True,
        )


def phase_fit(feed: Feed, edge_angle: float) -> tuple[float, float]:
    """The z of the sphere that best fits the feed's phase up to `edge_angle`, in wavelengths,
    and the r.m.s. phase in degrees that shaping leaves out by taking the origin for it."""
    return fit_sphere(ANGLES_DEG, np.sum(np.asarray(feed.far_field(ANGLES_DEG)), 0), edge_angle)


def fit_sphere(theta_deg: np.ndarray, field: np.ndarray, edge_angle: float) -> tuple[float, float]:
    """`phase_fit` for the co-polar field at close, even angles from 0°."""
    lit = slice(1, max(int(np.searchsorted(theta_deg, edge_angle)), 10))
    theta, co_polar = np.deg2rad(theta_deg[lit]), field[lit]
    phase = np.unwrap(np.angle(co_polar))
    power = np.abs(co_polar) ** 2 * np.sin(theta)
    spread = np.cov(np.cos(theta), phase, aweights=power, ddof=0)
    return float(spread[0, 1] / spread[0, 0] / (2 * np.pi)), float(np.rad2deg(spread[1, 1] ** 0.5))


def edge_rules(angle: Real, taper_db: Real) -> list[Rule]:
    """The conditions on an edge angle in degrees, and on the level there."""
    depth = array_module(taper_db).abs(taper_db)
    return [
        Rule("edge_angle", angle, (angle > 0) & (angle < 90), "lie between 0° and 90°"),
        Rule("edge_taper_db", depth, (depth > 0) & (depth <= 60), "be 0 to 60 dB, and not 0"),
    ]


class CosineFeed(Feed):
    """A linearly polarised feed with the field cos^q θ in front and none behind.

    Args:
        edge_angle: Degrees from the axis, usually to the subreflector's edge.
        edge_taper_db: The level there against the peak, which sets q. Both signs are in use, and
            they mean the same.
    """

    edge_angle: Real = eqx.field(converter=as_real)
    edge_taper_db: Real = eqx.field(converter=as_real, default=-25.0)
    azimuthal_order: int = eqx.field(static=True, default=1, init=False)

    def rules(self) -> list[Rule]:
        return edge_rules(self.edge_angle, self.edge_taper_db)

    @property
    def exponent(self) -> Float[Array, ""]:
        """The q of cos^q θ."""
        return -jnp.abs(self.edge_taper_db) / (
            20 * jnp.log10(jnp.cos(jnp.deg2rad(self.edge_angle)))
        )

    @compiled
    def far_field(self, theta_deg: ArrayLike) -> PrincipalPlanes:
        cosine = jnp.cos(jnp.deg2rad(jnp.asarray(theta_deg)))
        in_front = cosine > 0
        field = jnp.where(in_front, jnp.where(in_front, cosine, 1.0) ** self.exponent, 0.0) + 0j
        return field, field


class CoaxialFeed(Feed):
    """A coaxial horn in its TEM mode, with no ground plane.

    Args:
        inner_radius: That of the inner conductor at the mouth, in wavelengths.
        outer_radius: That of the mouth, in wavelengths.
    """

    inner_radius: Real = eqx.field(converter=as_real, default=0.45)
    outer_radius: Real = eqx.field(converter=as_real, default=0.9)
    azimuthal_order: int = eqx.field(static=True, default=0, init=False)

    def rules(self) -> list[Rule]:
        inner, outer = self.inner_radius, self.outer_radius
        return [
            positive("inner_radius", inner),
            positive("outer_radius", outer),
            Rule("outer_radius", outer, outer > inner, "exceed inner_radius"),
        ]

    @compiled
    def far_field(self, theta_deg: ArrayLike) -> PrincipalPlanes:
        theta = jnp.deg2rad(jnp.asarray(theta_deg))
        sine = jnp.sin(theta)
        inner, outer = 2 * jnp.pi * self.inner_radius, 2 * jnp.pi * self.outer_radius
        # Near the axis the two Bessel functions cancel, so their series takes over.
        near_axis = jnp.abs(outer * sine) < 0.1
        safe = jnp.where(near_axis, 1.0, sine)
        series = sum(
            (outer ** (2 * n) - inner ** (2 * n)) * sine ** (2 * n - 1) / divisor
            for n, divisor in ((1, 4), (2, -64), (3, 2304), (4, -147456))
        )
        ring = jnp.where(near_axis, series, (j0(inner * safe) - j0(outer * safe)) / safe)
        e_theta = ring * (1 + jnp.cos(theta)) / 2 + 0j
        return e_theta, jnp.zeros_like(e_theta)


class TableFeed(Feed):
    """A feed given by samples of its complex field, and zero past the last of them.

    Args:
        theta_deg: Angles in degrees that rise from 0.
        e_theta: The co-polar field in the E plane, on any scale.
        e_phi: That in the H plane, which is the same if left out. Order 0 has none.
        azimuthal_order: 1 for a beam on the axis, or 0 for a coaxial feed's ring.
        residual: The fraction of a file's power that these samples leave out.
    """

    theta_deg: Float[Array, " n"]
    e_theta: Complex[Array, " n"]
    e_phi: Complex[Array, " n"]
    azimuthal_order: int = eqx.field(static=True)
    residual: Real

    def __init__(
        self,
        theta_deg: ArrayLike,
        e_theta: ArrayLike,
        e_phi: ArrayLike | None = None,
        *,
        azimuthal_order: int = 1,
        residual: float = 0.0,
    ) -> None:
        if azimuthal_order not in (0, 1):
            raise InputError(f"must be 0 or 1, but is {azimuthal_order!r}", "azimuthal_order")
        self.azimuthal_order, self.residual = int(azimuthal_order), as_real(residual)
        xp = array_module(theta_deg, e_theta, e_phi)
        self.theta_deg = xp.asarray(theta_deg, dtype=float)
        self.e_theta = xp.asarray(e_theta, dtype=complex)
        if azimuthal_order == 0:
            self.e_phi = xp.zeros_like(self.e_theta)
        else:
            self.e_phi = self.e_theta if e_phi is None else xp.asarray(e_phi, dtype=complex)

    def rules(self) -> list[Rule]:
        theta, e_theta, e_phi = self.theta_deg, abs(self.e_theta), abs(self.e_phi)
        return [
            *table_rules("theta_deg", theta, e_theta=e_theta, e_phi=e_phi),
            Rule("theta_deg", theta[0], abs(theta[0]) < 1e-6, "start on the axis, at 0°"),
            Rule("theta_deg", theta[-1], theta[-1] < 180.001, "end by 180°"),
            Rule("e_theta", None, (e_theta + e_phi).max() > 0, "not be zero everywhere"),
        ]

    @compiled
    def far_field(self, theta_deg: ArrayLike) -> PrincipalPlanes:
        theta = jnp.asarray(theta_deg, dtype=float)
        return self._interpolate(self.e_theta, theta), self._interpolate(self.e_phi, theta)

    def moved(self, distance: ArrayLike) -> "TableFeed":
        """The same horn moved `distance` wavelengths along +z."""
        xp = array_module(self, distance)
        turn = xp.exp(2j * np.pi * distance * xp.cos(xp.deg2rad(self.theta_deg)))
        return dataclasses.replace(self, e_theta=self.e_theta * turn, e_phi=self.e_phi * turn)

    def _interpolate(self, values: Array, theta: Array) -> Array:
        """A cubic through each pair of samples, with slopes from their neighbours."""
        knots = self.theta_deg
        # The field is even about the axis with order 1, and odd with order 0.
        before = values[1:2] if self.azimuthal_order else -values[1:2]
        slopes = jnp.gradient(jnp.append(before, values), jnp.append(-knots[1:2], knots))
        cubic = Cubic(knots, values, jnp.asarray(slopes)[1:])
        return jnp.where(theta <= knots[-1], cubic(theta), 0)
