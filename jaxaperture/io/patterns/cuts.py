"""Far-field samples as files list them, and the same samples sorted into half-plane cuts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.notes import warn
from jaxaperture.io.text import first_few
from jaxaperture.validation import InputError

Reference = Literal["dbi", "presumed", "arbitrary", "unstated"]
"""What levels are relative to. "presumed" is dBi by a format's custom, which some files break."""
Basis = Literal["linear", "circular", "own"]
"""The kind of two components. "own" is a file's co and cross, of a kind that it does not name."""
Axis = Literal["x", "y"]
_Set = TypeVar("_Set")

SAME_FREQUENCY = 1e-4
"""As a fraction: files give a frequency to five digits or so."""
# As a fraction of the power, 0.004 dB: a direction that is listed twice may be rounded twice.
_SAME_LEVEL = 1e-3
# A sweep steps across a pole if its gap there is at most this many of the steps beside it.
_WIDEST_STEP = 1.5


class FilePattern(NamedTuple):
    """One frequency of a file, one entry per direction, in the file's own order and angles."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    power: np.ndarray
    field: np.ndarray | None
    """Complex (E_θ, E_φ), of shape (2, directions), where the file holds them."""
    reference: Reference
    frequency: float | None = None
    is_gain: bool = False
    """Whether the levels count losses, which a directivity does not."""
    is_realized: bool = False
    """Whether they count the port's mismatch too."""
    second_power: np.ndarray | None = None
    """The second component's part of `power`, where the file holds two levels and no phases."""
    basis: Basis | None = None
    co_polar_axis: Axis | None = None
    """The axis that was assumed for a table's co-polar field, which its headings leave open."""

    @classmethod
    def of_field(
        cls,
        theta: np.ndarray,
        phi: np.ndarray,
        field: np.ndarray,
        reference: Reference,
        hertz: float | None,
    ) -> "FilePattern":
        return cls(theta, phi, total_power(field), field, reference, hertz)


class Cut(NamedTuple):
    """A pattern in the half plane at `phi_deg`, at rising angles between 0 and 180 degrees.

    Attributes:
        phi_deg: The half plane, in degrees.
        theta_deg: The angles from the +z axis, in degrees.
        directivity_dbi: The total of both polarisations at each.
        e_theta: The complex field, where the file holds it; else None.
        e_phi: Its other component. |e_theta|² + |e_phi|² is the directivity.
    """

    phi_deg: float
    theta_deg: np.ndarray
    directivity_dbi: np.ndarray
    e_theta: np.ndarray | None = None
    e_phi: np.ndarray | None = None

    @property
    def directivity(self) -> np.ndarray:
        """As a ratio of powers."""
        return 10 ** (self.directivity_dbi / 10)

    def raised(self, gain_db: float) -> "Cut":
        """The same cut at another level.

        Args:
            gain_db: The decibels to add.

        Returns:
            A new cut.
        """
        factor = 10 ** (gain_db / 20)
        fields = (None if e is None else factor * e for e in (self.e_theta, self.e_phi))
        return Cut(self.phi_deg, self.theta_deg, self.directivity_dbi + gain_db, *fields)


class SplitCut(Cut):
    """A cut without phases that knows how its power divides. It unpacks as any other cut does."""

    second_fraction: np.ndarray
    basis: Basis | None

    @classmethod
    def of(cls, cut: Cut, second_fraction: np.ndarray, basis: Basis | None) -> "SplitCut":
        split = cls(*cut)
        split.second_fraction, split.basis = second_fraction, basis
        return split

    def raised(self, gain_db: float) -> "SplitCut":
        return self.of(super().raised(gain_db), self.second_fraction, self.basis)


def rotate(first: np.ndarray, second: np.ndarray, angle_deg: ArrayLike) -> np.ndarray:
    """Turn (E_θ, E_φ) at φ into Ludwig's (co, cross), or back with -φ."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.stack([first * cos - second * sin, first * sin + second * cos])


def to_circular(field: np.ndarray) -> np.ndarray:
    """(RHCP, LHCP) from two linear components, for time as exp(jωt)."""
    return np.stack([field[0] + 1j * field[1], field[0] - 1j * field[1]]) / np.sqrt(2)


def from_circular(field: np.ndarray) -> np.ndarray:
    return np.stack([field[0] + field[1], -1j * (field[0] - field[1])]) / np.sqrt(2)


def total_power(field: np.ndarray) -> np.ndarray:
    return (np.abs(field) ** 2).sum(axis=0)


def choose_frequency(path: Path, listed: Sequence[float], frequency: float | None) -> float:
    """The one of the file's frequencies, in hertz, that the user means."""
    held = sorted(set(listed))
    if frequency is None and len(held) == 1:
        return held[0]
    if frequency is not None:
        nearest = min(held, key=lambda value: abs(value - frequency))
        if abs(nearest - frequency) <= SAME_FREQUENCY * abs(nearest):
            return nearest
    names = first_few(f"{value / 1e9:.6g} GHz" for value in held)
    asked = "" if frequency is None else f", not {frequency / 1e9:.6g} GHz"
    raise InputError(f"{path} holds {names}{asked}; set `frequency` to one that it holds")


