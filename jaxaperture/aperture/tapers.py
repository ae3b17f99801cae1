"""Tapers: the power density G(ξ) over the aperture. The field's amplitude is √G."""

import abc
import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.geometry.apertures import Aperture
from jaxaperture.numerics.elementary import safe_sqrt, sincos_turns
from jaxaperture.numerics.jit import any_traced
from jaxaperture.numerics.logarithm import log_positive
from jaxaperture.numerics.splines import cubic_spline, resolvable
from jaxaperture.validation import (
    Checked,
    Numbers,
    Real,
    Rule,
    as_real,
    enforce,
    finite,
    positive,
    table_rules,
)

EDGE_SLACK = 1e-6
"""In ξ: a table that gives an edge to six decimals still reaches it."""


class Taper(Checked):
    """The base of every taper. Declare the parameters as fields and write `power`.

    Add `breakpoints` if the taper has kinks, and `bounds` to let it be optimised.
    """

    ordered: ClassVar[tuple[str, ...]] = ()
    """Parameters that an optimiser must keep in rising order."""

    @abc.abstractmethod
    def power(self, xi: Array, aperture: Aperture) -> Array:
        """G at each ξ, at any scale and never negative.

        Args:
            xi: Positions ξ.
            aperture: The aperture, for its edges.

        Returns:
            The power density at each.
        """

    def amplitude(self, xi: Array, aperture: Aperture) -> Array:
        """√G, and NaN where G is negative by more than rounding.

        Args:
            xi: Positions ξ.
            aperture: The aperture, for its edges.

        Returns:
            The amplitude at each.
        """
        power = jnp.broadcast_to(jnp.asarray(self.power(xi, aperture), float), jnp.shape(xi))
        rounding = 10 * jnp.finfo(power.dtype).eps * jnp.max(power)
        return jnp.where(power < -rounding, jnp.nan, safe_sqrt(power))

    def breakpoints(self, aperture: Aperture) -> Numbers:
        """The ξ at which G is not smooth.

        Args:
            aperture: The aperture, for its edges.

        Returns:
            A fixed number of positions. Any outside the aperture are ignored.
        """
        return ()

    def bounds(self, aperture: Aperture) -> dict[str, tuple[float, float]]:
        """The range that an optimiser may search, for each parameter that it may vary.

        Args:
            aperture: The aperture, for its edges.

        Returns:
            The least and greatest value, by the parameter's name.
        """
        return {}

    def rules_on(self, aperture: Aperture) -> list[Rule]:
        """The conditions that depend on the aperture.

        Args:
            aperture: The aperture, for its edges.

        Returns:
            Rules, which synthesis enforces.
        """
        return []


class _AmplitudeTaper(Taper):
    """A taper whose amplitude is simpler than its power."""

    @abc.abstractmethod
    def amplitude(self, xi: Array, aperture: Aperture) -> Array: ...

    def power(self, xi: Array, aperture: Aperture) -> Array:
        return self.amplitude(xi, aperture) ** 2


class Cosine(_AmplitudeTaper):
    """G = (m + n·cos pπξ)², the family of GA1, GA2, GA4, GA5 and GA6.

    Args:
        m: The constant part of the amplitude.
        n: The size of the cosine.
        p: Its number of half periods from ξ = 0 to 1, up to 4.
    """

    m: Real = eqx.field(converter=as_real)
    n: Real = eqx.field(converter=as_real)
    p: Real = eqx.field(converter=as_real, default=1.0)
    scalar_parameters = True

    def amplitude(self, xi: Array, aperture: Aperture) -> Array:
        return jnp.abs(self.m + self.n * sincos_turns(self.p * jnp.asarray(xi) / 2)[1])

    def breakpoints(self, aperture: Aperture) -> Array:
        """Where the bracket changes sign, if it does."""
        m, n, p = jax.lax.stop_gradient((self.m, self.n, self.p))
        first = jnp.arccos(jnp.clip(-m / jnp.where(n == 0, 1, n), -1, 1)) / math.pi
        zeros = jnp.stack([first, 2 - first, 2 + first, 4 - first]) / p
        return jnp.concatenate([-zeros, zeros])

    def bounds(self, aperture: Aperture) -> dict[str, tuple[float, float]]:
        return {"m": (0.05, 1.0), "n": (-1.0, 1.0), "p": (0.5, 4.0)}

    def rules(self) -> list[Rule]:
        return [
            finite("m", self.m),
            finite("n", self.n),
            Rule("m", self.m, (self.m != 0) | (self.n != 0), "not be 0 when n is 0"),
            Rule("p", self.p, (self.p > 0) & (self.p <= 4), "be above 0 and at most 4"),
        ]


