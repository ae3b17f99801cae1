"""How the cost of a flat-top design grows from 100 to 1,000 wavelengths.

NumPy's nodes and angles grow in proportion to the diameter. A large aperture has sidelobes down to
−100 dB, and holding those to 0.02 dB takes the sweep's finer levels.
"""

import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import GOAL, timed
from benchmarks.sweeps.numpy_model import ANGLES, NODES, NumpyModel


def main(quick: bool) -> None:
    rows = measuring.grid_rows(measuring.GRID)
    rows = np.random.default_rng(0).choice(rows, 50 if quick else 20_000, replace=False)
    lines = [_at_size(diameter, rows) for diameter in ((20,) if quick else (100, 300, 1000))]
    header = (
        "Diameter",
        "sweep.run (µs)",
        "NumPy (µs)",
        "× NumPy",
        "score (ms)",
        "Worst error (dB)",
    )
    measuring.show("The time for one design", header, lines)


def _at_size(diameter: float, rows: np.ndarray) -> list[str]:
    aperture = ja.CircularAperture(diameter, blockage=0.05)
    designs = measuring.as_points(rows, aperture)
    ours = timed(lambda: ja.sweep.run(designs, GOAL), repeats=2)  # the second run compiles

    scale, some = diameter / 100, rows[:2048]
    model = NumpyModel(diameter, round(NODES * scale), round((ANGLES - 1) * scale) + 1)
    baseline = timed(lambda: model.score(some, 256), repeats=1)

    sample = slice(None, None, len(rows) // 40)
    exact = timed(lambda: measuring.exact_scores(rows[sample], aperture), repeats=1)
    error = np.abs(measuring.score_rows(ours.result)[sample] - exact.result).max()
    return [
        f"{diameter:,}",
        f"{1e6 * ours.seconds / len(rows):,.1f}",
        f"{1e6 * baseline.seconds / len(some):,.1f}",
        f"{baseline.seconds / len(some) / (ours.seconds / len(rows)):.1f}",
        f"{1e3 * exact.seconds / len(exact.result):.1f}",
        f"{error:.4f}",
    ]


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
