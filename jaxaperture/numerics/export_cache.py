"""Traces kept on disk. JAX's own cache saves a compilation, but not the tracing before it."""

import contextlib
import functools
import hashlib
import io
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from jaxaperture.numerics.jit import float_dtype

_DIGEST_BYTES = hashlib.sha256().digest_size
_folder: Path | None = None


def keep_traces_in(folder: Path | None) -> None:
    """The folder must belong to this user alone, since what it holds will be run."""
    global _folder
    _folder = folder


def shapes_of(tree: Any) -> Any:
    """The tree with each array's shape and type in its place, which makes it hashable."""
    return jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype) if eqx.is_array(x) else x, tree
    )


def is_shape(leaf: Any) -> bool:
    return isinstance(leaf, jax.ShapeDtypeStruct)


def with_kept_trace(function: Callable[..., Array], *examples: Any) -> Callable[..., Array]:
    """`function` for arguments whose `shapes_of` are `examples`, traced by the first process only.

    It must depend on nothing but its arguments, and runs on JAX's default backend.
    """
    shapes, static = eqx.partition(examples, is_shape)
    leaves, tree = jax.tree.flatten(shapes)
    name = _file_name(function, static, [(leaf.shape, leaf.dtype.name) for leaf in leaves])
    if _folder is None or name is None:
        return function

    def flat(*arrays: Array) -> Array:
        return function(*eqx.combine(jax.tree.unflatten(tree, arrays), static))

    trace = _read(_folder / name)
    if trace is None:
        trace = bytes(jax.export.export(jax.jit(flat))(*leaves).serialize())
        _write(_folder / name, trace)
    exported = jax.export.deserialize(bytearray(trace))
    return lambda *arguments: exported.call(*filter(eqx.is_array, jax.tree.leaves(arguments)))


class _OwnCodePickler(pickle.Pickler):
    """Refuses a user's classes and functions, whose code can change while their names do not."""

    def reducer_override(self, part: Any) -> Any:
        is_code = isinstance(part, type | FunctionType)
        if is_code and part.__module__.partition(".")[0] not in ("jaxaperture", "numpy", "copyreg"):
            raise pickle.PicklingError
        return NotImplemented


def _file_name(*identity: Any) -> str | None:
    versions = jax.__version__, jax.lib.__version__, np.__version__, _source_digest()
    pickled = io.BytesIO()
    pickler = _OwnCodePickler(pickled)
    pickler.fast = True  # or equal trees would differ by which of their parts are shared
    try:
        pickler.dump((identity, versions, jax.default_backend(), float_dtype().name))
    except pickle.PicklingError:
        return None
    return f"{hashlib.sha256(pickled.getvalue()).hexdigest()}-trace"


@functools.cache
def _source_digest() -> bytes:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _read(path: Path) -> bytes | None:
    """None for a file that is missing or damaged."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return content[_DIGEST_BYTES:]
    return None


def _write(path: Path, trace: bytes) -> None:
    """A full disk only costs the next run its tracing."""
    partial = path.with_name(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        try:
            partial.write_bytes(hashlib.sha256(trace).digest() + trace)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
