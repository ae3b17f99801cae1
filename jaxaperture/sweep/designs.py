"""The sets of designs that a sweep can score: a grid, a table of points, or a list."""

import abc
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, PyTree

from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Target
from jaxaperture.sweep.family import Parts, Samples, is_setting
from jaxaperture.validation import InputError, Numbers

DESIGN_LIMIT = 100_000_000
_SAMPLES = 96
"""Random designs from which array shapes are planned. One that they miss is scored more slowly."""

Design = tuple[Aperture, Target, Taper]
Region = tuple[slice, ...]
"""A box of the results: one slice along each dimension."""


class Group(NamedTuple):
    """Designs that differ only in their numbers, and so share compiled code."""

    design: Parts
    samples: Samples
    """Some of the designs, among them those with each key's least and greatest value."""
    columns: Samples
    """Every value that each key takes."""
    members: int
    per_setting: float
    """How many of them share an aperture and a target, on average."""
    per_aperture: float
    corners: int = 0
    """For a grid, how many of the first samples are the corners of its apertures and targets."""


class Batch(NamedTuple):
    group: int
    places: Int[np.ndarray, " designs"] | slice
    """Where these designs stand in their region, once it is flattened."""
    values: Float[np.ndarray, "keys designs"]


class DesignSet(abc.ABC):
    sizes: dict[str, int]
    """The dimensions of the results."""
    coordinates: dict[str, tuple[str, np.ndarray]]
    """Each swept key's dimension and values."""
    groups: list[Group]

    @abc.abstractmethod
    def batches(self, region: Region) -> Iterator[Batch]:
        """The designs in one box of the results.

        Args:
            region: A slice along each dimension.

        Returns:
            One batch of values for each group that has designs there.
        """

    @abc.abstractmethod
    def identity(self) -> PyTree:
        """What a store's fingerprint is taken from.

        Returns:
            A pytree that differs for any other set.
        """

    def __len__(self) -> int:
        return math.prod(self.sizes.values())


class Grid(DesignSet):
    """Every combination of the values in `axes`, such as {"taper.xi1": [0.1, 0.2]}.

    Args:
        aperture: The aperture, whose numbers hold where no key changes them.
        target: The wanted beam, likewise.
        taper: The taper, likewise.
        axes: The values of each key: lengths in wavelengths and angles in degrees. A key is
            "aperture", "target" or "taper", a dot, and the name of one of that part's numbers.

    Example:
        >>> parts = ja.CircularAperture(20), ja.FlatTop(25), ja.tapers.GA3()
        >>> len(ja.sweep.Grid(*parts, {"aperture.diameter": [16, 20], "taper.xi2": [0.4, 0.5]}))
        4
    """

    def __init__(
        self, aperture: Aperture, target: Target, taper: Taper, axes: Mapping[str, Numbers]
    ) -> None:
        design = Parts.checked(aperture, target, taper)
        self._axes = checked_axes(axes)
        design.require_keys(axes)
        self.sizes = {key: axis.size for key, axis in self._axes.items()}
        count = math.prod(self.sizes.values())
        self.coordinates = {key: (key, axis) for key, axis in self._axes.items()}
        per_setting = math.prod(size for key, size in self.sizes.items() if not is_setting(key))
        per_aperture = math.prod(n for key, n in self.sizes.items() if not _of_aperture(key))
        corners, sharing = 2 ** sum(map(is_setting, self._axes)), (per_setting, per_aperture)
        self.groups = [Group(design, self._samples(), self._axes, count, *sharing, corners)]

    def batches(self, region: Region) -> Iterator[Batch]:
        parts = [axis[part] for axis, part in zip(self._axes.values(), region, strict=True)]
        values = np.stack(np.meshgrid(*parts, indexing="ij", copy=False))
        yield Batch(0, slice(None), values.reshape(len(parts), -1))

    def identity(self) -> PyTree:
        return self.groups[0].design, list(self._axes.items())

    def _samples(self) -> Samples:
        ends = [
            (axis.min(), axis.max()) if is_setting(key) else axis[:1]
            for key, axis in self._axes.items()
        ]
        corners = np.array(list(itertools.islice(itertools.product(*ends), 4 * _SAMPLES))).T
        pick = np.random.default_rng(0).choice
        return {
            key: np.append(corner, pick(axis, _SAMPLES))
            for corner, (key, axis) in zip(corners, self._axes.items(), strict=True)
        }


