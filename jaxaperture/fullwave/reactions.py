"""Galerkin reactions of the electric-field integral equation, and their shape derivatives.

Each current is four scalar sources, or channels, and each channel reacts only with itself: two
circular components, the axial one, and charge. The impedance of free space is 1. Every function
here has arrays of one fixed size, so it compiles once for all bodies.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float
from numpy.polynomial.legendre import leggauss

from jaxaperture.fullwave.basis import GAUSS_NODES, GAUSS_WEIGHTS, currents_and_charge
from jaxaperture.fullwave.green import WAVENUMBER, modal_green
from jaxaperture.fullwave.mesh import Shape, geometry_at, shape_functions

_x, _w = leggauss(18)
OUTER_NODES, _OUTER_WEIGHTS = _x * (3 - _x**2) / 2, _w * 1.5 * (1 - _x**2)
"""A near pair's tested element: nodes that crowd toward both ends."""
_x, _w = leggauss(14)
_INNER_NODES, _INNER_WEIGHTS = ((1 + _x) / 2) ** 3, _w * 1.5 * ((1 + _x) / 2) ** 2
"""Its other element, from 0 to 1: nodes that crowd as a cube toward the logarithmic peak."""

_einsum = partial(jnp.einsum, precision="highest")
Kernels = Float[Array, "2 4 *pairs"]
"""The real and imaginary part for each channel."""


class Elements(NamedTuple):
    """One side of a block. With `coefficients`, the current on it, derivatives are computed."""

    shape: Shape
    coefficients: Complex[Array | np.ndarray, "elements functions"] | None


class _Samples(NamedTuple):
    u: Float[Array, "elements n"]
    weights: Float[Array, "elements n"]
    geometry: Float[Array, "elements n 2 2"]
    coefficients: Complex[Array, "elements functions"] | None


@partial(jax.jit, static_argnames="order")
def separated(first: Elements, second: Elements, skip: Bool[Array, "a b"], order: int) -> Any:
    """Every element of `first` with every one of `second`, by plain Gauss quadrature.

    Gives the reactions [a, function, b, function], or what `_derivatives` does.
    """
    one, other = (
        _sample(side, *(np.tile(x, (len(side.shape), 1)) for x in (GAUSS_NODES, GAUSS_WEIGHTS)))
        for side in (first, second)
    )
    skipped = jnp.broadcast_to(skip[:, None, :, None], one.u.shape + other.u.shape)
    points = one.geometry[:, :, None, None, 0], other.geometry[None, None, :, :, 0]
    if first.coefficients is None:
        return _reactions(one, other, _kernels(*points, skipped, order), order)
    return _derivatives(one, other, *_kernels_and_slopes(*points, skipped, order), order)


@partial(jax.jit, static_argnames="order")
def near(
    first: Elements,
    second: Elements,
    cuts: Float[Array, "pairs outer"],
    reaches: Float[Array, "pairs outer"],
    order: int,
) -> Any:
    """Paired elements. For each outer node, `second` is taken from u = cut to cut + reach."""
    outer = (np.tile(x, (len(cuts), 1)) for x in (OUTER_NODES, _OUTER_WEIGHTS))
    u = cuts[..., None] + reaches[..., None] * _INNER_NODES[None, None]
    weights = jnp.abs(reaches)[..., None] * _INNER_WEIGHTS[None, None]
    one = _sample(first, *outer)
    other = _sample(second, u.reshape(len(u), -1), weights.reshape(len(u), -1))
    inner_points = other.geometry[:, :, 0].reshape(*u.shape, 2)
    points = one.geometry[:, :, None, 0], inner_points

    # Each outer node with its own inner nodes is a block of one element on either side.
    def by_node(side: _Samples) -> _Samples:
        split = (x.reshape(cuts.size, 1, -1, *x.shape[2:]) for x in side[:3])
        repeated = jax.tree.map(lambda x: x.repeat(cuts.shape[1], 0)[:, None], side.coefficients)
        return _Samples(*split, repeated)

    def summed(block: Callable[..., Any], *kernels: Array) -> Any:
        split = [k.reshape(*k.shape[:-3], cuts.size, 1, 1, 1, -1) for k in kernels]
        each_node = jax.vmap(partial(block, order=order), (0, 0, *(k.ndim - 5 for k in split)))
        blocks = each_node(by_node(one), by_node(other), *split)
        return jax.tree.map(lambda x: x.reshape(*cuts.shape, x.shape[2], -1).sum(1), blocks)

    if first.coefficients is None:
        return summed(_reactions, _kernels(*points, weights == 0, order))
    return summed(_derivatives, *_kernels_and_slopes(*points, weights == 0, order))


def _sample(side: Elements, u: Any, weights: Any) -> _Samples:
    return _Samples(u, weights, geometry_at(side.shape, u), side.coefficients)


def _channels(side: _Samples, order: int) -> Float[Array, "elements n 4 functions"]:
    radial, azimuthal, axial, charge = jnp.unstack(
        currents_and_charge(side.geometry, side.u, order) * side.weights[..., None, None], axis=2
    )
    circular = np.sqrt(0.5) * (radial + azimuthal), np.sqrt(0.5) * (radial - azimuthal)
    return jnp.stack([circular[0], axial, circular[1], charge / WAVENUMBER], axis=2)


