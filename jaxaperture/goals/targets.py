"""Targets: the beam that is wanted, and where each fraction of the power must go."""

import abc
import dataclasses
import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.bessel import j1
from jaxaperture.numerics.elementary import decibels, safe_sqrt
from jaxaperture.numerics.jit import array_module, compiled
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.numerics.splines import monotone_inverse
from jaxaperture.validation import (
    Checked,
    InputError,
    Numbers,
    Real,
    Rule,
    as_real,
    optional_real,
    positive,
    table_rules,
)

EARTH_RADIUS_KM = 6378.0
_CELLS = 1024
"""Across the beam, for its integrals: under 0.2° each, so that a table's kinks hardly show."""


class Target(Checked):
    """The base of every target. Declare the parameters as fields and write `beam` and `power`.

    Args:
        compensate: Whether synthesis aims at the exact ideal and allows for the element factor,
            in place of the thesis's approximations.
    """

    compensate: bool = eqx.field(static=True, default=False, kw_only=True)
    aperture_kinds: ClassVar[tuple[str, ...]] = ("circular", "cylindrical")

    @abc.abstractmethod
    def beam(self) -> tuple[Any, Any]:
        """The first and last θ of the beam, in degrees."""

    @abc.abstractmethod
    def power(self, theta_deg: Array) -> Array:
        """The wanted power pattern inside the beam, at any scale.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The power at each.
        """

    def ideal_dbi(self, theta_deg: Numbers) -> Array:
        """The directivity of the perfect beam, which is −inf outside it.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The directivity in dBi.

        Example:
            >>> round(float(ja.FlatTop(20).ideal_dbi(5.0)), 2)
            15.21
        """
        return _ideal_dbi(self, as_real(theta_deg))

    def held_ideal_dbi(self, theta_deg: Array) -> Array:
        """The ideal, held at its edge values outside the beam so that it stays finite.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The directivity in dBi.
        """
        start, stop = self.beam()
        theta = jnp.where(theta_deg < start, start, jnp.where(theta_deg > stop, stop, theta_deg))
        power = jnp.broadcast_to(self.power(theta), theta.shape)
        return decibels(2 * power / self._total_power())

    def peak_ideal_dbi(self) -> Array:
        """The ideal's highest directivity, in dBi."""
        return jnp.max(self.held_ideal_dbi(self._cell_edges()))

    def ray_map(self, enclosed_power: Array, aperture: Aperture) -> Array:
        """The direction u below which the beam holds each fraction of the power: h⁻¹(g).

        Args:
            enclosed_power: g, fractions of the power from 0 to 1.
            aperture: It defines u.

        Returns:
            u for each fraction.
        """

        def density(theta_deg: Array) -> Array:
            if self.compensate:
                element = aperture.element_factor(theta_deg)
                return self.power(theta_deg) / (element.real**2 + element.imag**2 + 1e-12)
            return jnp.broadcast_to(self._synthesis_power(theta_deg), theta_deg.shape)

        def area_at(theta_deg: Array) -> Array:
            return aperture.swept_area(aperture.direction(theta_deg))

        theta = self._cell_edges()
        area, cells = area_at(theta), Panels(theta, 4)
        area_per_degree = jax.jvp(area_at, (cells.nodes,), (jnp.ones_like(cells.nodes),))[1]
        portions = jnp.sum(cells.weights * area_per_degree * density(cells.nodes), axis=1)
        below = jnp.append(0, jnp.cumsum(portions))
        inverse = monotone_inverse(area, below / below[-1], density(theta) / below[-1])
        return aperture.swept_direction(inverse(enclosed_power))

    def sized(self, diameter: Real) -> "Target":
        """This target on an aperture of a given size, which only a pencil beam depends on.

        Args:
            diameter: The aperture's size in wavelengths.

        Returns:
            A target whose beam and ideal are known.
        """
        return self

    def rules_on(self, aperture: Aperture) -> list[Rule]:
        """The conditions that depend on the aperture.

        Args:
            aperture: The aperture that is to make the beam.

        Returns:
            Rules, which synthesis enforces.
        """
        start, stop = self.beam()
        suits = aperture.kind in self.aperture_kinds
        need = f"{type(self).__name__} needs a {self.aperture_kinds[0]} one"
        in_view = (start >= 0) & (start < stop) & (stop <= aperture.last_angle)
        return [
            Rule("kind", None, suits, f"suit the {aperture.kind} aperture, but {need}"),
            Rule("beam", None, in_view, f"lie from 0° to {aperture.last_angle:g}°"),
        ]

    def _synthesis_power(self, theta_deg: Array) -> Array:
        """The pattern that synthesis aims at without `compensate`."""
        return self.power(theta_deg)

    def _total_power(self) -> ArrayLike:
        """∫ power·sin θ dθ over the beam, with θ in radians."""
        cells = Panels(self._cell_edges(), 4)
        per_radian = self.power(cells.nodes) * jnp.sin(jnp.radians(cells.nodes))
        return jnp.radians(cells.integral(per_radian))

    def _cell_edges(self) -> Array:
        return jnp.linspace(*self.beam(), _CELLS + 1)


