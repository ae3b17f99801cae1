"""Limits on the gain against θ: a user's mask, and the envelopes that regulators set."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import Checked, InputError, Numbers, Real, Rule, as_real

EnvelopeName = Literal["ITU-R S.580", "ITU-R S.465", "FCC 25.209"]


class Mask(Checked):
    """Limits on the directivity in dBi, in straight lines between rising `theta_deg`.

    A limit holds between neighbouring rows that both give it; NaN leaves it out. A repeated
    angle makes a step.

    Args:
        theta_deg: The rows' angles, in degrees from 0 to 180.
        lower_dbi: The least gain at each, in dBi.
        upper_dbi: The most gain at each, in dBi.

    Example:
        >>> mask = ja.Mask([0, 20, 20, 90], upper_dbi=[30, 30, 0, -7])
        >>> mask.limits_dbi(np.array([10.0, 20.0, 30.0]))[1].tolist()
        [30.0, 0.0, -1.0]
    """

    theta_deg: Float[Array | np.ndarray, " rows"]
    lower_dbi: Float[Array | np.ndarray, " rows"]
    upper_dbi: Float[Array | np.ndarray, " rows"]

    def __init__(
        self,
        theta_deg: Numbers,
        *,
        lower_dbi: Numbers | None = None,
        upper_dbi: Numbers | None = None,
    ) -> None:
        self.theta_deg = as_real(theta_deg)
        absent = np.full(np.shape(self.theta_deg), np.nan)
        self.lower_dbi = absent if lower_dbi is None else as_real(lower_dbi)
        self.upper_dbi = absent if upper_dbi is None else as_real(upper_dbi)
        if absent.ndim != 1 or not absent.shape == np.shape(self.lower_dbi) == np.shape(
            self.upper_dbi
        ):
            raise InputError("needs one value of each limit for each theta_deg", "mask")

    def rules(self) -> list[Rule]:
        xp = array_module(self)
        theta, lower, upper = self.theta_deg, self.lower_dbi, self.upper_dbi
        return [
            Rule("mask", theta, (theta >= 0) & (theta <= 180), "have angles from 0° to 180°"),
            Rule("mask", theta[1:], theta[1:] >= theta[:-1], "have rising angles"),
            Rule("mask", lower, ~(lower > upper), "have its lower limit under its upper limit"),
            Rule("mask", None, xp.any(xp.isfinite(lower) | xp.isfinite(upper)), "give a limit"),
        ]

    def limits_dbi(self, theta_deg: Real) -> tuple[Real, Real]:
        """The limits at any angles.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The lower and upper limit in dBi: ∓inf for none, and the stricter at a step.
        """
        return -self._ceiling(-self.lower_dbi, theta_deg), self._ceiling(self.upper_dbi, theta_deg)

    def _ceiling(self, levels: Real, theta_deg: Real) -> Real:
        xp = array_module(self, theta_deg)
        angles, given = xp.asarray(self.theta_deg), xp.isfinite(levels)
        levels = xp.where(given, levels, 0)
        ceiling = xp.inf
        for side in ("left", "right"):
            after = xp.searchsorted(angles, theta_deg, side=side)
            start, stop = xp.maximum(after - 1, 0), xp.minimum(after, angles.size - 1)
            width = angles[stop] - angles[start]
            fraction = (theta_deg - angles[start]) / xp.where(width > 0, width, 1)
            level = levels[start] + fraction * (levels[stop] - levels[start])
            applies = (given[start] | (theta_deg == angles[stop])) & (
                given[stop] | (theta_deg == angles[start])
            )
            applies &= (width > 0) | ((theta_deg == angles[start]) & given[start])
            ceiling = xp.minimum(ceiling, xp.where(applies, level, xp.inf))
        return ceiling


class Envelope(NamedTuple):
    """An upper limit on an earth station's gain, from a first angle out to 180°."""

    first_deg: Callable[[Real], Real]
    """Where it begins, from the diameter in wavelengths."""
    pieces: tuple[tuple[float, float, float], ...]
    """(last θ, a, b) for each stretch on which the limit is a − b·log10 θ dBi."""

    def limit_dbi(self, theta_deg: Real, diameter: Real) -> Real:
        """The limit at each angle: +inf in the main beam, and the stricter at a step."""
        xp = array_module(theta_deg, diameter)
        log_theta, limit, start = xp.log10(xp.maximum(theta_deg, 1)), xp.inf, 0.0
        for stop, level, slope in self.pieces:
            inside = (theta_deg >= start) & (theta_deg <= stop)
            limit = xp.minimum(limit, xp.where(inside, level - slope * log_theta, xp.inf))
            start = stop
        return xp.where(theta_deg >= self.start_deg(diameter), limit, xp.inf)

    def start_deg(self, diameter: Real) -> Real:
        """Just short of `first_deg`, so that a sample there counts however it was rounded."""
        return self.first_deg(diameter) * (1 - 1e-6)


def _s580_first_deg(diameter: Real) -> Real:
    return array_module(diameter).maximum(1, 100 / diameter)


def _s465_first_deg(diameter: Real) -> Real:
    xp = array_module(diameter)
    return xp.where(diameter >= 50, _s580_first_deg(diameter), xp.maximum(2, 114 * diameter**-1.09))


_FAR_OUT = ((48.0, 32.0, 25.0), (180.0, -10.0, 0.0))
ENVELOPES: dict[str, Envelope] = {
    "ITU-R S.580": Envelope(_s580_first_deg, ((20.0, 29.0, 25.0), (26.3, -3.5, 0.0), *_FAR_OUT)),
    "ITU-R S.465": Envelope(_s465_first_deg, _FAR_OUT),
    "FCC 25.209": Envelope(lambda d: 1.5 + 0 * d, ((7.0, 29.0, 25.0), (9.2, 8.0, 0.0), *_FAR_OUT)),
}
"""docs/guides/envelopes.md gives the sources."""
