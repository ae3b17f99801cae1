"""CST's .ffs far-field sources: rows of numbers, each kind under a comment that names it."""

import re
from pathlib import Path

import numpy as np

from jaxaperture.io.patterns.cuts import FilePattern, choose_frequency, note_own_frame
from jaxaperture.io.patterns.records import VOLTS_PER_ROOT_WATT, Records, finite_numbers
from jaxaperture.io.text import parse_number


def read_ffs(path: Path, frequency: float | None) -> FilePattern:
    records = Records(path)
    powers: list[float] = []
    grids: list[np.ndarray] = []
    frame = {"xaxis": [1.0, 0.0, 0.0], "zaxis": [0.0, 0.0, 1.0]}
    while records.remaining:
        if grids and finite_numbers(records.peek()):
            raise records.surplus()
        line = records.take("a comment").lower()
        if "samples" in line and "phi" in line:
            grids.append(_grid(records))
        elif "radiated" in line and "frequency" in line:
            powers = _numbers_below(records)
        elif (key := re.sub(r"[\W_]", "", line)) in frame:
            frame[key] = _numbers_below(records)
        elif line.strip() == "multipoles":
            raise records.error("this source holds multipoles; export it as a far field")
    if not grids or (len(powers) != 4 * len(grids) and (powers or len(grids) > 1)):
        raise records.error(
            "expected three powers and a frequency for each table of fields, and each table under "
            "'Total #phi samples, total #theta samples'; was the file cut short?"
        )

    note_own_frame(path, *frame.values())

    index, radiated, hertz = 0, 0.0, None
    if powers and min(powers[3::4]) > 0:
        hertz = choose_frequency(path, powers[3::4], frequency)
        index = powers[3::4].index(hertz)
        radiated, *others = powers[4 * index : 4 * index + 3]
        # CST writes -1 for a power that it does not know, or the placeholders 1, -0.9 and -0.8.
        radiated = 0 if min(others) < 0 and (radiated == 1 or max(others) != -1) else radiated
    phi, theta = grids[index][:, :2].T
    field = grids[index][:, 2:].copy().view(complex).T
    field /= VOLTS_PER_ROOT_WATT * np.sqrt(radiated) if radiated > 0 else 1
    return FilePattern.of_field(
        theta, phi, field, "presumed" if radiated > 0 else "arbitrary", hertz
    )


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
