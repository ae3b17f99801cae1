"""CST's .ffs far-field sources: rows of numbers, each kind under a comment that names it."""

from pathlib import Path

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.patterns.cuts import FilePattern, choose_frequency, total_power
from jaxaperture.io.patterns.records import VOLTS_PER_ROOT_WATT, Records, finite_numbers
from jaxaperture.io.text import parse_number


def read_ffs(path: Path, frequency: float | None) -> FilePattern:
    records = Records(path)
    powers: list[float] = []
    grids: list[np.ndarray] = []
    while records.remaining:
        line = records.take("a comment").lower()
        if finite_numbers(line) and grids:
            raise records.error("the file goes on beyond the rows that its header counts")
        if "samples" in line and "phi" in line:
            grids.append(_grid(records))
        elif "radiated" in line and "frequency" in line:
            powers = _numbers_below(records)
        elif line.strip("/ \t") == "zaxis" and _numbers_below(records) != [0, 0, 1]:
            warn(f"{path} has its own z axis, which is not the model's; θ is measured from it.")
        elif line.strip() == "multipoles":
            raise records.error("this source holds multipoles; export it as a far field")
    if not grids or (len(powers) != 4 * len(grids) and (powers or len(grids) > 1)):
        raise records.error(
            "expected three powers and a frequency for each table of fields, and each table under "
            "'Total #phi samples, total #theta samples'; was the file cut short?"
        )

    index, radiated, hertz = 0, 0.0, None
    if powers and min(powers[3::4]) > 0:
        hertz = choose_frequency(path, powers[3::4], frequency)
        index = powers[3::4].index(hertz)
        radiated = powers[4 * index]
    phi, theta = grids[index][:, :2].T
    field = grids[index][:, 2:].copy().view(complex).T
    if radiated <= 0:  # CST writes -1 for a power that it does not know.
        return FilePattern(theta, phi, total_power(field), field, "arbitrary", hertz)
    field /= VOLTS_PER_ROOT_WATT * np.sqrt(radiated)
    return FilePattern(theta, phi, total_power(field), field, "presumed", hertz)


def _grid(records: Records) -> np.ndarray:
    phis, thetas = records.numbers(2, "the numbers of samples in phi and theta")
    count = records.count(phis * thetas, "the number of samples")
    records.promise(count)
    while records.remaining and not finite_numbers(records.peek()):
        records.take("the fields")
    what = "6 finite numbers: phi, theta, and the real and imaginary parts of two components"
    return np.array([records.numbers(6, what) for _ in range(count)])


def _numbers_below(records: Records) -> list[float]:
    numbers = []
    while records.remaining and (finite_numbers(records.peek()) or not records.peek().strip()):
        line = records.take("a number")
        alone = parse_number(line)  # 0,5 is one number here.
        numbers += finite_numbers(line) if alone is None else [alone]
    return numbers
