"""The loops of the matrix fill on a CPU, which numba compiles once and keeps on disk.

Every innermost loop runs over `LANES` pairs of elements at once, which the processor takes as
vectors. For that, complex numbers are kept as two rows, in one record whose layout is fixed.
numba renews its cache only when this file changes, so touch it after an edit of what it imports.
"""

import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from scipy import linalg  # noqa: F401  It factors the matrix in place.

from jaxaperture.fullwave.moments import green, reactions
from jaxaperture.fullwave.moments.basis import ALONG, FUNCTIONS, TERMS
from jaxaperture.fullwave.moments.pairs import LANES, MOST_INNER_NODES, SLOPES, Batch
from jaxaperture.numerics.elementary import sincos_reduced

_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False}
_inlined = register_jitable(forceinline=True, **_OPTIONS)
_called = register_jitable(**_OPTIONS)
for _function in (sincos_reduced, *vars(green).values(), *vars(reactions).values()):
    if inspect.isfunction(_function):
        _inlined(_function)


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # no folder can be written
        return numba.njit(function, nogil=True, **_OPTIONS)


_ROWS = {
    "shapes": (2, TERMS, 2),
    "rings": (1 + MOST_INNER_NODES, 4),  # the tested ring, and then each source ring
    "powers": (1 + MOST_INNER_NODES, 2, TERMS),  # those of u, and their derivatives
    "weights": (1 + MOST_INNER_NODES,),
    "basis": (1 + MOST_INNER_NODES, 2, FUNCTIONS),  # f or g, and the charge
    "currents": (1 + MOST_INNER_NODES, 2, 3, 2),
    "polynomials": (2, 3, 2, ALONG),
    "source": (2, 3, 2),
    "pair": (3,),  # d², rho rho', and the end of a path
    "node": (6, 2),  # the integrand, 1/R, s, the two harmonics, and exp(-jk end)
    "green": (3, 5, 2),
    "terms": (9, 3, 2),
    "own": (2, 4, 3, 2),
    "sums": (2, 3, SLOPES, 2),
}
_WORK = np.dtype([(name, float, (*rows, LANES)) for name, rows in _ROWS.items()])


BATCH, NEAR_BATCH = 4 * LANES, LANES
"""Pairs in one call: about a millisecond of work, whose results stay in the second cache."""


def tested(batch: Batch, tests: np.ndarray) -> np.ndarray:
    """L and K of each source function, or the slopes of their sum, under each test function."""
    is_slopes = batch.currents is not None
    columns = SLOPES if is_slopes else FUNCTIONS
    sizes = len(batch.pairs) // LANES, 1 + batch.magnetic, len(batch.outer), 3, columns, 2, LANES
    out, raw = np.empty(sizes), np.empty(_WORK.itemsize + 64, np.uint8)
    start = -raw.ctypes.data % 64  # a vector that straddles two cache lines takes twice as long
    work = raw[start : start + _WORK.itemsize].view(_WORK)
    (_slopes if is_slopes else _reactions)(work, batch, out)
    blocks = tests @ out.reshape(*sizes[:2], tests.shape[1], -1)
    return blocks.reshape(*sizes[:2], FUNCTIONS, *sizes[4:])


def zeros(size: int) -> np.ndarray:
    return np.zeros((size, size), complex)


def add_transpose(matrix: np.ndarray, block: int = 128) -> np.ndarray:
    """In place and by blocks, since the matrix may fill the memory."""
    for rows, columns in itertools.combinations_with_replacement(range(0, len(matrix), block), 2):
        upper = np.s_[rows : rows + block, columns : columns + block]
        matrix[upper] += matrix[upper[::-1]].T.copy()
        matrix[upper[::-1]] = matrix[upper].T
    return matrix


def add_blocks(matrix: np.ndarray, *arguments: Any) -> np.ndarray:
    """Add the `tested` blocks of pairs of faces to the rows and columns of their unknowns."""
    _add_blocks(matrix, *arguments)
    return matrix


@_inlined
def _get(rows: Any, lane: int) -> complex:
    return complex(rows[0, lane], rows[1, lane])


@_inlined
def _put(rows: Any, lane: int, value: complex) -> None:
    rows[0, lane], rows[1, lane] = value.real, value.imag


@_inlined
def _add(rows: Any, lane: int, value: complex) -> None:
    rows[0, lane] += value.real
    rows[1, lane] += value.imag


@_inlined
def _three(rows: Any, lane: int) -> tuple[complex, complex, complex]:
    return _get(rows[0], lane), _get(rows[1], lane), _get(rows[2], lane)


