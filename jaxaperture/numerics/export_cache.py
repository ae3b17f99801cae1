"""Traces kept on disk. JAX's own cache saves a compilation, but not the tracing before it."""

import contextlib
import functools
import hashlib
import io
import pickle
import re
import uuid
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np
from jaxtyping import Array

from jaxaperture.numerics.jit import float_dtype

_DIGEST_BYTES = hashlib.sha256().digest_size
_UNREADABLE_ENTRY = r"Error reading persistent compilation cache entry for '(.+?)'"
_folder: Path | None = None


def keep_traces_in(folder: Path | None) -> None:
    """The folder must belong to this user alone, since what it holds will be run."""
    global _folder
    _folder = folder


def heal_compilation_cache() -> None:
    """Delete an entry that JAX cannot read, which it would warn of and never write again."""
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *details: Any, **options: Any) -> None:
        found = re.match(_UNREADABLE_ENTRY, str(message))
        if not (found and _delete_damaged(found[1])):
            show(message, *details, **options)

    warnings.filterwarnings("always", _UNREADABLE_ENTRY)
    if show.__name__ != heal_or_show.__name__:
        warnings.showwarning = heal_or_show  # type: ignore[assignment]


def _delete_damaged(function: str) -> bool:
    """JAX names only the function. If all its entries unpack, each is suspect."""

    def unpacks(path: Path) -> bool:
        with contextlib.suppress(zlib.error):
            return bool(zlib.decompress(path.read_bytes()))
        return False

    with contextlib.suppress(OSError):
        folder = Path(jax.config.values["jax_compilation_cache_dir"])
        entries = [path for path in folder.iterdir() if path.name.startswith(f"{function}-")]
        for path in [path for path in entries if not unpacks(path)] or entries:
            path.unlink(missing_ok=True)
        return bool(entries)
    return False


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

    # Exporting is young, and only saves time. An error of the function's own will come again.
    try:
        trace = _read(_folder / name)
        if trace is None:
            trace = bytes(jax.export.export(jax.jit(flat))(*leaves).serialize())
            _write(_folder / name, trace)
        exported = jax.export.deserialize(bytearray(trace))
        jax.eval_shape(exported.call, *leaves)
    except Exception:
        return function
    return lambda *arguments: exported.call(*filter(eqx.is_array, jax.tree.leaves(arguments)))


class _OwnCodePickler(pickle.Pickler):
    """Refuses a user's classes and functions, whose code can change while their names do not."""

    def reducer_override(self, part: Any) -> Any:
        is_code = isinstance(part, type | FunctionType)
        if is_code and part.__module__.partition(".")[0] not in ("jaxaperture", "numpy", "copyreg"):
            raise pickle.PicklingError
        return NotImplemented


def _file_name(*identity: Any) -> str | None:
    versions = jax.__version__, jaxlib.__version__, np.__version__, _source_digest()
    pickled = io.BytesIO()
    pickler = _OwnCodePickler(pickled)
    pickler.fast = True  # or equal trees would differ by which of their parts are shared
    try:
        pickler.dump((identity, versions, jax.default_backend(), float_dtype().name))
    except (pickle.PicklingError, TypeError, AttributeError):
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