def GA1() -> Cosine:
    """Uniform.

    Returns:
        The taper G = 1.
    """
    return Cosine(1, 0)


def GA2() -> Cosine:
    """A gentle fall toward ξ = ±1.

    Returns:
        The taper G = (1 + ¼ cos πξ)².
    """
    return Cosine(1, 0.25)


def GA4() -> Cosine:
    """A fall to zero at ξ = ±1.

    Returns:
        The taper G = (½ + ½ cos πξ)².
    """
    return Cosine(0.5, 0.5)


def GA5() -> Cosine:
    """A rise from zero at ξ = 0.

    Returns:
        The taper G = (½ − ½ cos πξ)².
    """
    return Cosine(0.5, -0.5)


def GA6() -> Cosine:
    """Zero at ξ = 0 and at ξ = ±1.

    Returns:
        The taper G = (½ − ½ cos 2πξ)².
    """
    return Cosine(0.5, -0.5, 2)


_CYLINDRICAL_DEFAULTS = {
    "xi1": -0.5, "xi2": 0.5, "alpha1": 3, "alpha2": 3, "beta1": 1, "beta2": 1, "chi2": 0.29,
}  # fmt: skip


class GA3(_AmplitudeTaper):
    """1 from `xi1` to `xi2`, and Δ^α·(1 + (α/β)(1 − Δ))^β toward each edge.

    Δ runs linearly from 1 at the breakpoint to χ at the edge. Index 1 is the inner or bottom side.
    The defaults suit a circular aperture; `GA3.stock` gives those of either kind. Both sets were
    fitted to the thesis's tables, since it does not print its own.

    Args:
        xi1: The ξ at which the flat part begins.
        xi2: The ξ at which it ends.
        alpha1: α on the inner side; more makes the fall deeper.
        alpha2: α on the outer side.
        beta1: β on the inner side; more keeps the power up for longer.
        beta2: β on the outer side.
        chi1: χ on the inner side, from 0 for a dark edge to 1 for no fall.
        chi2: χ on the outer side.

    Example:
        >>> disc = ja.CircularAperture(40)
        >>> ja.tapers.GA3(chi2=0).power(jnp.array([0.3, 1.0]), disc).tolist()
        [1.0, 0.0]
    """

    xi1: Real = eqx.field(converter=as_real, default=0.2)
    xi2: Real = eqx.field(converter=as_real, default=0.38)
    alpha1: Real = eqx.field(converter=as_real, default=3.147)
    alpha2: Real = eqx.field(converter=as_real, default=8.09)
    beta1: Real = eqx.field(converter=as_real, default=8.0)
    beta2: Real = eqx.field(converter=as_real, default=3.909)
    chi1: Real = eqx.field(converter=as_real, default=0.0)
    chi2: Real = eqx.field(converter=as_real, default=0.32)
    ordered = ("xi1", "xi2")
    scalar_parameters = True

    @classmethod
    def stock(cls, aperture: Aperture, **changes: Any) -> "GA3":
        """The default values for a kind of aperture.

        Args:
            aperture: Circular or cylindrical.
            **changes: Parameters that are to differ from the defaults.

        Returns:
            The taper.
        """
        defaults = _CYLINDRICAL_DEFAULTS if aperture.kind == "cylindrical" else {}
        return cls(**{**defaults, **changes})

    def amplitude(self, xi: Array, aperture: Aperture) -> Array:
        lower = xi < self.xi1
        alpha = jnp.where(lower, self.alpha1, self.alpha2)
        beta = jnp.where(lower, self.beta1, self.beta2)
        gain = jnp.where(lower, self.alpha1 / self.beta1, self.alpha2 / self.beta2)
        fall = jnp.where(
            lower,
            (self.xi1 - xi) * ((1 - self.chi1) / (self.xi1 - aperture.lower_edge)),
            jnp.maximum(xi - self.xi2, 0) * ((1 - self.chi2) / (1 - self.xi2)),
        )
        dark = fall >= 1
        fall = jnp.where(dark, 0, fall)
        log_power = alpha * log_positive(1 - fall) + beta * log_positive(1 + gain * fall)
        return jnp.where(dark, 0, jnp.exp(log_power / 2))

    def breakpoints(self, aperture: Aperture) -> Numbers:
        return self.xi1, self.xi2

    def bounds(self, aperture: Aperture) -> dict[str, tuple[float, float]]:
        clearance = 0.01 * (1 - aperture.lower_edge)  # each fall divides by its width
        ranges = {
            "xi": (aperture.lower_edge + clearance, 1 - clearance),
            "alpha": (0.2, 20.0),
            "beta": (0.2, 20.0),
            "chi": (0.0, 1.0),
        }
        return {name + side: limits for name, limits in ranges.items() for side in "12"}

    def rules(self) -> list[Rule]:
        shapes = {name: getattr(self, name) for name in ("alpha1", "alpha2", "beta1", "beta2")}
        edges = {"chi1": self.chi1, "chi2": self.chi2}
        return [
            finite("xi1", self.xi1),
            Rule("xi2", self.xi2, self.xi2 < 1, "be less than 1"),
            Rule("xi1", self.xi1, self.xi1 <= self.xi2, "not exceed xi2"),
            *(positive(name, value) for name, value in shapes.items()),
            *(Rule(key, x, (x >= 0) & (x <= 1), "be from 0 to 1") for key, x in edges.items()),
        ]

    def rules_on(self, aperture: Aperture) -> list[Rule]:
        edge = "the blockage" if aperture.kind == "circular" else "-1"
        return [Rule("xi1", self.xi1, self.xi1 > aperture.lower_edge, f"be greater than {edge}")]


