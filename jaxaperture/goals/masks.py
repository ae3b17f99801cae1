"""Limits on the gain against θ that a user gives."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray, Checked, InputError, Numbers, Real, Rule, as_real


class Mask(Checked):
    """Limits on the directivity in dBi, in straight lines between rising `theta_deg`.

    A limit holds between neighbouring rows that both give it; NaN leaves it out. A repeated
    angle makes a step.

    Args:
        theta_deg: The rows' angles, in degrees from 0 to 180.
        lower_dbi: The least gain at each, in dBi.
        upper_dbi: The most gain at each, in dBi.
        cross_upper_dbi: The most cross-polar gain at each, in dBi.

    Example:
        >>> mask = ja.Mask([0, 20, 20, 90], upper_dbi=[30, 30, 0, -7])
        >>> mask.limits_dbi(np.array([10.0, 20.0, 30.0]))[1].tolist()
        [30.0, 0.0, -1.0]
    """

    theta_deg: Float[Array | np.ndarray, " rows"]
    lower_dbi: Float[Array | np.ndarray, " rows"]
    upper_dbi: Float[Array | np.ndarray, " rows"]
    cross_upper_dbi: Float[Array | np.ndarray, " rows"] | None
    _is_cross_only: bool | None = eqx.field(static=True)
    """None in place of False, which keeps it out of a sweep's fingerprint."""

    def __init__(
        self,
        theta_deg: Numbers,
        *,
        lower_dbi: Numbers | None = None,
        upper_dbi: Numbers | None = None,
        cross_upper_dbi: Numbers | None = None,
    ) -> None:
        self.theta_deg = as_real(theta_deg)
        absent = np.full(np.shape(self.theta_deg), np.nan)
        self.lower_dbi = absent if lower_dbi is None else as_real(lower_dbi)
        self.upper_dbi = absent if upper_dbi is None else as_real(upper_dbi)
        self.cross_upper_dbi = None if cross_upper_dbi is None else as_real(cross_upper_dbi)
        self._is_cross_only = (lower_dbi is None and upper_dbi is None) or None
        if absent.ndim != 1 or any(np.shape(each) != absent.shape for each in self._limits()):
            raise InputError("needs one value of each limit for each theta_deg", "mask")

    def _limits(self) -> list[AnyArray]:
        limits = self.lower_dbi, self.upper_dbi, self.cross_upper_dbi
        return [each for each in limits if each is not None]

    def rules(self) -> list[Rule]:
        xp = array_module(self)
        theta, lower, upper = self.theta_deg, self.lower_dbi, self.upper_dbi
        return [
            Rule("mask", theta, (theta >= 0) & (theta <= 180), "have angles from 0° to 180°"),
            Rule("mask", theta[1:], theta[1:] >= theta[:-1], "have rising angles"),
            Rule("mask", lower, ~(lower > upper), "have its lower limit under its upper limit"),
            Rule("mask", None, xp.isfinite(xp.stack(self._limits())).any(), "give a limit"),
        ]

    def limits_dbi(self, theta_deg: Real) -> tuple[Real, Real]:
        """The limits at any angles.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The lower and upper limit in dBi: ∓inf for none, and the stricter at a step.
        """
        return -self._ceiling(-self.lower_dbi, theta_deg), self._ceiling(self.upper_dbi, theta_deg)

    def cross_limit_dbi(self, theta_deg: Real) -> Real:
        """The limit on the cross-polar gain at any angles.

        Args:
            theta_deg: Angles in degrees.

        Returns:
            The limit in dBi: +inf for none, and the stricter at a step.
        """
        levels = np.nan * self.theta_deg if self.cross_upper_dbi is None else self.cross_upper_dbi
        return self._ceiling(levels, theta_deg)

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
