"""Tables of low-degree polynomials, evaluated alike in NumPy and under JAX's tracing."""

import operator
from collections.abc import Callable
from itertools import accumulate

import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import array_module


def in_powers(convert: Callable[[np.ndarray], np.ndarray], degree: int) -> np.ndarray:
    """A family's members as columns of coefficients, given its converter such as `cheb2poly`."""
    members = np.eye(degree + 1)
    return np.column_stack([np.pad(convert(one), (0, degree - n)) for n, one in enumerate(members)])


def polynomials(table: np.ndarray, x: Float[ArrayLike, "..."]) -> Array | np.ndarray:
    """Each polynomial at each x; the first axis of `table` runs over rising powers."""
    xp = array_module(x)
    powers = accumulate([x] * (len(table) - 1), operator.mul, initial=xp.ones_like(x))
    powers = xp.stack(list(powers), axis=-1)
    return np.tensordot(powers, table, axes=1) if xp is np else matmul(powers, table)
