"""TICRA's .cut files of spherical far-field cuts."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.patterns.cuts import (
    FilePattern,
    choose_set,
    from_circular,
    rotate,
    to_circular,
    total_power,
)
from jaxaperture.io.patterns.records import Records, even_sweep, field_rows, finite_numbers, revolve
from jaxaperture.io.text import write_lines
from jaxaperture.patterns import Polarization
from jaxaperture.validation import InputError

WHOLE_CIRCLE = tuple(range(0, 360, 45))
"""Cuts evenly round the axis, in degrees, which some readers take a file's cuts to be."""

# The values of ICOMP and ICUT.
_THETA_PHI, _CIRCULAR, _LUDWIG, _ELLIPSE_AXES, _TOTAL = 1, 2, 3, 4, 9
_POLAR, _CONICAL = 1, 2


class _Block(NamedTuple):
    label: tuple[float, float]
    """ICUT and the constant angle, which repeat only when a new set begins."""
    theta_deg: np.ndarray
    phi_deg: np.ndarray
    power: np.ndarray
    field: np.ndarray | None


def read_cut(path: Path, cut_set: int | None) -> FilePattern:
    records = Records(path)
    sets: list[dict[tuple[float, float], _Block]] = [{}]
    while records.remaining:
        block = _read_block(records)
        if block.label in sets[-1]:
            sets.append({})
        sets[-1][block.label] = block
    what = "sets of cuts, usually one for each frequency, and the format does not name them"
    _, theta, phi, power, fields = zip(*choose_set(path, sets, cut_set, what).values(), strict=True)
    field = None if any(part is None for part in fields) else np.hstack(fields)
    return FilePattern(np.hstack(theta), np.hstack(phi), np.hstack(power), field, "presumed")


def write_cut(
    path: str | Path,
    theta_deg: ArrayLike,
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    *,
    azimuthal_order: int = 1,
    phi_deg: Sequence[float] = (0, 45, 90),
    polarization: Polarization = "linear",
) -> None:
    """Write polar cuts of a body of revolution's far field, for GRASP.

    Args:
        path: The file to write.
        theta_deg: Evenly spaced angles within 0° to 180°.
        e_theta: The complex field in the E plane, scaled so that |E|² is the gain.
        e_phi: That in the H plane.
        azimuthal_order: 1 for E = e_theta cos φ θ̂ − e_phi sin φ φ̂. 0 for E = e_theta θ̂, which is
            written as (E_θ, E_φ).
        phi_deg: The half planes, in degrees. `range(0, 360, 45)` goes round the whole circle.
        polarization: "linear" writes Ludwig's (co, cross). "circular" drives the same antenna
            right-handed, and writes (RHCP, LHCP).

    Example:
        >>> theta = np.linspace(0, 180, 181)
        >>> huygens = np.sqrt(3) * np.cos(np.radians(theta) / 2) ** 2
        >>> ja.io.write_cut("source.cut", theta, huygens, huygens, polarization="circular")
        >>> round(ja.io.read_pattern("source.cut").peak_directivity_dbi, 2)
        4.77
    """
    theta, planes = even_sweep(theta_deg), np.asarray(phi_deg, dtype=float)
    if planes.ndim != 1 or not 0 < len(set(planes[np.isfinite(planes)])) == len(planes):
        raise InputError("must be one or more different angles", "phi_deg")
    field = revolve(theta, e_theta, e_phi, azimuthal_order, planes, polarization)
    basis = _THETA_PHI
    if azimuthal_order == 1:
        basis, field = _LUDWIG, rotate(field[0], field[1], planes[:, None])
    if polarization == "circular":
        basis, field = _CIRCULAR, to_circular(field)
    sweep = f"{theta[0]:17.10E} {(theta[-1] - theta[0]) / (len(theta) - 1):17.10E} {len(theta)}"
    lines = []
    for index, phi in enumerate(planes):
        lines += ["Field data in cuts", f"{sweep} {phi:17.10E} {basis} {_POLAR} 2"]
        lines += field_rows(field[:, index])
    write_lines(path, lines)


def _read_block(records: Records) -> _Block:
    # The line of free text may be blank, and an editor may have dropped it or added more.
    records.skip_titles()
    if len(finite_numbers(records.peek())) not in (4, 6, 7):
        records.take("a cut")
        records.skip_titles()
    width = 6 if len(finite_numbers(records.peek())) == 6 else 7  # Old files lack NCOMP.
    header = records.numbers(width, "a cut's header, V_INI V_INC V_NUM C ICOMP ICUT NCOMP")
    start, step, count, constant, basis, kind, components = [*header, 2][:7]
    if components == 3:
        raise records.error("NCOMP is 3, which marks a near field; export the far field")
    if components != 2 or kind not in (_POLAR, _CONICAL):
        raise records.error(
            f"ICUT must be 1 or 2 and NCOMP 2, but they are {kind:g} and {components:g}"
        )
    if abs(basis) not in (_THETA_PHI, _CIRCULAR, _LUDWIG, _ELLIPSE_AXES, _TOTAL):
        raise records.error(f"ICOMP {basis:g} holds no field levels; export ICOMP 1, 2 or 3")
    rows = records.count(count, "V_NUM")
    records.promise(rows)
    if max(abs(start), abs(start + step * (rows - 1)), abs(constant)) > 360.001:
        raise records.error("the angles of a spherical cut must lie within 360 degrees of 0")

    values = records.field(rows)
    swept, fixed = start + step * np.arange(rows), np.full(rows, constant)
    theta, phi = (swept, fixed) if kind == _POLAR else (fixed, swept)
    if kind == _CONICAL and basis == _THETA_PHI and round(constant, 6) % 180 == 0:
        values = _turned_at_pole(values, phi, constant)
    power = total_power(values[:1] if abs(basis) == _TOTAL else values)
    return _Block((kind, round(constant, 6)), theta, phi, power, _spherical(values, basis, phi))


def _turned_at_pole(values: np.ndarray, phi_deg: np.ndarray, theta_deg: float) -> np.ndarray:
    """GRASP repeats the components of φ = 0 all round a pole, although θ̂ and φ̂ turn with φ."""
    if np.abs(values - values[:, :1]).max() > 1e-6 * np.abs(values).max():
        return values
    return rotate(values[0], values[1], -np.cos(np.radians(theta_deg)) * phi_deg)


def _spherical(values: np.ndarray, basis: float, phi_deg: np.ndarray) -> np.ndarray | None:
    """(E_θ, E_φ), for the bases that keep the complex field."""
    if basis == _THETA_PHI:
        return values
    first, second = from_circular(values) if basis == _CIRCULAR else values
    return rotate(first, second, -phi_deg) if basis in (_CIRCULAR, _LUDWIG) else None
