"""JAX's trace of a function, run step by step in NumPy.

Compiling a level takes XLA as long as NumPy takes to score half a million designs, and tracing it
a tenth of that. The trace is the same, so a user's tapers and targets need nothing more. Whatever
has no rule here is left to JAX, one operation at a time.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import Literal

from jaxaperture.numerics.export_cache import is_shape, shapes_of
from jaxaperture.numerics.jit import floats_to_arrays
from jaxaperture.sweep._fast.primitives import ELEMENTWISE, UFUNCS, Operation, whole_array_rule

_TRANSPARENT = ("stop_gradient", "optimization_barrier", "copy")
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint")
_LARGE_BYTES = 30_000_000
"""Just under the most that glibc's allocator will adapt to."""
_tracing = threading.Lock()


def interpreted(function: Callable[..., Any], *arguments: Any) -> np.ndarray:
    """The one array that `function` returns. It is traced once for each set of shapes."""
    arguments = floats_to_arrays(arguments)
    with _tracing:  # a second thread would only trace the same again
        program = trace(function, shapes_of(arguments))
    with np.errstate(all="ignore"):
        return program(*map(np.asarray, filter(eqx.is_array, jax.tree.leaves(arguments))))[0]


@functools.lru_cache(maxsize=64)
def trace(function: Callable[..., Any], arguments: tuple[Any, ...]) -> "Program":
    shapes, static = eqx.partition(arguments, is_shape)
    # Freeing one large block makes glibc keep smaller ones, which it would fault in at every step.
    np.empty(_LARGE_BYTES, np.uint8)
    with jax.disable_jit():  # which traces inner functions in place, in half the time
        closed = jax.make_jaxpr(lambda arrays: function(*eqx.combine(arrays, static)))(shapes)
    return Program(closed)


class _Step(NamedTuple):
    operation: Operation
    inputs: list[int]
    outputs: list[int]
    is_elementwise: bool = False
    has_many: bool = False


