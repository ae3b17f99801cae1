"""Outgoing spherical waves: a field that obeys Maxwell's equations and has a given far field.

Vectors follow the convention of `rings`.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float
from scipy.special import roots_legendre


def _angular_functions(
    order: int, degree: int, sine: Float[Array, " n"], cosine: Float[Array, " n"]
) -> Float[Array, "3 degree n"]:
    """P, dP/dtheta and m P / sin(theta) for degrees from 1, with the last two orthonormal."""

    def advance(state: tuple[Array, ...], n: Array) -> tuple[tuple[Array, ...], Array]:
        # The Legendre polynomials and their slopes, of degrees n - 1 and n.
        before, value, slope_before, slope = state
        if order == 0:
            functions = [value, -sine * slope, jnp.zeros_like(value)]
        else:
            functions = [sine * slope, n * cosine * slope - (n + 1) * slope_before, slope]
        norm = jnp.sqrt((2 * n + 1) / (2 * (n * (n + 1)) ** (order + 1)))
        after = ((2 * n + 1) * cosine * value - n * before) / (n + 1)
        return (value, after, slope, slope_before + (2 * n + 1) * value), norm * jnp.stack(
            functions
        )

    one = jnp.ones_like(cosine)
    degrees = jnp.arange(1, degree + 1, dtype=cosine.dtype)
    first: tuple[Array, ...] = one, cosine, 0 * one, one
    return jax.lax.scan(advance, first, degrees)[1].swapaxes(0, 1)


def _radial_functions(degree: int, radius: Float[Array, " n"]) -> Complex[Array, "2 degree n"]:
    """kr h_n(kr) and its derivative, each scaled to tend to exp(-jkr)."""
    x = 2 * jnp.pi * radius

    def advance(state: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
        before, value = state
        after = before - 1j * (2 * n + 1) / x * value
        return (value, after), jnp.stack([value, before - 1j * n / x * value])

    wave = jnp.exp(-1j * x)
    degrees = jnp.arange(1, degree + 1, dtype=x.dtype)
    return jax.lax.scan(advance, (wave, wave * (1 - 1j / x)), degrees)[1].swapaxes(0, 1)


def hemisphere_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Angles and weights for integrals with sin(theta), cut at 90° where feed models end."""
    x, w = roots_legendre(count)
    theta = np.concatenate([x + 1, x + 3]) * np.pi / 4
    return theta, np.tile(w, 2) * np.pi / 4 * np.sin(theta)


def power_scale(order: int) -> float:
    """Power over the integral of (|e_theta|² + |e_phi|²) sin(theta) dtheta."""
    return np.pi / (1 + order)


class Fields(NamedTuple):
    """The reciprocal fields are those that the conjugate of the source's currents would make."""

    electric: Complex[Array, "3 n"]
    magnetic: Complex[Array, "3 n"]
    reciprocal: Complex[Array, "3 n"]
    reciprocal_magnetic: Complex[Array, "3 n"]

    def work_against(self, currents: Any, order: int, magnetic: Any = 0.0) -> Float[Array, ""]:
        """The power that the source spends against the field of currents at the same points."""
        reaction = self.reciprocal * currents - self.reciprocal_magnetic * magnetic
        return -power_scale(order) * reaction.sum().real


class SphericalWaves(eqx.Module):
    """TM and TE waves of degrees 1, 2, ... from the point `z` on the axis."""

    tm: Complex[Array, " degree"]
    te: Complex[Array, " degree"]
    z: Float[ArrayLike, ""]
    order: int = eqx.field(static=True)

    @classmethod
    def fit(
        cls,
        weighted_pattern: Complex[Array, "2 n"],
        theta: Float[Array, " n"],
        *,
        order: int,
        degree: int,
        z: Float[ArrayLike, ""],
    ) -> "SphericalWaves":
        """Project a far field, already multiplied by the weights of a quadrature rule."""
        _, tau, pi = _angular_functions(order, degree, jnp.sin(theta), jnp.cos(theta))
        e_theta, e_phi = weighted_pattern[:, None]
        return cls(
            (tau * e_theta + pi * e_phi).sum(1), (pi * e_theta + tau * e_phi).sum(1), z, order
        )

    def power_by_degree(self) -> Float[Array, " degree"]:
        amplitudes = jnp.stack([self.tm, self.te])
        return power_scale(self.order) * (amplitudes * amplitudes.conj()).real.sum(0)

    def far_field(self, theta: Float[Array, " n"]) -> Complex[Array, "2 n"]:
        cosine = jnp.cos(theta)
        _, tau, pi = _angular_functions(self.order, len(self.tm), jnp.sin(theta), cosine)
        tm, te = self.tm[:, None], self.te[:, None]
        pattern = jnp.stack([(tm * tau + te * pi).sum(0), (tm * pi + te * tau).sum(0)])
        return pattern * jnp.exp(2j * jnp.pi * self.z * cosine)[None]

    def fields(self, points: Float[Array, "n 2"]) -> Fields:
        """The fields at points (rho, z)."""
        rho, height = points[:, 0], points[:, 1] - self.z
        radius = jnp.sqrt(rho**2 + height**2)
        sine, cosine = rho / radius, height / radius
        degree = len(self.tm)
        legendre, tau, pi = _angular_functions(self.order, degree, sine, cosine)
        wave, slope = _radial_functions(degree, radius) / radius[None, None]
        n = np.arange(1.0, degree + 1)[:, None]

        def electric(tm: Array, te: Array) -> Complex[Array, "3 n"]:
            outward = 1j * (tm * n * (n + 1) * wave * legendre).sum(0) / (2 * jnp.pi * radius)
            polar = (tm * slope * tau + te * wave * pi).sum(0)
            azimuthal = (tm * slope * pi + te * wave * tau).sum(0)
            return jnp.stack(
                [outward * sine + polar * cosine, azimuthal, outward * cosine - polar * sine]
            )

        parity = (-1.0) ** n[:, 0]
        tm = jnp.stack([self.tm, self.te, parity * self.tm.conj(), -parity * self.te.conj()])
        te = tm[np.array([1, 0, 3, 2])]
        return Fields(*jax.vmap(electric)(tm[..., None], te[..., None]))
