"""Helpers for code that runs both on plain numbers and under JAX's transformations."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxaperture.numerics.mappings import droppable, make_room

Returned = TypeVar("Returned")

# XLA's older code generator takes half the time, and later releases no longer have it.
_FASTER_COMPILER: dict[str, str | int] = {
    "xla_llvm_disable_expensive_passes": True,
    **({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}),
}
_UNOPTIMISED = {**_FASTER_COMPILER, "xla_backend_optimization_level": 0}
_fast_compile = contextvars.ContextVar("fast_compile", default=False)
_outside_jit = contextvars.ContextVar("outside_jit", default=False)


def float_dtype() -> np.dtype:
    """float64 or float32, following the user's JAX setting."""
    return np.dtype(jax.dtypes.canonicalize_dtype(float))


def floats_to_arrays(tree: Any) -> Any:
    dtype = float_dtype()
    return jax.tree.map(lambda x: np.asarray(x, dtype) if isinstance(x, float) else x, tree)


def cpu_compiler_options(
    options: Mapping[str, str | int], platform: str | None = None
) -> dict[str, str | int]:
    """Those of these options that this release of XLA still knows, and none off a CPU.

    Options only change the speed, so one that has gone must not stop the program.
    """
    if (platform or jax.default_backend()) != "cpu":
        return {}
    if _are_known(*options.items()):
        return dict(options)
    return dict(filter(_are_known, options.items()))


@functools.cache
def _are_known(*options: tuple[str, str | int]) -> bool:
    try:
        with jax.default_device(jax.local_devices(backend="cpu")[0]):
            jax.jit(lambda x: x).lower(np.float32(0)).compile(dict[str, Any](options))
    except Exception:  # its class and its words differ between releases
        return False
    return True


def compile_with(lowered: jax.stages.Lowered, options: dict[str, str | int]) -> jax.stages.Compiled:
    """With these options, or else without: a later XLA may need a pass that they disable."""
    try:
        return lowered.compile(options)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError:
        return lowered.compile()


def compiled(function: Callable[..., Returned], *, hot: bool = False) -> Callable[..., Returned]:
    """Like `eqx.filter_jit`, but a new Python float does not cause a new compilation.

    NumPy arrays and floats arrive as JAX arrays.
    A `hot` function runs for long, so `quick_compilation` leaves it optimised.
    """
    jitted = droppable(eqx.filter_jit(function))

    @functools.cache
    def quick() -> Any:
        options = cpu_compiler_options(_FASTER_COMPILER if hot else _UNOPTIMISED)
        if not options:
            return jitted
        return droppable(eqx.filter_jit(function, compiler_options=options))  # type: ignore[call-overload]

    @functools.wraps(function)
    def call(*args: Any, _lower: bool = False, **kwargs: Any) -> Returned:
        if is_concrete := not any_traced(args, kwargs):
            make_room()
        is_outermost = is_concrete or _outside_jit.get()
        chosen: Any = quick() if fast_compile_enabled() and is_outermost else jitted
        with quick_compilation(False):  # only the outermost jit may take compiler options
            action = chosen.lower if _lower else chosen
            return action(*floats_to_arrays(args), **floats_to_arrays(kwargs))

    return call


@contextlib.contextmanager
def compiling_meanwhile(function: Callable[..., Any], *args: Any) -> Iterator[None]:
    """Let XLA compile a `compiled` function for these arguments while the block runs."""
    with ThreadPoolExecutor(1) as pool:
        compilation = pool.submit(function(*args, _lower=True).compile)
        yield
        compilation.result()


@contextlib.contextmanager
def quick_compilation(enabled: bool = True, *, outside_jit: bool = False) -> Iterator[None]:
    """Compile several times faster, for code that will run only a few times at half the speed.

    `outside_jit` vouches that only `jax.jvp` and `jax.vmap` trace the block. They keep compiler
    options, which `jax.jit` and `jax.grad` refuse.
    """
    previous = _fast_compile.set(enabled), _outside_jit.set(outside_jit)
    try:
        yield
    finally:
        _fast_compile.reset(previous[0])
        _outside_jit.reset(previous[1])


def fast_compile_enabled() -> bool:
    """Whether this is inside `quick_compilation`."""
    return _fast_compile.get()


def any_traced(*trees: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def on_host(tree: Any) -> Any:
    """Concrete JAX arrays as NumPy's, on which a comparison does not cost a compilation."""
    return jax.tree.map(
        lambda x: np.asarray(x) if isinstance(x, jax.Array) and not any_traced(x) else x, tree
    )


def array_module(*trees: Any) -> Any:
    """NumPy for concrete values, which then stay concrete and need no compilation."""
    return jnp if any_traced(*trees) else np
