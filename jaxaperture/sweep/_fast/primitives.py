"""JAX's primitive operations in NumPy, for the interpreter."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Operation = Callable[..., Any]

_NUMPY_NAMES = """
    add add_any:add sub:subtract mul:multiply div:divide neg:negative max:maximum min:minimum
    abs:absolute sign square sqrt exp log log1p pow:power sin cos tan asin:arcsin acos:arccos
    atan:arctan atan2:arctan2 floor ceil rem:fmod conj is_finite:isfinite eq:equal ne:not_equal
    lt:less le:less_equal gt:greater ge:greater_equal and:bitwise_and or:bitwise_or xor:bitwise_xor
    not:invert shift_left:left_shift shift_right_arithmetic:right_shift
"""
UFUNCS = {x.partition(":")[0]: getattr(np, x.rpartition(":")[2]) for x in _NUMPY_NAMES.split()}
ELEMENTWISE: dict[str, Callable[..., Operation]] = {
    "div": lambda **_: lambda x, y: np.trunc(x / y).astype(x.dtype),  # of integers
    "rsqrt": lambda **_: lambda x: 1 / np.sqrt(x),
    "integer_pow": lambda y, **_: lambda x: x**y,
    "lt_to": lambda **_: lambda x, y: (x < y) | ((y != y) & (x == x)),  # NaN sorts last
    "le_to": lambda **_: lambda x, y: (x <= y) | (y != y),
    "clamp": lambda **_: lambda low, x, high: np.clip(x, low, high),
    "real": lambda **_: lambda x: x.real.copy(),
    "imag": lambda **_: lambda x: x.imag.copy(),
    "complex": lambda **_: lambda x, y: x + 1j * y,
    "convert_element_type": lambda new_dtype, **_: lambda x: x.astype(new_dtype),
    "select_n": lambda **_: _select,
}
"""From a primitive's parameters to a function that broadcasts, and returns a new array."""
_REDUCTIONS: dict[str, Any] = {"sum": np.add, "max": np.maximum, "min": np.minimum}
_REDUCTIONS |= {"and": np.bitwise_and, "or": np.bitwise_or}


def _select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    return np.where(which, cases[1], cases[0]) if len(cases) == 2 else np.choose(which, cases)


def whole_array_rule(equation: Any) -> Operation:
    """For a primitive that needs its inputs whole. Without a rule, JAX compiles it by itself."""

    def by_jax(*arrays: np.ndarray) -> Any:
        return jax.device_get(equation.primitive.bind(*arrays, **equation.params))

    name, shapes = equation.primitive.name, [var.aval.shape for var in equation.invars]
    # A later JAX may have renamed a parameter, which then costs only time.
    with contextlib.suppress(KeyError):
        if name == "gather":
            return _gather(equation.params, shapes[0], by_jax)
        return _rule(name, equation.params, shapes, equation.outvars[0].aval) or by_jax
    return by_jax


def _rule(name: str, given: dict[str, Any], shapes: list[Any], out: Any) -> Operation | None:
    match name:
        case "reshape" | "squeeze" if given.get("dimensions") is None or name == "squeeze":
            return lambda x: x.reshape(out.shape)
        case "transpose":
            return functools.partial(np.transpose, axes=given["permutation"])
        case "rev":
            return functools.partial(np.flip, axis=given["dimensions"])
        case "slice":
            strides = given["strides"] or [1] * out.ndim
            box = tuple(map(slice, given["start_indices"], given["limit_indices"], strides))
            return lambda x: x[box]
        case "dynamic_slice":
            return lambda x, *starts: x[_box(starts, out.shape, x.shape)]
        case "dynamic_update_slice":
            return _updated
        case "stack":
            axis = given["axis"]
            return lambda *parts: np.stack(parts, axis)
        case "concatenate":
            axis = given["dimension"]
            return lambda *parts: np.concatenate(parts, axis)
        case "split":
            edges = np.cumsum(given["sizes"])[:-1]
            return functools.partial(np.split, indices_or_sections=edges, axis=given["axis"])
        case "pad" if all(min(a, b) >= 0 == c for a, b, c in given["padding_config"]):
            widths = [each[:2] for each in given["padding_config"]]
            return lambda x, value: np.pad(x, widths, constant_values=value)
        case "iota":
            indices = np.indices(out.shape, out.dtype)[given["dimension"]]
            return lambda: indices
        case "bitcast_convert_type" if shapes[0] == out.shape:
            return lambda x: x.view(out.dtype)
        case "cumsum" if not given["reverse"]:
            return functools.partial(np.cumsum, axis=given["axis"], dtype=out.dtype)
        case "dot_general" if not given["dimension_numbers"][1][0]:
            axes = given["dimension_numbers"][0]
            return lambda x, y: np.tensordot(x, y, axes).astype(out.dtype, copy=False)
        case "reduce_window_max" if not np.any(given["padding"]):
            if {*given["base_dilation"], *given["window_dilation"]} == {1}:
                box = tuple(slice(None, None, step) for step in given["window_strides"])
                sizes, axes = given["window_dimensions"], tuple(range(-out.ndim, 0))
                return lambda x: sliding_window_view(x, sizes)[box].max(axes)
        case _ if name.removeprefix("reduce_") in _REDUCTIONS and math.prod(shapes[0]):
            reduce = _REDUCTIONS[name.removeprefix("reduce_")].reduce
            return functools.partial(reduce, axis=given["axes"], dtype=out.dtype)
    return None


def _gather(given: dict[str, Any], shape: tuple[int, ...], by_jax: Operation) -> Operation:
    """Indexing by arrays of integers, with every other axis taken whole."""
    axes, sizes = given["dimension_numbers"], given["slice_sizes"]
    indexed = [*axes.start_index_map, *axes.operand_batching_dims]
    if any(size != (1 if axis in indexed else shape[axis]) for axis, size in enumerate(sizes)):
        return by_jax
    dropped = {*axes.collapsed_slice_dims, *axes.operand_batching_dims}
    kept = tuple(size for axis, size in enumerate(sizes) if axis not in dropped)
    last = np.array([shape[axis] - 1 for axis in axes.start_index_map], np.int32)
    clips = given["mode"].name in ("PROMISE_IN_BOUNDS", "CLIP")

    def gather(array: np.ndarray, indices: np.ndarray) -> np.ndarray:
        if not clips and ((indices < 0) | (indices > last)).any():
            return by_jax(array, indices)
        if len(shape) == len(last) == 1:
            found = array.take(indices[..., 0], mode="clip")
        else:
            own = np.indices(indices.shape[:-1], sparse=True)
            chosen = [*np.moveaxis(indices.clip(0, last), -1, 0)]
            chosen += [own[axis] for axis in axes.start_indices_batching_dims]
            found = np.moveaxis(array, indexed, range(len(indexed)))[tuple(chosen)]
        found = found.reshape(indices.shape[:-1] + kept)
        return np.moveaxis(found, range(-len(kept), 0), axes.offset_dims)

    return gather


def _box(starts: Sequence[Any], sizes: Sequence[int], whole: Sequence[int]) -> tuple[slice, ...]:
    firsts = (min(max(int(x), 0), w - n) for x, n, w in zip(starts, sizes, whole, strict=True))
    return tuple(slice(first, first + n) for first, n in zip(firsts, sizes, strict=True))


def _updated(array: np.ndarray, part: np.ndarray, *starts: Any) -> np.ndarray:
    array = np.array(array)
    array[_box(starts, part.shape, array.shape)] = part
    return array
