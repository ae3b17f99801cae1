"""Where results go, a chunk at a time: a Zarr store that survives a kill, or memory."""

import contextlib
import itertools
import math
import shutil
import uuid
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr
import zarr

from jaxaperture.sweep.designs import Region
from jaxaperture.sweep.fingerprint import checksums_match
from jaxaperture.sweep.schema import PENDING, Schema
from jaxaperture.validation import InputError


class Store:
    """Results in memory."""

    arrays: Mapping[str, np.ndarray | zarr.Array]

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
        arrays = {name: cast(zarr.Array, group[name]) for name in schema.variables()}
        self.arrays, self.chunk = arrays, arrays["status"].chunks

    def is_done(self, region: Region) -> bool:
        with contextlib.suppress(ValueError):  # a file cut short is simply written again
            return super().is_done(region)
        return False

    def dataset(self) -> xr.Dataset:
        stored = xr.open_dataset(self.path, engine="zarr", cache=False)
        # An older store lacks the millimetres, and holds its keys as a list.
        real = {key: x for key, x in self.schema.labels().items() if key not in stored.coords}
        return stored.assign_coords(real).assign_attrs(keys=self.schema.attributes["keys"])

    def _open_own(self) -> zarr.Group:
        try:
            found = dict(zarr.open_group(self.path, mode="r").attrs)
        except (ValueError, OSError):
            found = {}
        own = self.schema.attributes
        wavelengths = {each.get("wavelength_mm") for each in (found, own)} - {None}
        if found.get("fingerprint") == own["fingerprint"] and len(wavelengths) < 2:
            self._require_same_code(found)
            return zarr.open_group(self.path, mode="r+")
        what = (
            "holds another sweep's results" if "fingerprint" in found else "is not a sweep's store"
        )
        raise InputError(f"{self.path} {what}, and is left as it is; move it, or write elsewhere")

    def _require_same_code(self, found: dict[str, Any]) -> None:
        checksums = cast(list[float], self.schema.attributes.get("code_checksums", []))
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
            with contextlib.suppress(FileNotFoundError):
                self.path.rmdir()  # Windows renames nothing onto a folder, even an empty one.
            aside.replace(self.path)
        except OSError:
            if not (self.path / "zarr.json").exists():  # or another process was first
                raise
        finally:
            shutil.rmtree(aside, ignore_errors=True)

    def _require_room(self) -> None:
        needed, free = self.schema.size_in_bytes(), shutil.disk_usage(self.path.parent).free
        if needed > free:
            sizes = f"needs {needed / 1e9:.3g} GB, but its disk has {free / 1e9:.3g} GB free"
            raise InputError(f"{self.path} {sizes}; use fewer values, or write elsewhere")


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
    for name, label in labels.items():
        group.create_array(
            name,
            data=label.data,
            dimension_names=list(map(str, label.dims)),
            attributes=label.attrs,
        )
    beside = " ".join(name for name, label in labels.items() if name not in label.dims)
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
