"""The errors of a sweep's stored scores against `score`, over the whole legal range of GA3."""

import numpy as np

import jaxaperture as ja
from benchmarks import measuring

CASES = {
    "flat-top": (measuring.APERTURE, measuring.TARGET, measuring.GOAL),
    "isoflux": (measuring.APERTURE, ja.Isoflux(500, 5), ja.Goal((0, 65), [(75, 90)])),
    "cosecant": (
        ja.CylindricalAperture(height=50, radius=25),
        ja.CosecantSquared(92, 130),
        ja.Goal((94, 128), [(0, 89), (134, 180)]),
    ),
}


def main(quick: bool) -> None:
    # A sweep uses its coarsest level only from 20,000 designs, and one in ten of them is checked.
    count, step, lines = *((32, 4) if quick else (10_000, 10)), []
    for name, (aperture, target, goal) in list(CASES.items())[: 1 if quick else None]:
        sets = measuring.random_rows, measuring.extreme_rows
        rows = np.vstack([draw(count, aperture.lower_edge) for draw in sets])
        exact = measuring.exact_scores(rows[::step], aperture, target, goal)
        for precision in (
            ("float64", "float32") if name == "flat-top" and not quick else ("float64",)
        ):
            designs = measuring.as_points(rows, aperture, target)
            stored = measuring.score_rows(ja.sweep.run(designs, goal, precision=precision))
            errors = np.split(np.abs(stored[::step] - exact).max(axis=1), 2)
            for kind, error in zip(("random", "extreme"), errors, strict=True):
                levels = (f"{level:.4f}" for level in np.percentile(error, [50, 99, 100]))
                lines.append([f"{name}, {kind}, {precision}", f"{error.size:,}", *levels])
    header = ("", "Checked", "Median", "99 %", "Worst")
    measuring.show("The worst error among ripple, sidelobe and gain margin, in dB", header, lines)


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
