"""The two aperture shapes. All that differs between them is in their methods."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxaperture.numerics.bessel import j0, j1
from jaxaperture.numerics.elementary import safe_sqrt
from jaxaperture.numerics.jit import any_traced, array_module
from jaxaperture.validation import (
    Checked,
    InputError,
    Numbers,
    Real,
    Rule,
    as_real,
    enforce,
    positive,
)

SIZE_LIMIT = 2400
"""The largest extent in wavelengths. The radiation kernel grows with its square."""


class Aperture(Checked):
    """A radiating surface, with the coordinate ξ running across it from `lower_edge` to 1.

    `max_size` sets the resolution, so it is static. Give it when a size is traced; a size past
    it then makes every result NaN.
    """

    max_size: eqx.AbstractVar[float]
    kind: ClassVar[Literal["circular", "cylindrical"]]
    axis_start: ClassVar[float]
    """The least ξ, and the least direction u, that this shape can have."""
    last_angle: ClassVar[float]
    """The greatest θ in degrees at which it can form a beam."""
    lengths: ClassVar[tuple[str, ...]]
    parity: ClassVar[int] = 1
    """1 if the far field is even in θ, and −1 if it is odd."""
    scalar_parameters = True

    @property
    @abc.abstractmethod
    def size(self) -> Any:
        """The length L that ξ spans, in wavelengths."""

    @property
    @abc.abstractmethod
    def lower_edge(self) -> Any:
        """ξ at the inner or bottom edge."""

    @property
    @abc.abstractmethod
    def max_span(self) -> float:
        """A bound on the distance across the aperture; no lobe is narrower than its inverse."""

    @property
    def uniform_directivity(self) -> Real:
        """The directivity of a large aperture of this shape with even amplitude and phase."""
        return math.nan

    @abc.abstractmethod
    def weight(self, xi: Array) -> Array:
        """Area per unit ξ, up to a constant.

        Args:
            xi: Positions ξ.

        Returns:
            The weight at each.
        """

    @abc.abstractmethod
    def direction(self, theta_deg: Real) -> Any:
        """u, the component along the aperture of a ray that leaves at θ.

        Args:
            theta_deg: Angles from +z, in degrees.

        Returns:
            u, from −1 to 1.
        """

    @abc.abstractmethod
    def angle_deg(self, direction: Real) -> Any:
        """The θ that belongs to a direction u.

        Args:
            direction: u, from `axis_start` to 1.

        Returns:
            Angles in degrees.
        """

    @abc.abstractmethod
    def swept_area(self, direction: Array) -> Array:
        """A coordinate that rises with θ, in which equal steps hold equal areas of u.

        Args:
            direction: u.

        Returns:
            The coordinate.
        """

    @abc.abstractmethod
    def swept_direction(self, area: Array) -> Array:
        """The inverse of `swept_area`.

        Args:
            area: Values of that coordinate.

        Returns:
            u.
        """

    @abc.abstractmethod
    def element_factor(self, theta_deg: ArrayLike) -> Array:
        """The far field of one ring of the aperture, without its array factor.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The field, at any scale.
        """

    @staticmethod
    @abc.abstractmethod
    def kernel(phase: np.ndarray) -> np.ndarray:
        """The kernel of the radiation integral, as a function of πLξu.

        Args:
            phase: πLξu in radians.

        Returns:
            The kernel's values, computed on the host.
        """

    def scaled(self, factor: Real) -> "Aperture":
        """The same aperture at `factor` times the frequency.

        Args:
            factor: The new frequency over the old.

        Returns:
            An aperture with every length multiplied.
        """
        changes = {name: getattr(self, name) * factor for name in self.lengths}
        if not any_traced(factor):
            grown = min(self.max_size * float(factor), SIZE_LIMIT)
            changes["max_size"] = grown if any_traced(self) else None
        return dataclasses.replace(self, **changes)


class CircularAperture(Aperture):
    """A disc that radiates along +z, with ξ = 2ρ/diameter and u = sin θ.

    Args:
        diameter: In wavelengths.
        blockage: The diameter of the dark centre, as a fraction of the whole.
        max_size: The largest that a traced diameter will be, in wavelengths.

    Example:
        >>> ja.CircularAperture(diameter=40, blockage=0.1).scaled(1.5).diameter
        60.0
    """

    diameter: Real
    blockage: Real
    max_size: float = eqx.field(static=True)
    kind = "circular"
    axis_start = 0.0
    last_angle = 90.0
    lengths = ("diameter",)

    def __init__(
        self, diameter: Numbers, blockage: Numbers = 0.0, *, max_size: float | None = None
    ) -> None:
        self.diameter = as_real(diameter)
        self.blockage = as_real(blockage)
        self.max_size = _resolution(max_size, diameter=(self.diameter, 1))

    def rules(self) -> list[Rule]:
        partly_open = (self.blockage >= 0) & (self.blockage < 1)
        return [
            *_size_rules("diameter", self.diameter, self.max_size),
            Rule("blockage", self.blockage, partly_open, "be at least 0 and less than 1"),
        ]

    @property
    def size(self) -> Any:
        return self.diameter

    @property
    def lower_edge(self) -> Any:
        return self.blockage

    @property
    def max_span(self) -> float:
        return self.max_size

    @property
    def uniform_directivity(self) -> Real:
        return (math.pi * self.diameter) ** 2

    def weight(self, xi: Array) -> Array:
        return xi

    def direction(self, theta_deg: Real) -> Any:
        return array_module(theta_deg).sin(theta_deg * (math.pi / 180))

    def angle_deg(self, direction: Real) -> Any:
        return array_module(direction).arcsin(direction) * (180 / math.pi)

    def swept_area(self, direction: Array) -> Array:
        return direction**2

    def swept_direction(self, area: Array) -> Array:
        return safe_sqrt(area)

    def element_factor(self, theta_deg: ArrayLike) -> Array:
        return 1 + jnp.cos(jnp.radians(theta_deg))

    @staticmethod
    def kernel(phase: np.ndarray) -> np.ndarray:
        from scipy import special  # on the host it is float64, whatever JAX is set to

        return special.j0(phase)


class CylindricalAperture(Aperture):
    """A band around the z axis, with ξ = 2z/height and u = cos θ.

    Args:
        height: In wavelengths.
        radius: In wavelengths.
        max_size: A bound on a traced height and on twice a traced radius, in wavelengths.
    """

    height: Real
    radius: Real
    max_size: float = eqx.field(static=True)
    kind = "cylindrical"
    axis_start = -1.0
    last_angle = 180.0
    lengths = ("height", "radius")
    parity = -1

    def __init__(self, height: Numbers, radius: Numbers, *, max_size: float | None = None) -> None:
        self.height = as_real(height)
        self.radius = as_real(radius)
        self.max_size = _resolution(max_size, height=(self.height, 1), radius=(self.radius, 2))

    def rules(self) -> list[Rule]:
        return [
            *_size_rules("height", self.height, self.max_size),
            *_size_rules("radius", self.radius, self.max_size / 2),
        ]

    @property
    def size(self) -> Any:
        return self.height

    @property
    def lower_edge(self) -> Any:
        return -1.0

    @property
    def max_span(self) -> float:
        return math.sqrt(2) * self.max_size

    @property
    def uniform_directivity(self) -> Real:
        return 2 * self.height

    def weight(self, xi: Array) -> Array:
        return jnp.ones_like(xi)

    def direction(self, theta_deg: Real) -> Any:
        return array_module(theta_deg).cos(theta_deg * (math.pi / 180))

    def angle_deg(self, direction: Real) -> Any:
        return array_module(direction).arccos(direction) * (180 / math.pi)

    def swept_area(self, direction: Array) -> Array:
        return -direction

    def swept_direction(self, area: Array) -> Array:
        return -area

    def element_factor(self, theta_deg: ArrayLike) -> Array:
        sine = jnp.sin(jnp.radians(theta_deg))
        around = 2 * math.pi * self.radius * sine
        return sine * j0(around) + 1j * j1(around)

    @staticmethod
    def kernel(phase: np.ndarray) -> np.ndarray:
        return np.exp(1j * phase)


def _size_rules(key: str, length: Real, most: float) -> list[Rule]:
    # The slack admits a size that rounding has pushed just past the bound.
    fits = length <= most * (1 + 1e-6)
    return [positive(key, length), Rule(key, length, fits, f"be at most {most:g} wavelengths")]


def _resolution(max_size: float | None, **lengths: tuple[Any, int]) -> float:
    """The stated `max_size`, or the extent rounded up so that near sizes reuse compiled code."""
    if max_size is not None:
        enforce(_size_rules("max_size", max_size, SIZE_LIMIT))
        return float(max_size)
    extent = 16.0  # smaller apertures would be no quicker
    for key, (length, multiple) in lengths.items():
        known = length.to_concrete_value() if any_traced(length) else length
        if known is None:
            problem = f"{key} is traced, so give the largest size it will take, in wavelengths"
            raise InputError(problem, "max_size")
        enforce(_size_rules(key, np.asarray(known), SIZE_LIMIT / multiple))
        extent = max(extent, multiple * float(np.max(known)))
    return min(2 ** (math.ceil(4 * math.log2(extent)) / 4), float(SIZE_LIMIT))