class Points(DesignSet):
    """One design for each row of `columns`. Use it for long lists of designs.

    Args:
        aperture: The aperture, whose numbers hold where no key changes them.
        target: The wanted beam, likewise.
        taper: The taper, likewise.
        columns: Equally long lists of values, under keys and in units as for `Grid`.
    """

    def __init__(
        self, aperture: Aperture, target: Target, taper: Taper, columns: Mapping[str, Numbers]
    ) -> None:
        design = Parts.checked(aperture, target, taper)
        self._columns = _checked_columns(columns)
        design.require_keys(columns)
        count = next(iter(self._columns.values())).size
        for key, column in self._columns.items():
            if column.size != count:
                problem = f"has {column.size} values, but the first column has {count}"
                raise InputError(problem, key)
        require_countable(count)
        self.sizes = {"design": count}
        self.coordinates = {key: ("design", column) for key, column in self._columns.items()}
        self.groups = [_group_of(design, self._columns, count)]

    def batches(self, region: Region) -> Iterator[Batch]:
        yield Batch(0, slice(None), np.stack([each[region] for each in self._columns.values()]))

    def identity(self) -> PyTree:
        return self.groups[0].design, list(self._columns.items())


class DesignList(DesignSet):
    """Whole designs, of any classes. Its keys are the numbers in which they differ."""

    def __init__(self, designs: Sequence[Design]) -> None:
        if not isinstance(designs, Sequence) or not designs:
            problem = "must be a Grid, Points, or a list of (aperture, target, taper)"
            raise InputError(problem, "designs")
        kinds: dict[Hashable, int] = {}
        firsts: list[Parts] = []
        numbers, self._kinds = [], np.empty(len(designs), int)
        for place, parts in enumerate(designs):
            if not isinstance(parts, Sequence) or len(parts) != 3:
                raise InputError("must be (aperture, target, taper)", f"designs[{place}]")
            design = Parts.checked(*parts)
            self._kinds[place] = kinds.setdefault(design.structure(), len(kinds))
            firsts += [design] if len(firsts) < len(kinds) else []
            numbers.append(design.numbers())

        keys = dict.fromkeys(key for design in firsts for key in design.numbers())
        columns = {key: np.array([each.get(key, np.nan) for each in numbers]) for key in keys}
        self._columns = {key: x for key, x in columns.items() if np.nanmin(x) < np.nanmax(x)}
        self.sizes = {"design": len(designs)}
        self.coordinates = {key: ("design", column) for key, column in self._columns.items()}
        self.groups = []
        for kind, design in enumerate(firsts):
            members = self._kinds == kind
            own = {k: self._columns[k][members] for k in design.numbers() if k in self._columns}
            self.groups.append(_group_of(design, own, int(members.sum())))

    def batches(self, region: Region) -> Iterator[Batch]:
        kinds = self._kinds[region]
        for kind in np.unique(kinds):
            places, keys = np.flatnonzero(kinds == kind), self.groups[kind].samples
            values = np.array([self._columns[key][region][places] for key in keys])
            yield Batch(kind, places, values.reshape(len(keys), places.size))

    def identity(self) -> PyTree:
        return [group.design for group in self.groups], self._kinds, list(self._columns.items())


def require_countable(count: int) -> None:
    if count > DESIGN_LIMIT:
        problem = f"has {count:,} designs, but the limit is {DESIGN_LIMIT:,}; use fewer values"
        raise InputError(problem, "sweep")


def checked_axes(axes: Mapping[str, Numbers]) -> dict[str, np.ndarray]:
    checked = _checked_columns(axes)
    require_countable(math.prod(axis.size for axis in checked.values()))
    for key, axis in checked.items():
        if np.unique(axis).size < axis.size:
            raise InputError("must not hold the same value twice", key)
    return checked


def _checked_columns(columns: Mapping[str, Numbers]) -> dict[str, np.ndarray]:
    if not isinstance(columns, Mapping) or not columns:
        raise InputError('needs values for at least one key, such as "taper.xi1"', "sweep")
    checked = {}
    for key, values in columns.items():
        column = np.asarray(jax.device_get(values))
        if column.dtype.kind not in "iuf" or column.ndim != 1 or not column.size:
            raise InputError("must be a list of at least one number", key)
        if not np.isfinite(column).all():
            raise InputError("must hold only finite numbers", key)
        checked[key] = column.astype(float)
    return checked


def _group_of(design: Parts, columns: Samples, count: int) -> Group:
    rows = [row for column in columns.values() for row in (column.argmin(), column.argmax())]
    rows += list(np.random.default_rng(0).integers(count, size=_SAMPLES))

    def sharing(belongs: Callable[[str], bool]) -> float:
        """Judged from the first 4,096 designs, since sorting them all would be slow."""
        heads = [column[:4096] for key, column in columns.items() if belongs(key)]
        return min(count, 4096) / np.unique(heads, axis=1).shape[1] if heads else count

    samples = {key: column[rows] for key, column in columns.items()}
    return Group(design, samples, columns, count, sharing(is_setting), sharing(_of_aperture))


def _of_aperture(key: str) -> bool:
    return key.startswith("aperture.")
