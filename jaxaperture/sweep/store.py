"""Where results go, a chunk at a time: a Zarr store that survives a kill, or memory."""

import contextlib
import itertools
import math
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from jaxaperture.sweep.designs import Region
from jaxaperture.sweep.fingerprint import checksums_match
from jaxaperture.validation import InputError

FORMAT_VERSION = 1
PENDING, SCORED, INVALID = range(3)
GRADIENT_DIMENSION = "key"


class Schema(NamedTuple):
    """What a sweep's results hold."""

    sizes: dict[str, int]
    coordinates: dict[str, tuple[str, np.ndarray]]
    scores: tuple[str, ...]
    gradients: tuple[str, ...]
    """The names of the variables that have a last dimension along the swept keys."""
    dtype: np.dtype
    attributes: dict[str, Any]

    def variables(self) -> dict[str, tuple[dict[str, int], Any]]:
        """Each variable's dimensions, and the value that it has until it is written."""
        by_key = {**self.sizes, GRADIENT_DIMENSION: len(self.coordinates)}
        blank = self.dtype.type(np.nan)
        return {
            **dict.fromkeys(self.scores, (self.sizes, blank)),
            **dict.fromkeys(self.gradients, (by_key, blank)),
            "goal_met": (self.sizes, np.False_),
            "status": (self.sizes, np.int8(PENDING)),
        }

    def labels(self) -> dict[str, tuple[str, np.ndarray]]:
        keys = np.array(list(self.coordinates), np.dtypes.StringDType())
        extra = {GRADIENT_DIMENSION: (GRADIENT_DIMENSION, keys)} if self.gradients else {}
        return {**self.coordinates, **extra}


class Store:
    """Results in memory."""

    arrays: Mapping[str, Any]

    def __init__(self, schema: Schema, chunk: tuple[int, ...]) -> None:
        self.schema, self.chunk = schema, chunk
        self.arrays = {
            name: np.full(list(sizes.values()), blank)
            for name, (sizes, blank) in schema.variables().items()
        }

    def regions(self) -> Iterator[Region]:
        return regions(tuple(self.schema.sizes.values()), self.chunk)

    def is_done(self, region: Region) -> bool:
        return self.arrays["status"][tuple(part.start for part in region)] != PENDING

    def write(self, region: Region, values: Mapping[str, np.ndarray]) -> None:
        """The status goes last, so that a chunk counts as done only when it is whole."""
        for name, array in self.arrays.items():
            array[region] = values[name]

    def dataset(self) -> xr.Dataset:
        variables = {
            name: (list(sizes), self.arrays[name])
            for name, (sizes, _) in self.schema.variables().items()
        }
        return xr.Dataset(variables, self.schema.labels(), self.schema.attributes)


class ZarrStore(Store):
    """Results on disk. Processes may share it, since each chunk is a file of its own."""

    def __init__(self, schema: Schema, chunk: tuple[int, ...], path: Path) -> None:
        self.schema, self.path = schema, path
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            self._create(chunk)
        group = self._open_own()
        self.arrays = {name: group[name] for name in schema.variables()}
        self.chunk = self.arrays["status"].chunks

    def is_done(self, region: Region) -> bool:
        with contextlib.suppress(ValueError):  # a file cut short is simply written again
            return super().is_done(region)
        return False

    def dataset(self) -> xr.Dataset:
        stored = xr.open_dataset(self.path, engine="zarr", cache=False)
        return stored.assign_attrs(keys=self.schema.attributes["keys"])

    def _open_own(self) -> Any:
        try:
            found = dict(zarr.open_group(self.path, mode="r").attrs)
        except (ValueError, OSError):
            found = {}
        if found.get("fingerprint") == self.schema.attributes["fingerprint"]:
            self._require_same_code(found)
            return zarr.open_group(self.path, mode="r+")
        what = (
            "holds another sweep's results" if "fingerprint" in found else "is not a sweep's store"
        )
        raise InputError(f"{self.path} {what}, and is left as it is; move it, or write elsewhere")

    def _require_same_code(self, found: dict[str, Any]) -> None:
        checksums = self.schema.attributes.get("code_checksums")
        if checksums and "code_checksums" not in found:
            doubt = "has no record of what your own classes returned, so an edit would go unnoticed"
            warnings.warn(f"{self.path} {doubt}", stacklevel=2)
        elif checksums and not checksums_match(checksums, found["code_checksums"]):
            raise InputError(
                f"{self.path} holds another sweep's results: one of your own classes, or something "
                "that it uses, has been changed. It is left as it is; move it, or write elsewhere"
            )

    def _create(self, chunk: tuple[int, ...]) -> None:
        """Built aside and renamed, so that no kill and no other process sees half a store."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._require_room()
        aside = self.path.with_name(f".{self.path.name}-{uuid.uuid4().hex}")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Consolidated metadata")
                _lay_out(aside, self.schema, chunk)
            aside.replace(self.path)
        except OSError:
            if not (self.path / "zarr.json").exists():  # or another process was first
                raise
        finally:
            shutil.rmtree(aside, ignore_errors=True)

    def _require_room(self) -> None:
        needed, free = size_in_bytes(self.schema), shutil.disk_usage(self.path.parent).free
        if needed > free:
            sizes = f"needs {needed / 1e9:.3g} GB, but its disk has {free / 1e9:.3g} GB free"
            raise InputError(f"{self.path} {sizes}; use fewer values, or write elsewhere")


def swept_keys(results: xr.Dataset) -> list[str]:
    """The attribute is one string, since netCDF has no lists of them; older stores hold a list."""
    keys = results.attrs.get("keys", [key for key in results.coords if key != GRADIENT_DIMENSION])
    return keys.split() if isinstance(keys, str) else list(keys)


def size_in_bytes(schema: Schema) -> int:
    variables = schema.variables().values()
    return sum(math.prod(sizes.values()) * blank.itemsize for sizes, blank in variables)


def regions(shape: Sequence[int], chunk: Sequence[int]) -> Iterator[Region]:
    parts = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, chunk, strict=True)
    )
    return itertools.product(*parts)


def chunk_shape(shape: Sequence[int], most: int, first_filled: Sequence[int]) -> tuple[int, ...]:
    """A box of at most `most` designs, which takes its dimensions whole in the order given."""
    chunk = [1] * len(shape)
    for axis in first_filled:
        pieces = math.ceil(shape[axis] / (most // math.prod(chunk)))
        chunk[axis] = math.ceil(shape[axis] / pieces)
    return tuple(chunk)


def _lay_out(path: Path, schema: Schema, chunk: tuple[int, ...]) -> None:
    labels = schema.labels()
    group = zarr.create_group(path, attributes=schema.attributes)
    for name, (dimension, values) in labels.items():
        group.create_array(name, data=values, dimension_names=[dimension])
    beside = " ".join(name for name, (dimension, _) in labels.items() if name != dimension)
    for name, (sizes, blank) in schema.variables().items():
        shape = tuple(sizes.values())
        group.create_array(
            name,
            shape=shape,
            chunks=chunk + shape[len(chunk) :],
            dtype=blank.dtype,
            fill_value=blank,
            compressors=None,  # scores are as good as random bits
            dimension_names=list(sizes),
            attributes={"coordinates": beside} if beside else {},
        )
    zarr.consolidate_metadata(path)