@compiled
def _ideal_dbi(target: Target, theta_deg: Array) -> Array:
    start, stop = target.beam()
    outside = (theta_deg < start - 1e-9) | (theta_deg > stop + 1e-9)
    return jnp.where(outside, -jnp.inf, target.held_ideal_dbi(theta_deg))


class Pencil(Target):
    """The narrowest beam along the axis, from a uniform phase.

    Its ideal is the main lobe of an evenly lit disc, whose peak is (π·diameter)². So
    `gain_margin_db` is about the aperture efficiency in dB.

    Args:
        diameter: In wavelengths. Synthesis, scores and optimisers take it from the aperture, so
            it is needed only to score a far field that has none, or to ask for the ideal.

    Example:
        >>> round(float(ja.Pencil(diameter=50).ideal_dbi(0.0)), 2)
        43.92
    """

    diameter: Real | None = eqx.field(converter=optional_real, default=None)
    aperture_kinds = ("circular",)
    scalar_parameters = True

    def sized(self, diameter: Real) -> "Pencil":
        return dataclasses.replace(self, diameter=diameter)

    def beam(self) -> tuple[Any, Any]:
        # At sin θ = 1/diameter the ideal is 15 dB down, and still clear of its null.
        xp = array_module(self)
        return 0.0, xp.degrees(xp.arcsin(xp.minimum(1 / self._size, 1)))

    def power(self, theta_deg: Array) -> Array:
        x = math.pi * self._size * jnp.sin(jnp.radians(theta_deg))
        on_axis = jnp.abs(x) < 1e-4
        x = jnp.where(on_axis, 1, x)
        return jnp.where(on_axis, 1, (2 * j1(x) / x) ** 2)

    def ray_map(self, enclosed_power: Array, aperture: Aperture) -> Array:
        return jnp.zeros_like(enclosed_power)

    def rules(self) -> list[Rule]:
        return [] if self.diameter is None else [positive("diameter", self.diameter)]

    def rules_on(self, aperture: Aperture) -> list[Rule]:
        return Target.rules_on(self.sized(aperture.size), aperture)

    @property
    def _size(self) -> Any:
        if self.diameter is None:
            problem = "is needed here; pass Pencil(diameter), or goal.resolved(aperture, target)"
            raise InputError(problem, "diameter")
        return self.diameter

    def _total_power(self) -> ArrayLike:
        return 2 / (math.pi * self._size) ** 2


class FlatTop(Target):
    """Even power from boresight outward, for a circular aperture.

    Args:
        half_angle: The beam's edge, in degrees from the axis.
        compensate: Whether synthesis allows for the element factor.
    """

    half_angle: Real = eqx.field(converter=as_real)
    aperture_kinds = ("circular",)
    scalar_parameters = True

    def beam(self) -> tuple[Any, Any]:
        return 0.0, self.half_angle

    def power(self, theta_deg: Array) -> Array:
        return jnp.ones_like(theta_deg)

    def ray_map(self, enclosed_power: Array, aperture: Aperture) -> Array:
        if self.compensate:
            return super().ray_map(enclosed_power, aperture)
        return aperture.direction(self.half_angle) * safe_sqrt(enclosed_power)

    def rules(self) -> list[Rule]:
        acute = (self.half_angle > 0) & (self.half_angle < 90)
        return [Rule("half_angle", self.half_angle, acute, "be between 0° and 90°")]

    def _total_power(self) -> Array:
        return 2 * jnp.sin(jnp.radians(self.half_angle) / 2) ** 2


