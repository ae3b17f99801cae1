"""Galerkin reactions of the electric-field integral equation, and their shape derivatives.

A current has four parts, as in `basis`: radial, azimuthal, axial, and its charge. The impedance
of free space is 1. The same code runs in NumPy, which has nothing to compile, and under `jax.jit`
on an accelerator. Element-wise work keeps the pairs along the last axis, where NumPy is quick.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Complex, Float
from numpy.polynomial.legendre import leggauss

from jaxaperture.fullwave.moments.basis import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    current_factors,
    current_polynomials,
)
from jaxaperture.fullwave.moments.green import WAVENUMBER, Rule, modal_green
from jaxaperture.fullwave.moments.mesh import Shape, geometry_at, shape_functions
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import AnyArray

_x, _w = leggauss(18)
OUTER_NODES, _OUTER_WEIGHTS = _x * (3 - _x**2) / 2, _w * 1.5 * (1 - _x**2)
"""A near pair's first element: nodes that crowd toward both ends."""
_x, _w = leggauss(14)
INNER_NODES, _INNER_WEIGHTS = ((1 + _x) / 2) ** 3, _w * 1.5 * ((1 + _x) / 2) ** 2
"""Its second, from 0 to 1: nodes that crowd as a cube toward the logarithmic peak."""
DISTANT_DEGREE = 4
"""The highest degree of a current that `distant` serves."""
_FEW_NODES = np.array(leggauss(DISTANT_DEGREE + 2))[:, None]

Blocks = Complex[AnyArray, "pairs *sides functions _"]
"""Reactions, as [pair, function, function]. Or the derivatives of the reaction on each side, as
[pair, side, function, coefficient], by that side's shape and then by the other's."""


class Elements(NamedTuple):
    """One side of each pair. With `coefficients`, the current on it, derivatives are computed."""

    shape: Shape
    coefficients: Complex[AnyArray, "elements functions"] | None


class _Samples(NamedTuple):
    u: Float[AnyArray, "#pairs n"]
    weights: Float[AnyArray, "#pairs n"]
    geometry: Float[AnyArray, "pairs n 2 2"]
    coefficients: Complex[AnyArray, "pairs functions"] | None


def separated(first: Elements, second: Elements, rule: Rule, order: int) -> Blocks:
    """Pairs of elements that plain Gauss quadrature serves."""
    return _by_gauss(first, second, rule, order, GAUSS_NODES[None], GAUSS_WEIGHTS[None])


def distant(first: Elements, second: Elements, rule: Rule, order: int) -> Blocks:
    """Small features that lie far apart for their size, and so need fewer nodes."""
    return _by_gauss(first, second, rule, order, *_FEW_NODES)


def _by_gauss(
    first: Elements, second: Elements, rule: Rule, order: int, u: np.ndarray, weights: np.ndarray
) -> Blocks:
    a, b = (_Samples(u, weights, geometry_at(x.shape, u), x.coefficients) for x in (first, second))
    return _blocks(a, b, rule, order)


def near(
    first: Elements,
    second: Elements,
    cuts: Float[AnyArray, "pairs outer"],
    reaches: Float[AnyArray, "pairs outer"],
    rule: Rule,
    order: int,
) -> Blocks:
    """Near pairs. For each outer node, `second` is taken from u = cut to cut + reach."""

    def by_node(side: Elements, u: AnyArray, weights: AnyArray) -> _Samples:
        """Each outer node with its own inner nodes is a pair of its own."""
        geometry = geometry_at(side.shape, u.reshape(len(cuts), -1)).reshape(*u.shape, 2, 2)
        current = None if side.coefficients is None else side.coefficients.repeat(outer, axis=0)
        return _Samples(u, weights, geometry, current)

    outer, reach = len(OUTER_NODES), reaches.reshape(-1, 1)
    one = by_node(first, *(np.tile(x, len(cuts))[:, None] for x in (OUTER_NODES, _OUTER_WEIGHTS)))
    u, weights = cuts.reshape(-1, 1) + reach * INNER_NODES[None], abs(reach) * _INNER_WEIGHTS[None]
    blocks = _blocks(one, by_node(second, u, weights), rule, order)
    return blocks.reshape(len(cuts), outer, *blocks.shape[1:]).sum(1)


def _blocks(one: _Samples, other: _Samples, rule: Rule, order: int) -> Blocks:
    xp = array_module(one, other)
    first, second = (side.geometry[:, :, 0].T.copy() for side in (one, other))
    first, second = first[:, :, None], second[:, None]
    offset = first - second
    gap_squared = xp.maximum((offset * offset).sum(0), 1e-30)
    radii_product = xp.maximum(first[0] * second[0], 1e-60)
    slopes = one.coefficients is not None
    green = modal_green(gap_squared.ravel(), radii_product.ravel(), rule, slopes)
    green = green.reshape(-1, 3, *gap_squared.shape)
    # What joins a part across the ring to itself, radial to azimuthal, and the axial to itself.
    below, middle, above = (green[:, abs(order + n)] for n in (-1, 0, 1))
    kernels = xp.stack([(below + above) / 2, (below - above) / 2, middle], axis=1)
    kernels = (
        kernels * (1j * WAVENUMBER * one.weights.T[:, None] * other.weights.T[None])[None, None]
    )
    if not slopes:
        return _reactions(one, other, kernels[0], order)
    swapped = kernels.swapaxes(-3, -2), -offset.swapaxes(-3, -2)
    ways = _one_way(one, other, kernels, offset, order), _one_way(other, one, *swapped, order)
    return xp.stack(ways, axis=1)


