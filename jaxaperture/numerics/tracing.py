"""Helpers for code that runs both on plain numbers and under JAX's transformations."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def float_dtype() -> np.dtype:
    """float64 or float32, following the user's JAX setting."""
    return np.dtype(jax.dtypes.canonicalize_dtype(float))


def floats_to_arrays(tree: Any) -> Any:
    dtype = float_dtype()
    return jax.tree.map(lambda x: np.asarray(x, dtype) if isinstance(x, float) else x, tree)


def compiled(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Like `eqx.filter_jit`, but a new Python float does not cause a new compilation."""
    jitted = eqx.filter_jit(function)

    @functools.wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        return jitted(*floats_to_arrays(args), **floats_to_arrays(kwargs))

    return call


def any_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def array_module(*trees: Any) -> Any:
    """NumPy for concrete values, which then stay concrete and need no compilation."""
    return jnp if any_traced(*trees) else np
