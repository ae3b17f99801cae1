"""From the azimuthal modes of a body of revolution to co- and cross-polar fields.

A mode of order m is a pair (e_theta, e_phi) of functions of θ. Polarised along x, its field is
e_theta cos mφ θ̂ − e_phi sin mφ φ̂. Driven right-handed, it is (e_theta θ̂ − j e_phi φ̂) exp(−jmφ)/√2.
"""

import math
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex

from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.jit import array_module
from jaxaperture.numerics.quadrature import clenshaw_curtis
from jaxaperture.validation import AnyArray, InputError, Numbers

Polarization = Literal["linear", "circular"]
PLANES_DEG = (0.0, 45.0, 90.0)
"""The E plane, the diagonal plane in which the cross-polar field peaks, and the H plane."""
_FORWARD_BIAS = 0.01
"""Keeps rounding from turning a symmetric pattern, such as a dipole's, backward."""
_PLANES_PER_ORDER = 6
"""The highest orders are faint, so this finds the worst plane within about 0.05 dB."""


class Modes(NamedTuple):
    """Which modes the rows of a field are: e_theta and e_phi of each in turn."""

    orders: tuple[int, ...]
    """The first is the source's own, 0 or 1. The others come from what lies off the axis."""
    turns_deg: tuple[int, ...] = ()
    """For each, the φ toward which that lies; 0 if left out."""

    @classmethod
    def of(cls, order: "int | Modes") -> "Modes":
        return order if isinstance(order, Modes) else cls((order,))

    @property
    def parities(self) -> np.ndarray:
        """For each row, 1 if it is even about the poles and −1 if it is odd."""
        return np.repeat(2 * (np.array(self.orders) % 2) - 1, 2)

    def planes_deg(self, polarization: Polarization) -> tuple[float, ...]:
        """The fewest planes that hold the worst of the pattern, and give its mean."""
        if len(self.orders) == 1:
            return PLANES_DEG if self.orders[0] and polarization == "linear" else (0.0,)
        spread = max(abs(order - self.orders[0]) for order in self.orders)
        count = 8 * max(2, math.ceil(_PLANES_PER_ORDER * spread / 8))
        return tuple((np.arange(count) * 360 / count).tolist())

    def to_planes(
        self, phi_deg: Numbers, polarization: Polarization, backward: AnyArray | bool = False
    ) -> Complex[AnyArray, "2 planes rows"]:
        """The matrices from the rows to the co- and the cross-polar field.

        Linear polarisation follows Ludwig's third definition, or for a source of order 0 is E_θ.
        For a beam that runs `backward` the reference is the x direction as seen from there, or
        the left hand, which one reflection makes of the right.
        """
        if polarization not in ("linear", "circular"):
            problem = f'must be "linear" or "circular", not {polarization!r}'
            raise InputError(problem, "polarization")
        own, orders = self.orders[0], np.array(self.orders)[None]
        if polarization == "circular" and own == 0:
            raise InputError('must be "linear" for an omnidirectional feed', "polarization")
        xp, turns = array_module(phi_deg, backward), np.radians([self.turns_deg or (0,)])
        phi = xp.radians(xp.asarray(phi_deg, float)).reshape(-1, 1)
        angle, sign = orders * phi - (orders - own) * turns, xp.where(backward, -1, 1)
        if polarization == "circular":
            co, cross = xp.exp(-1j * (angle - phi)) / 2, xp.exp(-1j * (angle + phi)) / 2
            pairs = [co, sign * co], [cross, -sign * cross]
        else:
            polar, around = xp.cos(angle) + 0j, -sign * xp.sin(angle)
            cosine, sine = xp.cos(own * phi), xp.sin(own * phi)
            pairs = [polar * cosine, -around * sine], [polar * sine, around * cosine]
        return xp.stack([xp.stack(pair, axis=-1).reshape(len(phi), -1) for pair in pairs])


def co_and_cross(
    e_theta: Array | np.ndarray,
    e_phi: Array | np.ndarray,
    phi_deg: Numbers,
    azimuthal_order: int,
    polarization: Polarization,
    backward: Array | bool = False,
) -> tuple[Array, Array]:
    """`in_planes` for one mode, from its fields in the E and the H plane."""
    field = jnp.stack([e_theta, e_phi], axis=-2)
    return in_planes(field, Modes.of(azimuthal_order).to_planes(phi_deg, polarization, backward))


def in_planes(field: AnyArray, matrices: AnyArray) -> tuple[Array, Array]:
    """The co- and cross-polar field, with planes in place of the rows on the last axis but one."""
    co, cross = jnp.einsum("cpr,...ra->c...pa", matrices, field, precision="highest")
    return co, cross


def faces_backward(*rows: AnyArray) -> AnyArray:
    """Whether the beam runs along −z, from samples at even angles that include both poles.

    Each direction counts by its gain squared. By power alone, wide spillover could outweigh a
    pencil beam; by the peak alone, a narrow back lobe could outweigh a wide beam.
    """
    xp = array_module(rows)
    gain = squared_magnitude(xp.stack(rows)).sum(0)
    gain = gain if xp is np else jax.lax.stop_gradient(gain)
    count = gain.shape[-1]
    weights = clenshaw_curtis(count) * (np.cos(np.linspace(0, np.pi, count)) + _FORWARD_BIAS)
    return xp.sum(gain**2 * xp.broadcast_to(weights, gain.shape)) < 0


def mean_gain(field: AnyArray, modes: Modes, polarization: Polarization = "linear") -> Array:
    """The gain averaged over the sphere, from rows at even angles that include both poles."""
    matrices = modes.to_planes(modes.planes_deg(polarization), polarization)
    power = squared_magnitude(jnp.stack(in_planes(field, matrices))).sum(0).mean(axis=-2)
    return jnp.sum(power * jnp.broadcast_to(clenshaw_curtis(power.shape[-1]) / 2, power.shape), -1)