@_inlined
def _five(rows: Any, lane: int) -> tuple[complex, ...]:
    return _three(rows, lane) + (_get(rows[3], lane), _get(rows[4], lane))  # noqa: RUF005


@_inlined
def _put_three(rows: Any, lane: int, values: Any) -> None:
    _put(rows[0], lane, values[0])
    _put(rows[1], lane, values[1])
    _put(rows[2], lane, values[2])


@_inlined
def _put_four(rows: Any, lane: int, triples: Any) -> None:
    _put_three(rows[0], lane, triples[0])
    _put_three(rows[1], lane, triples[1])
    _put_three(rows[2], lane, triples[2])
    _put_three(rows[3], lane, triples[3])


@_inlined
def _ring(rows: Any, lane: int) -> tuple[float, float, float, float]:
    return rows[0, lane], rows[1, lane], rows[2, lane], rows[3, lane]


@_called
def _clear(rows: Any) -> None:
    flat = rows.flat
    for index in range(rows.size):
        flat[index] = 0.0


@_called
def _load(w: Any, batch: Any, first: int) -> None:
    for lane in range(LANES):
        for side in range(2):
            shape = batch.shapes[batch.pairs[first + lane, side]]
            for term in range(TERMS):
                w.shapes[side, term, 0, lane] = shape[term, 0]
                w.shapes[side, term, 1, lane] = shape[term, 1]


