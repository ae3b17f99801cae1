"""TICRA's .cut files of spherical far-field cuts."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.cuts import Samples, rotate, total_power
from jaxaperture.io.records import Records, even_sweep, field_rows, finite_numbers, revolve
from jaxaperture.io.text import write_lines
from jaxaperture.validation import InputError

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


def read_cut(path: Path, cut_set: int | None) -> Samples:
    records = Records(path)
    sets: list[dict[tuple[float, float], _Block]] = [{}]
    while records.remaining:
        block = _read_block(records)
        if block.label in sets[-1]:
            sets.append({})
        sets[-1][block.label] = block
    if cut_set is None and len(sets) > 1:
        raise InputError(
            f"{path} holds {len(sets)} sets of cuts, usually one for each frequency, and the "
            f"format does not name them; set `cut_set` to a number from 1 to {len(sets)}"
        )
    if cut_set is not None and cut_set not in range(1, len(sets) + 1):
        raise InputError(f"{path}: `cut_set` must be from 1 to {len(sets)}, not {cut_set!r}")
    _, theta, phi, power, fields = zip(*sets[int(cut_set or 1) - 1].values(), strict=True)
    field = None if any(part is None for part in fields) else np.hstack(fields)
    return Samples(np.hstack(theta), np.hstack(phi), np.hstack(power), field, "dbi")


def write_cut(
    path: str | Path,
    theta_deg: ArrayLike,
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    *,
    azimuthal_order: int = 1,
    phi_deg: Sequence[float] = (0, 45, 90),
) -> None:
    """Write polar cuts of a body of revolution's far field, at evenly spaced `theta_deg`.

    Order 1 is E = e_theta cos φ θ̂ - e_phi sin φ φ̂, written as Ludwig's (co, cross). Order 0 is
    E = e_theta θ̂, written as (E_θ, E_φ). Scale the fields so that |E|² is the directivity.
    """
    theta, planes = even_sweep(theta_deg), np.asarray(phi_deg, dtype=float)
    if planes.ndim != 1 or not 0 < len(set(planes[np.isfinite(planes)])) == len(planes):
        raise InputError("must be one or more different angles", "phi_deg")
    field = revolve(theta, e_theta, e_phi, azimuthal_order, planes)
    if azimuthal_order == 1:
        field = rotate(field[0], field[1], planes[:, None])
    basis = _LUDWIG if azimuthal_order == 1 else _THETA_PHI
    sweep = f"{theta[0]:17.10E} {(theta[-1] - theta[0]) / (len(theta) - 1):17.10E} {len(theta)}"
    lines = []
    for index, phi in enumerate(planes):
        lines += ["Field data in cuts", f"{sweep} {phi:17.10E} {basis} {_POLAR} 2"]
        lines += field_rows(field[:, index])
    write_lines(path, lines)


def _read_block(records: Records) -> _Block:
    # The line of free text may be blank, and an editor may have dropped it or added more.
    records.skip_blank_lines()
    if len(finite_numbers(records.peek())) != 7:
        records.take("a cut")
    start, step, count, constant, basis, kind, components = records.numbers(
        7, "a cut's header, V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
    )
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
    power = total_power(values[:1] if abs(basis) == _TOTAL else values)
    return _Block((kind, round(constant, 6)), theta, phi, power, _spherical(values, basis, phi))


def _spherical(values: np.ndarray, basis: float, phi_deg: np.ndarray) -> np.ndarray | None:
    """(E_θ, E_φ), for the bases that keep the complex field."""
    first, second = values
    if basis == _THETA_PHI:
        return values
    if basis == _CIRCULAR:
        return rotate(first + second, -1j * (first - second), -phi_deg) / np.sqrt(2)
    return rotate(first, second, -phi_deg) if basis == _LUDWIG else None
