"""HFSS's .ffd files of far fields on a grid."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxaperture.io.cuts import Samples, choose_frequency, total_power
from jaxaperture.io.records import Records, even_sweep, field_rows, finite_numbers, revolve
from jaxaperture.io.text import excerpt, write_lines
from jaxaperture.validation import enforce, positive

_WRITTEN_PHI = np.linspace(0, 360, 37)


def read_ffd(path: Path, frequency: float | None) -> Samples:
    records = Records(path)
    theta_sweep, phi_sweep = _sweep(records, "theta"), _sweep(records, "phi")
    rows = theta_sweep[2] * phi_sweep[2]
    records.promise(float(rows))

    records.skip_blank_lines()
    if records.peek().strip().lower().startswith("frequencies"):
        count = records.count(_labelled(records, "Frequencies"), "Frequencies")
        records.promise(float(count) * rows)
        fields = {_labelled(records, "Frequency"): records.field(rows) for _ in range(count)}
        frequency = choose_frequency(path, list(fields), frequency)
        field = fields[frequency]
    else:
        frequency, field = None, records.field(rows)
    if records.remaining:
        records.take("more rows")
        raise records.error("the file goes on beyond the rows that its header counts")

    theta, phi = np.meshgrid(np.linspace(*theta_sweep), np.linspace(*phi_sweep), indexing="ij")
    return Samples(theta.ravel(), phi.ravel(), total_power(field), field, "arbitrary", frequency)


def write_ffd(
    path: str | Path,
    theta_deg: ArrayLike,
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    *,
    azimuthal_order: int = 1,
    frequency: float | None = None,
) -> None:
    """Write a body of revolution's far field at evenly spaced `theta_deg`, every 10° in φ.

    The fields are those of `write_cut`, and are written unscaled. `frequency` is in hertz;
    without it the file holds for any frequency.
    """
    theta = even_sweep(theta_deg)
    field = revolve(theta, e_theta, e_phi, azimuthal_order, _WRITTEN_PHI)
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


def _labelled(records: Records, label: str) -> float:
    records.skip_blank_lines()
    line = records.take(f"a line '{label} ...'").strip()
    values = finite_numbers(line[len(label) :])
    if not line.lower().startswith(label.lower()) or len(values) != 1:
        raise records.error(f"expected '{label}' and a number, but found {excerpt(line)}")
    return values[0]