class Isoflux(Target):
    """Even flux on the ground from a satellite that looks straight down.

    Args:
        altitude_km: The satellite's height above the ground.
        min_elevation: Its least elevation as seen from the ground, in degrees.
        compensate: Whether synthesis allows for the element factor and the exact range.
    """

    altitude_km: Real = eqx.field(converter=as_real)
    min_elevation: Real = eqx.field(converter=as_real)
    aperture_kinds = ("circular",)
    scalar_parameters = True

    def beam(self) -> tuple[Any, Any]:
        xp = array_module(self)
        return 0.0, xp.degrees(xp.arcsin(xp.cos(xp.radians(self.min_elevation)) / self._orbit))

    def power(self, theta_deg: Array) -> Array:
        """The slant range squared, in Earth radii."""
        theta = jnp.radians(theta_deg)
        elevation_sine = safe_sqrt(1 - (self._orbit * jnp.sin(theta)) ** 2)
        return (self._orbit * jnp.cos(theta) - elevation_sine) ** 2

    def rules(self) -> list[Rule]:
        visible = (self.min_elevation >= 0) & (self.min_elevation < 90)
        return [
            positive("altitude_km", self.altitude_km),
            Rule("min_elevation", self.min_elevation, visible, "be at least 0° and below 90°"),
        ]

    @property
    def _orbit(self) -> Any:
        """The orbit's radius in Earth radii."""
        return 1 + self.altitude_km / EARTH_RADIUS_KM

    @property
    def _ranges(self) -> tuple[Array, Array]:
        """The slant range at nadir and at the edge of the beam, in Earth radii."""
        elevation = jnp.radians(self.min_elevation)
        farthest = jnp.sqrt(self._orbit**2 - jnp.cos(elevation) ** 2) - jnp.sin(elevation)
        return self._orbit - 1, farthest

    def _synthesis_power(self, theta_deg: Array) -> Array:
        """The thesis's secant, which meets the range at nadir and at the edge [2.8]."""
        nearest, farthest = self._ranges
        outward = jnp.sin(jnp.radians(theta_deg)) / jnp.sin(jnp.radians(self.beam()[1]))
        return 1 / jnp.cos(jnp.arccos(nearest / farthest) * outward) ** 2

    def _total_power(self) -> Array:
        """The closed form [2.18, 2.19], written with the range as the variable."""
        nearest, farthest = self._ranges
        horizon_squared = self._orbit**2 - 1
        mean_square = (nearest**2 + nearest * farthest + farthest**2) / 3
        return (farthest - nearest) * (horizon_squared - mean_square) / (2 * self._orbit)


class CosecantSquared(Target):
    """Power that falls as 1/cos² θ from the horizon, for even flux on flat ground.

    Args:
        start: The beam's first angle, in degrees from +z.
        stop: Its last, on the same side of 90°.
        compensate: Whether synthesis allows for the element factor.
    """

    start: Real = eqx.field(converter=as_real)
    stop: Real = eqx.field(converter=as_real)
    aperture_kinds = ("cylindrical",)
    scalar_parameters = True

    def beam(self) -> tuple[Any, Any]:
        return self.start, self.stop

    def power(self, theta_deg: Array) -> Array:
        return 1 / jnp.cos(jnp.radians(theta_deg)) ** 2

    def ray_map(self, enclosed_power: Array, aperture: Aperture) -> Array:
        if self.compensate:
            return super().ray_map(enclosed_power, aperture)
        first, last = aperture.direction(self.start), aperture.direction(self.stop)
        return first * last / (last - enclosed_power * (last - first))

    def rules(self) -> list[Rule]:
        start, stop = self.start, self.stop
        clear = "keep the beam clear of 90°, where the cosecant is infinite"
        return [
            Rule("start", start, (start > 0) & (start < 180), "be between 0° and 180°"),
            Rule("stop", stop, (stop > start) & (stop < 180), "be between start and 180°"),
            Rule("stop", stop, stop != 90, clear),
            Rule("start", start, (start > 90) | (stop < 90), clear),
        ]

    def _total_power(self) -> Array:
        return 1 / jnp.cos(jnp.radians(self.stop)) - 1 / jnp.cos(jnp.radians(self.start))


class TableTarget(Target):
    """Any beam, in straight lines in dB between the rows of a table.

    Args:
        theta_deg: Rising angles in degrees, from one edge of the beam to the other.
        level_db: The wanted level at each, at any offset.
        compensate: Whether synthesis allows for the element factor.
    """

    theta_deg: Float[Array | np.ndarray, " rows"] = eqx.field(converter=as_real)
    level_db: Float[Array | np.ndarray, " rows"] = eqx.field(converter=as_real)

    def beam(self) -> tuple[Any, Any]:
        return self.theta_deg[0], self.theta_deg[-1]

    def power(self, theta_deg: Array) -> Array:
        relative_db = self.level_db - jnp.max(self.level_db)
        return jnp.exp(math.log(10) / 10 * jnp.interp(theta_deg, self.theta_deg, relative_db))

    def peak_ideal_dbi(self) -> Array:
        return decibels(2 / jnp.asarray(self._total_power()))

    def rules(self) -> list[Rule]:
        return table_rules("theta_deg", self.theta_deg, level_db=self.level_db)
