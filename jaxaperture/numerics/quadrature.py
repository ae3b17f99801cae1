"""Gauss panels, which integrate and interpolate a piecewise smooth function."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.polynomial import chebyshev, legendre

from jaxaperture.numerics.elementary import matmul

gauss_legendre = functools.cache(legendre.leggauss)


@functools.cache
def chebyshev_transform(order: int) -> np.ndarray:
    """The matrix that takes a row of values at Gauss nodes to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(gauss_legendre(order)[0], order - 1)).T


@functools.cache
def running_integral_matrix(order: int) -> np.ndarray:
    """The matrix that takes a row of values at Gauss nodes to their integrals from −1."""
    antiderivatives = chebyshev.chebint(chebyshev_transform(order), lbnd=-1, axis=1)
    return antiderivatives @ chebyshev.chebvander(gauss_legendre(order)[0], order).T


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def chebyshev_basis(x: Float[Array, "*shape"], count: int) -> Float[Array, "count *shape"]:
    """T_0(x) to T_(count−1)(x)."""
    return _recur(x, jnp.ones_like(x), x, count)


@chebyshev_basis.defjvp
def _chebyshev_basis_jvp(
    count: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """T_n' = n·U_(n−1), which is far cheaper than reverse mode through the recurrence."""
    (x,), degrees = primals, jnp.arange(count).reshape(-1, *(1,) * primals[0].ndim)
    slopes = degrees * _recur(x, jnp.zeros_like(x), jnp.ones_like(x), count)
    return chebyshev_basis(x, count), slopes * tangents[0][None]


def _recur(x: Array, first: Array, second: Array, count: int) -> Array:
    def raise_degree(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        current, following = pair
        return (following, 2 * x * following - current), current

    return jax.lax.scan(raise_degree, (first, second), length=count)[1]


def polar_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Fejér's rule: even angles in degrees, and weights for ∫ f sin θ dθ from 0 to 180°."""
    harmonics = np.arange(0, count, 2)
    series = np.zeros(2 * count, complex)
    series[harmonics] = 2 / (1 - harmonics**2.0) * np.exp(1j * np.pi * harmonics / (2 * count))
    series[0] = 1
    weights = 4 * np.fft.ifft(series).real[:count]
    return (np.arange(count) + 0.5) * 180 / count, weights


def clenshaw_curtis(count: int) -> np.ndarray:
    """Weights for ∫ f sin θ dθ, at `count` even angles that include both poles."""
    integrals = np.zeros(count)
    integrals[::2] = 2 / (1 - np.arange(0.0, count, 2) ** 2)
    weights = 2 * np.fft.irfft(integrals)[:count]
    weights[[0, -1]] /= 2
    return weights


class Panels(eqx.Module):
    """Adjoining intervals, each with `order` Gauss nodes. Intervals of no width are allowed."""

    edges: Float[Array, " edges"]
    order: int = eqx.field(static=True)

    @property
    def half_widths(self) -> Float[Array, "panels 1"]:
        return (self.edges[1:] - self.edges[:-1])[:, None] / 2

    @property
    def nodes(self) -> Float[Array, "panels order"]:
        return self.edges[:-1, None] + self.half_widths * (1 + gauss_legendre(self.order)[0][None])

    @property
    def weights(self) -> Float[Array, "panels order"]:
        return self.half_widths * gauss_legendre(self.order)[1][None]

    def integral(self, values: Float[Array, "panels order"]) -> Float[Array, ""]:
        return jnp.sum(self.weights * values)

    def running_integral(
        self, values: Float[Array, "panels order"]
    ) -> Float[Array, "panels order"]:
        """The integral from the first edge to each node: Gauss collocation for y' = values."""
        whole = jnp.sum(self.weights * values, axis=1)
        before = jnp.concatenate([jnp.zeros(1), jnp.cumsum(whole[:-1])])
        within = self.half_widths * matmul(values, running_integral_matrix(self.order))
        return before[:, None] + within

    def derivative(self, values: Float[Array, "panels order"]) -> Float[Array, "panels order"]:
        """The slope at each node of its own panel's polynomial, and 0 in a panel of no width."""
        series = chebyshev.chebder(chebyshev_transform(self.order), axis=1)
        matrix = series @ chebyshev.chebvander(gauss_legendre(self.order)[0], self.order - 2).T
        widths = jnp.where(self.half_widths > 0, self.half_widths, jnp.inf)
        return matmul(values - values[:, :1], matrix) / widths

    def interpolate(self, values: Float[Array, "panels order"], x: ArrayLike) -> Array:
        """The piecewise polynomial through `values`, at x between the first and last edge."""
        x = jnp.asarray(x, self.edges.dtype)
        left, widths = self.edges[:-1], jnp.diff(self.edges)
        # A sliver's slope is rounding noise, so its neighbours answer for it. It is under
        # 1e-11 wide in float64, and 1e-5 in float32.
        sliver = widths < jnp.finfo(widths.dtype).eps ** 0.7
        starts = jax.lax.cummin(
            jnp.where(sliver, jnp.inf, jax.lax.stop_gradient(left)), reverse=True
        )
        panel = jnp.searchsorted(starts, jnp.maximum(x, starts[0]), side="right") - 1
        basis = chebyshev_basis(2 * (x - left[panel]) / widths[panel] - 1, self.order)
        coefficients = matmul(values, chebyshev_transform(self.order))
        return jnp.sum(coefficients.T[:, panel] * basis, axis=0)