class Table(_AmplitudeTaper):
    """A cubic spline through tabulated amplitudes.

    Args:
        xi: Rising positions ξ that span the aperture.
        amplitudes: √G at each, not the power.
    """

    xi: Float[Array | np.ndarray, " rows"]
    amplitudes: Float[Array | np.ndarray, " rows"]

    def __init__(self, xi: Numbers, amplitudes: Numbers) -> None:
        self.xi, self.amplitudes = spline_columns(xi, amplitudes=amplitudes)

    def amplitude(self, xi: Array, aperture: Aperture) -> Array:
        return jnp.maximum(cubic_spline(self.xi, self.amplitudes)(xi), 0)

    def breakpoints(self, aperture: Aperture) -> Numbers:
        return self.xi[1:-1]

    def rules(self) -> list[Rule]:
        return [
            *table_rules("xi", self.xi, amplitudes=self.amplitudes),
            Rule("amplitudes", self.amplitudes, self.amplitudes >= 0, "not be negative"),
            Rule("amplitudes", None, np.sum(self.amplitudes) > 0, "not all be zero"),
        ]

    def rules_on(self, aperture: Aperture) -> list[Rule]:
        first, last = self.xi[0], self.xi[-1]
        reaches_down = first <= aperture.lower_edge + EDGE_SLACK
        return [
            Rule("xi", first, reaches_down, "start at or before the aperture's lower edge"),
            Rule("xi", last, abs(last - 1) <= EDGE_SLACK, "end at 1, the aperture's outer edge"),
        ]


def spline_columns(xi: Numbers, **columns: Numbers) -> list[Any]:
    """A checked table, without the rows that lie within rounding of the one before."""
    knots, values = as_real(xi), {name: as_real(column) for name, column in columns.items()}
    enforce(table_rules("xi", knots, **values))
    rows = slice(None) if any_traced(knots) else resolvable(np.asarray(knots))
    return [column[rows] for column in (knots, *values.values())]
