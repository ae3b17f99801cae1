"""HFSS's .ffd files of far fields on a grid."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.patterns.cuts import FilePattern, choose_frequency
from jaxaperture.io.patterns.records import (
    VOLTS_PER_ROOT_WATT,
    Records,
    even_sweep,
    field_rows,
    finite_numbers,
    revolve,
)
from jaxaperture.io.text import excerpt, write_lines
from jaxaperture.patterns import Polarization
from jaxaperture.validation import enforce, positive

_WRITTEN_PHI = np.linspace(0, 360, 37)
_LABEL = re.compile(r"\s*(freq[a-z]*)\.?[\s:=,;]*(.*)", re.IGNORECASE)


def read_ffd(path: Path, frequency: float | None) -> FilePattern:
    records = Records(path)
    records.skip_titles()
    theta_sweep, phi_sweep = _sweep(records, "theta"), _sweep(records, "phi")
    rows = theta_sweep[2] * phi_sweep[2]
    records.promise(float(rows))

    fields: dict[float, np.ndarray] = {}
    if (label := _label(records)) is not None:
        # The line that counts the frequencies has several spellings, and may be missing.
        is_count = label[1].lower() == "frequencies" or _LABEL.match(records.peek())
        count = (
            records.count((finite_numbers(label[2]) or [0])[0], "Frequencies") if is_count else 1
        )
        records.promise(float(count) * rows)
        for _ in range(count):
            stated = _label(records) if is_count else label
            if stated is None:
                found = excerpt(records.take("a line 'Frequency ...'"))
                raise records.error(f"expected 'Frequency' and a number, but found {found}")
            hertz = records.frequency(stated[2])
            fields[hertz] = records.field(rows)
    frequency = choose_frequency(path, list(fields), frequency) if fields else None
    field = records.field(rows) if frequency is None else fields[frequency]
    if records.remaining:
        raise records.surplus()

    theta, phi = np.meshgrid(np.linspace(*theta_sweep), np.linspace(*phi_sweep), indexing="ij")
    return FilePattern.of_field(theta.ravel(), phi.ravel(), field, "arbitrary", frequency)


def write_ffd(
    path: str | Path,
    theta_deg: ArrayLike,
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    *,
    azimuthal_order: int = 1,
    frequency: float | None = None,
    polarization: Polarization = "linear",
) -> None:
    """Write a body of revolution's far field for HFSS, every 10° in φ.

    The file holds r·E in volts for 1 W, which is 7.743 times the field given.

    Args:
        path: The file to write.
        theta_deg: Evenly spaced angles within 0° to 180°.
        e_theta: The complex field in the E plane, scaled so that |E|² is the gain.
        e_phi: That in the H plane, as for `write_cut`.
        azimuthal_order: 1 for a beam on the axis, or 0 for an omnidirectional one.
        frequency: In hertz. Without it the file holds for any frequency.
        polarization: "linear" along x, or "circular" for the same antenna driven right-handed.
    """
    theta = even_sweep(theta_deg)
    field = revolve(theta, e_theta, e_phi, azimuthal_order, _WRITTEN_PHI, polarization)
    field *= VOLTS_PER_ROOT_WATT
    header = [f"{sweep[0]:.10g} {sweep[-1]:.10g} {len(sweep)}" for sweep in (theta, _WRITTEN_PHI)]
    if frequency is not None:
        enforce([positive("frequency", frequency)])
        header += ["Frequencies 1", f"Frequency {frequency:.15e}"]
    write_lines(path, [*header, *field_rows(field.transpose(0, 2, 1).reshape(2, -1))])


def _sweep(records: Records, name: str) -> tuple[float, float, int]:
    start, stop, count = records.numbers(3, f"the start, stop and count of {name}")
    if max(abs(start), abs(stop)) > 360.001:
        raise records.error(f"{name} must lie within 360 degrees of 0")
    return start, stop, records.count(count, f"the count of {name}")


def _label(records: Records) -> re.Match[str] | None:
    """The next line's word and value, if it gives a frequency or their count."""
    records.skip_blank_lines()
    if found := _LABEL.match(records.peek()):
        records.take("a frequency")
        records.skip_blank_lines()
    return found