def choose_set(path: Path, sets: Sequence[_Set], cut_set: int | None, what: str) -> _Set:
    """The one of a file's unnamed sets that the user means, counted from 1."""
    if cut_set is None and len(sets) > 1:
        raise InputError(
            f"{path} holds {len(sets)} {what}; set `cut_set` to a number from 1 to {len(sets)}"
        )
    if cut_set is not None and cut_set not in range(1, len(sets) + 1):
        raise InputError(f"{path}: `cut_set` must be from 1 to {len(sets)}, not {cut_set!r}")
    return sets[int(cut_set or 1) - 1]


def note_own_frame(path: Path, x_axis: list[float], z_axis: list[float]) -> None:
    """Say so if the file's angles are measured from other axes than its model's."""
    for axis, place, angle in ((z_axis, 2, "θ"), (x_axis, 0, "φ")):
        if len(axis) == 3 and axis[place] < (1 - 1e-8) * np.linalg.norm(axis):
            along = ", ".join(f"{value:z.3g}" for value in axis)
            warn(
                f"{path} has its own {'xyz'[place]} axis, along ({along}) of the model; {angle} is "
                "measured from it."
            )


def sort_into_cuts(samples: FilePattern, path: Path) -> list[Cut]:
    """Fold negative angles, and those beyond 180 degrees, into the opposite half plane."""
    if not np.isfinite(samples.power).all():
        raise InputError(f"{path} holds levels too large to be a pattern; check the unit")
    if not samples.power.any():
        raise InputError(f"{path}: the field is zero everywhere")
    theta, phi = np.round(samples.theta_deg, 6), np.round(samples.phi_deg, 6)
    second = () if samples.second_power is None else (samples.second_power,)
    values = np.stack([samples.power, *(second if samples.field is None else samples.field)], 1)

    halves: dict[float, list[tuple[np.ndarray, np.ndarray]]] = {}
    order = np.lexsort((theta, phi))
    for rows in np.split(order, np.flatnonzero(np.diff(phi[order])) + 1):
        _refuse_repeats(theta[rows], phi[rows[0]], samples.power[rows], path)
        for turn, angles, half in _halves(theta[rows], values[rows]):
            plane = round(float(phi[rows[0]] + turn) % 360, 4) % 360
            halves.setdefault(plane, []).append((angles, half))
    if not halves:
        raise InputError(f"{path} has one theta for each phi; export cuts that sweep theta")
    return [_merge(plane, halves[plane], samples.basis) for plane in sorted(halves)]


def _refuse_repeats(theta: np.ndarray, phi: float, power: np.ndarray, path: Path) -> None:
    clash = (np.diff(theta) == 0) & ~np.isclose(power[1:], power[:-1], rtol=_SAME_LEVEL, atol=0)
    if clash.any():
        raise InputError(
            f"{path} has several values at theta = {theta[np.argmax(clash)]:g}, phi = {phi:g}; "
            "export one trace, or head the column that tells them apart phi_deg or frequency_ghz"
        )


def _halves(theta: np.ndarray, values: np.ndarray) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Split a great circle at the poles into (turn in φ, angles, values)."""
    one_sided = theta[0] >= 0 and theta[-1] <= 180
    theta, first = np.unique(np.round(theta % 360, 6) % 360, return_index=True)
    values = values[first]
    if len(theta) < 2:
        return []
    # Unroll the circle, so that samples on both sides of either pole are neighbours.
    theta = np.concatenate([theta - 360, theta, theta + 360])
    values = np.concatenate([values] * 3)
    if not one_sided:
        theta, values = _with_poles(theta, values)
    near, far = (theta >= 0) & (theta <= 180), (theta >= 180) & (theta <= 360)
    # Beyond a pole the unit vectors θ and φ both reverse.
    signs = np.array([[1, -1, -1]]) if values.shape[1] == 3 else 1
    halves = [
        (0, theta[near], values[near]),
        (180, np.round(360 - theta[far], 6)[::-1], (signs * values[far])[::-1]),
    ]
    return [half for half in halves[: 1 if one_sided else 2] if len(half[1]) > 1]


def _with_poles(theta: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate a sample on the axis wherever the sweep steps across it."""
    for pole in (0, 180, 360):
        after = int(np.searchsorted(theta, pole))
        before_gap, gap, after_gap = np.diff(theta[after - 2 : after + 2])
        if theta[after] != pole and gap <= _WIDEST_STEP * max(before_gap, after_gap) and gap < 90:
            fraction = (pole - theta[after - 1]) / gap
            value = (1 - fraction) * values[after - 1] + fraction * values[after]
            theta, values = np.insert(theta, after, pole), np.insert(values, after, value, axis=0)
    return theta, values


def _merge(phi_deg: float, halves: list[tuple[np.ndarray, np.ndarray]], basis: Basis | None) -> Cut:
    """Join sweeps that cover one half plane twice, as those at φ = -180 and 180 degrees do."""
    angles, values = (np.concatenate(parts) for parts in zip(*halves, strict=True))
    theta, first = np.unique(angles, return_index=True)
    power, *parts = values[first].T
    with np.errstate(divide="ignore"):
        cut = Cut(phi_deg, theta + 0.0, 10 * np.log10(power.real))
    if len(parts) == 1:
        return SplitCut.of(cut, np.minimum(parts[0] / np.maximum(power, 1e-300), 1), basis)
    return Cut(phi_deg, cut.theta_deg, cut.directivity_dbi, *parts)