def _ring_pairs(first: Array, second: Array, skip: Array) -> tuple[Array, Array]:
    gap_squared = jnp.maximum(((first - second) ** 2).sum(-1), 1e-30)
    return jnp.where(skip, 1.0, gap_squared), jnp.maximum(first[..., 0] * second[..., 0], 1e-60)


def _by_channel(gap_squared: Array, radii_product: Array, skip: Array, order: int) -> Kernels:
    green = modal_green(gap_squared.ravel(), radii_product.ravel(), order)
    real, imaginary = jnp.concatenate([green, -green[:, 1:2]], axis=1).reshape(2, 4, *skip.shape)
    return jnp.where(skip[None, None], 0.0, WAVENUMBER * jnp.stack([-imaginary, real]))


def _kernels(first: Array, second: Array, skip: Array, order: int) -> Kernels:
    return _by_channel(*_ring_pairs(first, second, skip), skip, order)


def _kernels_and_slopes(first: Array, second: Array, skip: Array, order: int) -> tuple[Array, ...]:
    """The kernels, and their derivatives by (rho, z) of the first ring and of the second."""
    pairs = _ring_pairs(first, second, skip)

    def along(direction: Array) -> tuple[Kernels, Kernels]:
        tangents = tuple(jnp.broadcast_to(each, skip.shape) for each in direction)
        return jax.jvp(partial(_by_channel, skip=skip, order=order), pairs, tangents)

    kernels, (by_gap, by_radii) = jax.vmap(along, out_axes=(None, 0))(jnp.eye(2))
    across, upward = (2 * (first - second)[None, None, ..., x] * by_gap for x in (0, 1))
    return (
        kernels,
        jnp.stack([across + second[None, None, ..., 0] * by_radii, upward]),
        jnp.stack([first[None, None, ..., 0] * by_radii - across, -upward]),
    )


def _reactions(
    one: _Samples, other: _Samples, kernels: Kernels, order: int
) -> Complex[Array, "a functions b functions"]:
    inner = _einsum("rcaibj,bjcn->rcaibn", kernels, _channels(other, order))
    return jax.lax.complex(*_einsum("aicm,rcaibn->rambn", _channels(one, order), inner))


def _derivatives(
    one: _Samples, other: _Samples, kernels: Kernels, by_one: Array, by_other: Array, order: int
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """For each side, how the reaction of the other's current on it changes with both shapes.

    Each is [element, function, coefficient] for its own shape, and
    [element, function, other element, coefficient] for the other's.
    """
    swapped = (jnp.moveaxis(x, (-4, -3), (-2, -1)) for x in (kernels, by_other, by_one))
    return (
        _one_way(one, other, kernels, by_one, by_other, order=order),
        _one_way(other, one, *swapped, order=order),
    )


def _one_way(
    tested: _Samples,
    source: _Samples,
    kernels: Kernels,
    by_tested: Array,
    by_source: Array,
    *,
    order: int,
) -> tuple[Array, Array]:
    def with_slopes(side: _Samples) -> tuple[Array, Array]:
        """Channels are linear in the geometry, so four unit changes give all their slopes."""
        values, linear = jax.linearize(
            lambda g: _channels(side._replace(geometry=g), order), side.geometry
        )
        units = np.broadcast_to(np.eye(4).reshape(4, 1, 1, 2, 2), (4, *side.geometry.shape))
        return values, jax.vmap(linear)(units)

    def times(kernel: Array, sources: Array) -> Array:
        """[q, 2, channel, a, i, b, j] times the complex [2, q, channel, b, j]."""
        (real, imaginary), (x, y) = kernel.swapaxes(0, 1), sources[:, :, :, None, None]
        return jnp.stack([real * x - imaginary * y, real * y + imaginary * x])

    def by_shape(change: Array, side: _Samples, indices: str) -> Array:
        """From position and slope at each point, to the element's Chebyshev coefficients."""
        change = change.reshape(2, 2, 2, *change.shape[2:])
        by_term = jax.lax.complex(*_einsum(indices, change, shape_functions(side.u)))
        return by_term.reshape(*by_term.shape[:-2], -1)

    (tests, test_slopes), (values, slopes) = with_slopes(tested), with_slopes(source)
    current = jnp.stack([jnp.real(source.coefficients), jnp.imag(source.coefficients)])
    sources = _einsum("qbjcn,rbn->rqcbj", jnp.concatenate([values[None], slopes]), current)
    no_slope = ((0, 0), (0, 2), *[(0, 0)] * 5)

    potentials = times(jnp.concatenate([kernels[None], by_tested]), sources[:, :1]).sum((-2, -1))
    own = _einsum("qaicm,rcai->rqaim", test_slopes, potentials[:, 0])
    own += jnp.pad(_einsum("aicm,rqcai->rqaim", tests, potentials[:, 1:]), no_slope[:5])

    moved = times(kernels[None], sources[:, 1:]) + jnp.pad(
        times(by_source, sources[:, :1]), no_slope
    )
    other = _einsum("aicm,rqcaibj->rqambj", tests, moved)
    return (
        by_shape(own, tested, "rkxaim,aikt->ramtx"),
        by_shape(other, source, "rkxambj,bjkt->rambtx"),
    )