@_called
def _place(w: Any, batch: Any, first: int, outer: int, ring: int) -> None:
    """The powers of u and the geometry of the tested ring, which is ring 0, or of a source."""
    powers, shape = w.powers[ring], w.shapes[min(ring, 1)]
    for lane in range(LANES):
        if ring == 0:
            powers[0, 1, lane] = batch.outer[outer]
        else:
            cut, reach = batch.cuts[first + lane, outer]
            powers[0, 1, lane] = cut + reach * batch.inner[ring - 1, 0]
            w.weights[ring, lane] = abs(reach) * batch.inner[ring - 1, 1]
    for lane in range(LANES):
        u, power, slope = powers[0, 1, lane], 1.0, 0.0
        for term in range(TERMS):
            powers[0, term, lane], powers[1, term, lane] = power, slope
            power, slope = power * u, (term + 1) * power
    for row in range(4):
        _combine(w.rings[ring, row], shape[:, row % 2], powers[row // 2], TERMS)


@_inlined
def _combine(out: Any, coefficients: Any, powers: Any, terms: int) -> None:
    for lane in range(LANES):
        total = 0.0
        for term in range(terms):
            total += coefficients[term, lane] * powers[term, lane]
        out[lane] = total


@_called
def _integrate(w: Any, batch: Any, ring: int, derivatives: int) -> None:
    """The moments of the Green's function, and of so many of its derivatives."""
    k, node, test, source = batch.k, w.node, w.rings[0], w.rings[ring]
    for lane in range(LANES):
        gap = (test[0, lane] - source[0, lane]) ** 2 + (test[1, lane] - source[1, lane]) ** 2
        w.pair[0, lane] = max(gap, 1e-30)
        w.pair[1, lane] = max(test[0, lane] * source[0, lane], 1e-60)
    _clear(w.green[: 1 + derivatives])
    for at in range(len(batch.rule.ring)):
        chord, cosine, sine = batch.rule.ring[at]
        weights = green.angular_weights(cosine, sine, chord)
        for lane in range(LANES):
            distance = np.sqrt(w.pair[0, lane] + chord * w.pair[1, lane])
            inverse = size = 1 / distance
            if k.imag:
                size *= green.damping(np, k, distance)
            value = green.phase_factor(np, k, distance) * size
            _put(node[0], lane, value)
            node[1, 0, lane] = inverse
            for moment in range(3):
                _add(w.green[0, moment], lane, value * weights[moment])
        for lane in range(LANES if derivatives else 0):
            _add_derivatives(
                w, derivatives, lane, k, node[1, 0, lane], _get(node[0], lane), weights
            )
    if len(batch.rule.from_gap):
        _down_path(w, batch, batch.rule.from_gap, 1.0, derivatives)
        _down_path(w, batch, batch.rule.from_across, -1.0, derivatives)


@_called
def _down_path(w: Any, batch: Any, nodes: Any, side: float, derivatives: int) -> None:
    k, node = batch.k, w.node
    for lane in range(LANES):
        w.pair[2, lane] = end = np.sqrt(w.pair[0, lane] + 2 * (1 - side) * w.pair[1, lane])
        _put(node[5], lane, green.phase_factor(np, k, end) * green.damping(np, k, end))
    for at in range(len(nodes)):
        tau, weight = nodes[at, 0], complex(nodes[at, 1], nodes[at, 2])
        for lane in range(LANES):
            value, chord = green.down_path(np, w.pair[2, lane], w.pair[1, lane], tau, side)
            _put(node[2], lane, chord)
            _put(node[3], lane, value * weight * _get(node[5], lane))
            _put(node[4], lane, 0j)
        # Here the harmonics carry the integrand, as their recurrence is linear.
        for _ in range(batch.order):
            for lane in range(LANES):
                chord, cosine, sine = _three(node[2:], lane)
                cosine, sine = green.next_harmonics(cosine, sine, chord)
                _put(node[3], lane, cosine)
                _put(node[4], lane, sine)
        for lane in range(LANES):
            chord, cosine, sine = _three(node[2:], lane)
            weights = green.angular_weights(cosine, sine, chord)
            for moment in range(3):
                _add(w.green[0, moment], lane, weights[moment])
        for lane in range(LANES if derivatives else 0):
            chord, cosine, sine = _three(node[2:], lane)
            inverse = complex(w.pair[2, lane], tau) * (1 / (w.pair[2, lane] ** 2 + tau**2))
            weights = green.angular_weights(cosine, sine, chord)
            _add_derivatives(w, derivatives, lane, k, inverse, 1.0, weights)


@_inlined
def _add_derivatives(
    w: Any, count: int, lane: int, k: Any, inverse: Any, value: Any, weights: Any
) -> None:
    first, second = green.radial_slopes(k, inverse)
    for moment in range(5):
        _add(w.green[1, moment], lane, value * first * weights[moment])
    if count > 1:
        for moment in range(5):
            _add(w.green[2, moment], lane, value * second * weights[moment])


@_compiled
def _reactions(work: Any, batch: Any, out: Any) -> None:
    w = work[0]
    for chunk in range(len(out)):
        _load(w, batch, chunk * LANES)
        for outer in range(len(batch.outer)):
            _place(w, batch, chunk * LANES, outer, 0)
            for operator in range(out.shape[1]):
                for part in range(3):
                    _clear(w.sums[operator, part, :FUNCTIONS])
            for ring in range(1, 1 + len(batch.inner)):
                # Separated pairs have the same source rings for every tested one.
                if outer < batch.cuts.shape[1]:
                    _place(w, batch, chunk * LANES, outer, ring)
                    _sample_basis(w, batch.basis, ring)
                _integrate(w, batch, ring, int(batch.magnetic))
                _add_reactions(w, batch, ring)
            _store(w, out[chunk], outer)


@_called
def _sample_basis(w: Any, table: Any, ring: int) -> None:
    for function in range(FUNCTIONS):
        for row in range(2):
            part = 2 if row else int(function >= ALONG)
            for lane in range(LANES):
                total = 0.0
                for power in range(ALONG):
                    total += table[power, part, function] * w.powers[ring, 0, power, lane]
                w.basis[ring, row, function, lane] = total * w.weights[ring, lane]


@_called
def _add_reactions(w: Any, batch: Any, ring: int) -> None:
    for operator in range(1 + batch.magnetic):
        for lane in range(LANES):
            test, source = _ring(w.rings[0], lane), _ring(w.rings[ring], lane)
            moments = _three(w.green[operator], lane)
            if operator:
                couplings = reactions.magnetic_couplings(moments, test, source)
            else:
                couplings = reactions.electric_couplings(moments, test, source, batch.k)
            _put_three(w.terms[0], lane, couplings[0])
            _put_three(w.terms[1], lane, couplings[1])
        for part in range(3 - operator):
            for function in range(FUNCTIONS):
                term, basis = w.terms[int(function >= ALONG), part], w.basis[ring, part // 2]
                for lane in range(LANES):
                    change = _get(term, lane) * basis[function, lane]
                    _add(w.sums[operator, part, function], lane, change)


@_called
def _store(w: Any, out: Any, outer: int) -> None:
    for kind in range(len(out)):
        for part in range(3):
            for column in range(out.shape[3]):
                for lane in range(LANES):
                    _put(
                        out[kind, outer, part, column], lane, _get(w.sums[kind, part, column], lane)
                    )


@_compiled
def _slopes(work: Any, batch: Any, out: Any) -> None:
    w, kinds = work[0], out.shape[1]
    for chunk in range(len(out)):
        _load(w, batch, chunk * LANES)
        for lane in range(LANES):
            current = batch.currents[batch.pairs[chunk * LANES + lane, 1]]
            for kind, part, power in np.ndindex(2, 3, ALONG):
                _put(w.polynomials[kind, part, :, power], lane, current[kind, part, power])
        for outer in range(len(batch.outer)):
            _place(w, batch, chunk * LANES, outer, 0)
            _clear(w.sums[:kinds])
            _clear(w.own)
            for ring in range(1, 1 + len(batch.inner)):
                if outer < batch.cuts.shape[1]:
                    _place(w, batch, chunk * LANES, outer, ring)
                    for kind, part, half in np.ndindex(2, 3, 2):
                        values = w.currents[ring, kind, part, half]
                        _combine(values, w.polynomials[kind, part, half], w.powers[ring, 0], ALONG)
                _integrate(w, batch, ring, 1 + batch.magnetic)
                for kind in range(kinds):
                    _add_slopes(w, batch, ring, kind)
            for kind in range(kinds):
                _spread(w.own[kind], w.powers[0], w.sums[kind], 0)
            _store(w, out[chunk], outer)


@_called
def _add_slopes(w: Any, batch: Any, ring: int, kind: int) -> None:
    own, other = batch.factors[kind, kind], batch.factors[kind, 1 - kind]
    if not batch.magnetic:  # K is left out, and the second derivative was not integrated.
        other = 0j
        _clear(w.green[2])
    for which, factor in enumerate((own, other)):
        for part in range(3):
            current = w.currents[ring, kind ^ which, part]
            for lane in range(LANES):
                _put(
                    w.source[which, part],
                    lane,
                    factor * w.weights[ring, lane] * _get(current, lane),
                )
    k, sign = batch.k, 2.0 * kind - 1
    for lane in range(LANES):
        moments = _five(w.green[0], lane), _five(w.green[1], lane), _five(w.green[2], lane)
        test, source = _ring(w.rings[0], lane), _ring(w.rings[ring], lane)
        by_l, by_k = _three(w.source[0], lane), _three(w.source[1], lane)
        slopes = reactions.reaction_slopes(moments, test, source, by_l, by_k, k, sign)
        # A loop over a tuple would not be vectorised.
        _put_four(w.terms, lane, slopes[:4])
        _put_four(w.terms[4:], lane, slopes[4:8])
        _put_three(w.terms[8], lane, slopes[8])
    for part in range(3):
        for row in range(4):
            for lane in range(LANES):
                _add(w.own[kind, row, part], lane, _get(w.terms[row, part], lane))
        for lane in range(LANES):
            _add(w.sums[kind, part, SLOPES - 1], lane, _get(w.terms[8, part], lane))
    _spread(w.terms[4:], w.powers[ring], w.sums[kind], 2 * TERMS)


@_called
def _spread(slopes: Any, powers: Any, sums: Any, first: int) -> None:
    """From slopes by a ring's four numbers to those by its element's coefficients."""
    for part in range(3):
        for axis in range(2):
            for term in range(TERMS):
                for lane in range(LANES):
                    change = _get(slopes[axis, part], lane) * powers[0, term, lane]
                    change += _get(slopes[2 + axis, part], lane) * powers[1, term, lane]
                    _add(sums[part, first + 2 * term + axis], lane, change)


@_compiled
def _add_blocks(matrix: Any, blocks: Any, pairs: Any, entries: Any, factors: Any) -> None:
    for index in range(len(pairs)):
        block, lane, (test, source) = blocks[index // LANES], index % LANES, pairs[index]
        for row in range(entries.counts[test]):
            kind, function, unknown, sign = entries.table[test, row]
            for column in range(entries.counts[source]):
                other_kind, other_function, other, other_sign = entries.table[source, column]
                value = _get(block[kind ^ other_kind, function, other_function], lane)
                matrix[unknown, other] += value * factors[kind, other_kind] * (sign * other_sign)


@_compiled
def add_slopes(strip: Any, blocks: Any, pairs: Any, first: int) -> None:
    """Add the `tested` slopes of pairs of faces to a strip whose tested faces begin at `first`."""
    for index in range(len(pairs)):
        block, lane, (test, source) = blocks[index // LANES], index % LANES, pairs[index]
        for kind, function, half in np.ndindex(len(block), FUNCTIONS, 2):
            row, values = strip[test - first, kind, function, half], block[kind, function]
            for column in range(2 * TERMS):
                row[2 * TERMS * test + column] += values[column, half, lane]
                row[2 * TERMS * source + column] += values[2 * TERMS + column, half, lane]
            row[-1] += values[SLOPES - 1, half, lane]