class Program:
    """A jaxpr as a flat list of steps on numbered slots.

    An array that is only broadcast keeps its axes of length 1 until some step needs it whole.
    Steps on constants are done at once, and a ufunc writes over an input that is done with.
    """

    def __init__(self, closed: Any) -> None:
        self._types: list[tuple[tuple[int, ...], np.dtype]] = []
        self._constants: dict[int, np.ndarray] = {}
        self._steps: list[_Step] = []
        self._inputs = [self._slot(x.aval.shape, x.aval.dtype) for x in closed.jaxpr.invars]
        with np.errstate(all="ignore"):
            outputs = zip(self._inline(closed, self._inputs), closed.jaxpr.outvars, strict=True)
            self._outputs = [self._whole(slot, var.aval.shape) for slot, var in outputs]
        self._code = self._scheduled()

    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        values = self._constants | dict(zip(self._inputs, arrays, strict=True))
        for operation, inputs, output, done in self._code:
            result = operation(*map(values.__getitem__, inputs))
            for slot in done:
                del values[slot]
            if isinstance(output, int):
                values[output] = result
            else:
                values.update(zip(output, result, strict=True))
        return [values[slot] for slot in self._outputs]

    def _slot(self, shape: Sequence[int], dtype: np.dtype, value: Any = None) -> int:
        self._types.append((tuple(shape), dtype))
        if value is not None:
            self._constants[len(self._types) - 1] = np.asarray(value, dtype)
        return len(self._types) - 1

    def _add(self, operation: Operation, inputs: list[int], shape: Any, dtype: Any) -> int:
        if all(slot in self._constants for slot in inputs):
            return self._slot(shape, dtype, operation(*map(self._constants.__getitem__, inputs)))
        self._steps.append(_Step(operation, inputs, [self._slot(shape, dtype)]))
        return len(self._types) - 1

    def _whole(self, slot: int, shape: tuple[int, ...]) -> int:
        held, dtype = self._types[slot]
        spread = functools.partial(np.broadcast_to, shape=shape)
        return slot if held == shape else self._add(spread, [slot], shape, dtype)

    def _inline(self, closed: Any, inputs: list[int]) -> list[int]:
        def read(var: Any) -> int:
            is_literal = isinstance(var, Literal)
            return self._slot(var.aval.shape, var.aval.dtype, var.val) if is_literal else slots[var]

        jaxpr = getattr(closed, "jaxpr", closed)
        slots = dict(zip(jaxpr.invars, inputs, strict=True))
        for var, value in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            slots[var] = self._slot(var.aval.shape, var.aval.dtype, value)
        for equation in jaxpr.eqns:
            outputs = self._translate(equation, list(map(read, equation.invars)))
            slots.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))

    def _translate(self, equation: Any, inputs: list[int]) -> list[int]:
        name, options = equation.primitive.name, equation.params
        results = [(var.aval.shape, var.aval.dtype) for var in equation.outvars]
        if name in _TRANSPARENT or not results:
            return inputs[: len(results)]
        (shape, dtype), held = results[0], [self._types[slot][0] for slot in inputs]
        if name in _CALLS and (inner := options.get("jaxpr", options.get("call_jaxpr"))):
            called = getattr(inner, "jaxpr", inner).debug_info.func_name
            # These two are written out for XLA's sake, and NumPy's own are far faster.
            if (
                called == "knots_up_to"
                and len(equation.invars[0].aval.shape) == 1
                and held[1] == shape
            ):
                return [
                    self._add(
                        lambda knots, x: knots.searchsorted(x, "right").astype(dtype),
                        inputs,
                        shape,
                        dtype,
                    )
                ]
            if called != "log_positive":
                return self._inline(inner, inputs)
            name = "log"
        if not math.prod(shape) and len(results) == 1:
            return [self._slot(shape, dtype, np.zeros(shape))]
        if name == "broadcast_in_dim":
            lengths = dict(zip(options["broadcast_dimensions"], held[0], strict=True))
            shape = tuple(lengths.get(axis, 1) for axis in range(len(shape)))
            return [self._add(lambda x: x.reshape(shape), inputs, shape, dtype)]
        if name in UFUNCS or name in ELEMENTWISE:
            is_ufunc = name in UFUNCS and not (name == "div" and dtype.kind in "iu")
            operation = UFUNCS[name] if is_ufunc else ELEMENTWISE[name](**options)
            least = np.broadcast_shapes(*held)
            least = (1,) * (len(shape) - len(least)) + least
            slot = self._add(operation, inputs, least, dtype)
            if slot not in self._constants:
                self._steps[-1] = self._steps[-1]._replace(is_elementwise=True)
            return [slot]
        inputs = [
            self._whole(x, var.aval.shape) for x, var in zip(inputs, equation.invars, strict=True)
        ]
        # Under `vmap`, a loop may have a test for each member of the batch.
        is_loop = name == "while" and not options["cond_jaxpr"].out_avals[0].shape
        operation = _loop(**options) if is_loop else whole_array_rule(equation)
        if not equation.primitive.multiple_results:
            return [self._add(operation, inputs, shape, dtype)]
        outputs = [self._slot(*each) for each in results]
        self._steps.append(_Step(operation, inputs, outputs, has_many=True))
        return outputs

    def _scheduled(self) -> list[tuple[Operation, list[int], int | list[int], list[int]]]:
        """The steps that matter, each with the slots that it is the last to read."""
        # Any other step may return a view of its input, or its input itself.
        private = {step.outputs[0] for step in self._steps if step.is_elementwise}
        private -= {x for step in self._steps if not step.is_elementwise for x in step.inputs}
        needed, code = set(self._outputs), []
        for operation, inputs, outputs, _, has_many in reversed(self._steps):
            if needed.isdisjoint(outputs):
                continue
            done, kind = list(set(inputs) - needed), self._types[outputs[0]]
            spare = [x for x in done if x in private and self._types[x] == kind]
            if isinstance(operation, np.ufunc) and spare and math.prod(kind[0]) > 1:
                operation = functools.partial(_in_place, operation, inputs.index(spare[0]))
            code.append((operation, inputs, outputs if has_many else outputs[0], done))
            needed.update(inputs)
        return code[::-1]


def _in_place(ufunc: np.ufunc, which: int, *inputs: np.ndarray) -> np.ndarray:
    return ufunc(*inputs, out=inputs[which])


def _loop(
    cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int, **_: Any
) -> Operation:
    test, body, constants = Program(cond_jaxpr), Program(body_jaxpr), cond_nconsts + body_nconsts

    def run(*arrays: np.ndarray) -> Sequence[np.ndarray]:
        state: Sequence[np.ndarray] = arrays[constants:]
        while test(*arrays[:cond_nconsts], *state)[0]:
            state = body(*arrays[cond_nconsts:constants], *state)
        return state

    return run
