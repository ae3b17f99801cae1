"""The one boundary between JAX and code that runs on the host.

`jax.pure_callback` compiles for every new function, and has no transpose. This primitive calls
its function directly on concrete values, and takes a transpose, so that `jax.grad` can use it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxaperture.validation import InputError

Function = Callable[..., Sequence[Any]]
Types = Sequence[tuple[tuple[int, ...], Any]]
"""The shape and the dtype of each result."""

_primitive = Primitive("jaxaperture_host")
_primitive.multiple_results = True


def call(function: Function, types: Types, *arrays: Any) -> Sequence[Any]:
    """`function(*arrays)` on NumPy arrays, also under `jax.jit`; `jax.vmap` loops over it."""
    return _primitive.bind(*arrays, functions=(function,), types=tuple(types), fixed=len(arrays))


def call_linear(
    function: Function,
    transpose: Function,
    types: Types,
    fixed: Sequence[Any],
    linear: Sequence[Any],
) -> list[Any]:
    """`function(*fixed, *linear)`, whose `transpose` takes `fixed` and then the results.

    Both take and give the linear arrays with a first axis more, over which `jax.vmap` runs at once.
    """
    batched = tuple(((1, *shape), dtype) for shape, dtype in types)
    arrays = *fixed, *(each[None] for each in linear)
    found = _primitive.bind(
        *arrays, functions=(function, transpose), types=batched, fixed=len(fixed)
    )
    return [each[0] for each in found]


def _evaluate(*arrays: Any, functions: Any, types: Types, fixed: int) -> list[np.ndarray]:
    results = functions[0](*map(np.asarray, arrays))
    return [np.asarray(each, dtype) for each, (_, dtype) in zip(results, types, strict=True)]


def _call_back(*arrays: Any, **parameters: Any) -> Any:
    results = [jax.ShapeDtypeStruct(*each) for each in parameters["types"]]
    return jax.pure_callback(partial(_evaluate, **parameters), results, *arrays)


def _transposed(cotangents: Any, *arrays: Any, functions: Any, types: Types, fixed: int) -> Any:
    linear = [x.aval if ad.is_undefined_primal(x) else x for x in arrays[fixed:]]
    found = _primitive.bind(
        *arrays[:fixed],
        *map(ad.instantiate_zeros, cotangents),
        functions=functions[::-1],
        types=tuple((each.shape, each.dtype) for each in linear),
        fixed=fixed,
    )
    pairs = zip(arrays[fixed:], found, strict=True)
    return [None] * fixed + [new if ad.is_undefined_primal(old) else None for old, new in pairs]


def _batched(
    axis_data: Any, arrays: Any, axes: Any, *, functions: Any, types: Types, fixed: int
) -> Any:
    bind, size = partial(_primitive.bind, functions=functions, fixed=fixed), axis_data.size
    if all(axis is None for axis in axes):
        return bind(*arrays, types=types), [None] * len(types)
    if any(axis is not None for axis in axes[:fixed]):

        def one(index: Any) -> Any:
            pairs = zip(arrays, axes, strict=True)
            return bind(*(x if n is None else jnp.take(x, index, n) for x, n in pairs), types=types)

        return jax.lax.map(one, jnp.arange(size)), [0] * len(types)
    linear = [
        jnp.broadcast_to(x, (size, *x.shape)) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(arrays[fixed:], axes[fixed:], strict=True)
    ]
    merged = tuple(((size * shape[0], *shape[1:]), dtype) for shape, dtype in types)
    found = bind(*arrays[:fixed], *(x.reshape(-1, *x.shape[2:]) for x in linear), types=merged)
    return [x.reshape(size, -1, *x.shape[1:]) for x in found], [0] * len(types)


def _refuse_second_derivatives(*_: Any, **__: Any) -> Any:
    raise InputError("the method of moments has first derivatives only")


_primitive.def_impl(lambda *arrays, **parameters: jax.device_put(_evaluate(*arrays, **parameters)))
_primitive.def_abstract_eval(lambda *_, types, **__: [jax.core.ShapedArray(*x) for x in types])
mlir.register_lowering(_primitive, mlir.lower_fun(_call_back, multiple_results=True))
ad.primitive_jvps[_primitive] = _refuse_second_derivatives
ad.primitive_transposes[_primitive] = _transposed
batching.fancy_primitive_batchers[_primitive] = _batched
