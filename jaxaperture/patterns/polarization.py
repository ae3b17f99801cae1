"""From the two principal planes of a body of revolution to co- and cross-polar fields."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.quadrature import clenshaw_curtis
from jaxaperture.validation import InputError, Numbers

Polarization = Literal["linear", "circular"]
PLANES_DEG = (0.0, 45.0, 90.0)
"""The E plane, the diagonal plane in which the cross-polar field peaks, and the H plane."""
_FORWARD_BIAS = 0.01
"""Keeps rounding from turning a symmetric pattern, such as a dipole's, backward."""


def co_and_cross(
    e_theta: Array | np.ndarray,
    e_phi: Array | np.ndarray,
    phi_deg: Numbers,
    azimuthal_order: int,
    polarization: Polarization,
    backward: Array | bool = False,
) -> tuple[Array, Array]:
    """The co- and cross-polar field in the planes `phi_deg`.

    Linear polarisation follows Ludwig's third definition. Circular polarisation drives the same
    feed right-handed. With azimuthal order 0 the co-polar field is E_θ.

    Args:
        e_theta: The complex field in the E plane, with θ along its last axis.
        e_phi: That in the H plane, which equals `e_theta` at θ = 0.
        phi_deg: The planes, in degrees from the x axis.
        azimuthal_order: 0 or 1.
        polarization: "linear" or "circular".
        backward: Whether the beam runs along −z. The reference is then the x direction as seen
            from there, or the left hand, which one reflection makes of the right.

    Returns:
        Two complex arrays, with an axis of planes before that of θ.
    """
    if polarization not in ("linear", "circular"):
        raise InputError(f'must be "linear" or "circular", not {polarization!r}', "polarization")
    if polarization == "circular" and azimuthal_order == 0:
        raise InputError('must be "linear" for an omnidirectional feed', "polarization")
    e_theta, e_phi = (jnp.asarray(each)[..., None, :] for each in (e_theta, e_phi))
    e_phi = jnp.where(backward, -e_phi, e_phi)
    twice_phi = 2 * jnp.radians(jnp.asarray(phi_deg, float))
    twice_phi = twice_phi.reshape(*(1,) * (e_theta.ndim - 2), -1, 1)
    mean, half_difference, one = (e_theta + e_phi) / 2, (e_theta - e_phi) / 2, 1 + 0 * twice_phi
    if azimuthal_order == 0:
        return one * e_theta, 0 * one * e_theta
    if polarization == "circular":
        return one * mean, jnp.exp(-1j * twice_phi) * half_difference
    return mean + jnp.cos(twice_phi) * half_difference, jnp.sin(twice_phi) * half_difference


def faces_backward(e_theta: Array, e_phi: Array) -> Array:
    """Whether the beam runs along −z, from samples at even angles that include both poles.

    Each direction counts by its gain squared. By power alone, wide spillover could outweigh a
    pencil beam; by the peak alone, a narrow back lobe could outweigh a wide beam.
    """
    gain = jax.lax.stop_gradient(squared_magnitude(e_theta) + squared_magnitude(e_phi))
    count = gain.shape[-1]
    weights = clenshaw_curtis(count) * (np.cos(np.linspace(0, np.pi, count)) + _FORWARD_BIAS)
    return jnp.sum(gain**2 * jnp.broadcast_to(weights, gain.shape)) < 0


def mean_gain(e_theta: Array, e_phi: Array, azimuthal_order: int) -> Array:
    """The gain averaged over the sphere, from samples at even angles that include both poles."""
    power = squared_magnitude(e_theta) + squared_magnitude(e_phi)
    weights = clenshaw_curtis(power.shape[-1]) / (2 + 2 * azimuthal_order)
    return jnp.sum(power * jnp.broadcast_to(weights, power.shape), axis=-1)