def _parts(side: _Samples, order: int) -> Float[Array, "pairs n 4 functions"]:
    return current_factors(side.geometry)[..., None] * current_polynomials(side.u, order)


def _apply(real: AnyArray, values: AnyArray) -> AnyArray:
    """A real matrix times a complex one, at half the cost of making both complex."""
    if isinstance(values, np.ndarray):
        return (real @ np.ascontiguousarray(values).view(float)).view(complex)
    return real @ values


def _reactions(one: _Samples, other: _Samples, kernels: Array, order: int) -> Blocks:
    xp, (pairs, count) = array_module(kernels), one.geometry.shape[:2]
    sources = _parts(other, order).transpose(0, 2, 3, 1)
    even, odd, middle = kernels.transpose(0, 3, 2, 1)
    width = sources.shape[2]
    ring = sources[:, :2].reshape(pairs, 2 * width, -1)
    ring = (
        _apply(ring, even).reshape(pairs, 2, width, -1)
        + (_apply(ring, odd).reshape(pairs, 2, width, -1)[:, ::-1])
    )
    rest = _apply(sources[:, 2:].reshape(pairs, 2 * width, -1), middle).reshape(ring.shape)
    potentials = xp.concatenate([ring, rest[:, :1], rest[:, 1:] * (-1 / WAVENUMBER**2)], axis=1)
    tests = _parts(one, order).reshape(pairs, 4 * count, width).swapaxes(1, 2)
    return _apply(tests, potentials.transpose(0, 3, 1, 2).reshape(pairs, 4 * count, width))


def _one_way(
    tested: _Samples, source: _Samples, kernels: Array, offset: Array, order: int
) -> Array:
    """How the reaction of the source's current on the tested functions changes with both shapes.

    Geometry enters at each point as (rho, z) and (rho', z'). The parts carry the factors rho',
    rho, z' and 1, and the kernels depend on both positions.
    """
    xp, (pairs, count) = array_module(kernels), tested.geometry.shape[:2]

    def potential(kernel: Array, parts: Array) -> Complex[Array, "4 i j pairs"]:
        even, odd, middle = kernel
        ring = even * parts[0] + odd * parts[1], odd * parts[0] + even * parts[1]
        return xp.stack([*ring, middle * parts[2], middle * (parts[3] * (-1 / WAVENUMBER**2))])

    assert source.coefficients is not None
    bare_tests, bare = (current_polynomials(side.u, order) for side in (tested, source))
    bare = _apply(bare.reshape(len(bare), -1, bare.shape[-1]), source.coefficients[..., None])
    bare = bare.reshape(pairs, -1, 4).T.copy()[:, None]
    mine, theirs = (current_factors(side.geometry).T.copy() for side in (tested, source))
    theirs = theirs[:, None]
    plain, by_gap, by_radii = (potential(kernel, bare * theirs) for kernel in kernels)
    outward, upward = by_gap * (2 * offset[:1]), by_gap * (2 * offset[1:])

    (even, odd, middle), plain = kernels[0], plain.sum(2)
    zero, none = xp.zeros_like(even), xp.zeros_like(plain[0])
    other: AnyArray = [
        by_radii * mine[1:2, :, None] - outward + xp.stack([odd, even, zero, zero]) * bare[1:2],
        -upward,
        xp.stack([even * bare[0], odd * bare[0], zero, zero]),
        xp.stack([zero, zero, middle * bare[2], zero]),
    ]
    other = (xp.stack(other) * mine[None, :, :, None]).reshape(2, 2, *by_gap.shape)
    own: AnyArray = [
        (outward + by_radii * theirs[1:2]).sum(2) * mine + xp.stack([none, plain[1], none, none]),
        upward.sum(2) * mine,
        xp.stack([plain[0], none, none, none]),
        xp.stack([none, none, plain[2], none]),
    ]
    own = xp.stack(own).reshape(2, 2, 4, count, pairs)

    # From [position or slope, coordinate] at each point to [term, coordinate] of each element.
    terms = shape_functions(source.u)
    terms = terms.reshape(len(terms), 1, -1, terms.shape[-1]).swapaxes(2, 3)
    other = _apply(terms, other.transpose(5, 3, 4, 0, 2, 1).reshape(pairs, count, -1, 8))
    own = own.transpose(4, 3, 0, 2, 1).reshape(pairs, count, 2, 8)
    own = _apply(shape_functions(tested.u).swapaxes(2, 3), own)
    both = xp.concatenate([own, other], axis=2).reshape(pairs, count, -1, 4, 2).swapaxes(2, 3)
    tests = bare_tests.reshape(len(bare_tests), 4 * count, -1).swapaxes(1, 2)
    return _apply(tests, both.reshape(pairs, 4 * count, -1))
