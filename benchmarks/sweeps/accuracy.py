"""The errors of a sweep's stored scores against `score`, over the whole legal range of GA3.

Of 50,000 random and 50,000 extreme tapers on each case it checks 400: an even sample of 200, and
the 200 that differ most from the sweep's finest level.
"""

from typing import Any

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from jaxaperture.sweep._fast.cascade import is_trusted, scores_of
from jaxaperture.sweep.scorer import Scorer

CASES = {
    "flat-top": (measuring.APERTURE, measuring.TARGET, measuring.GOAL),
    "isoflux": (measuring.APERTURE, ja.Isoflux(500, 5), ja.Goal((0, 65), [(75, 90)])),
    "cosecant": (
        ja.CylindricalAperture(height=50, radius=25),
        ja.CosecantSquared(92, 130),
        ja.Goal((94, 128), [(0, 89), (134, 180)]),
    ),
    "small flat top": (ja.CircularAperture(20), ja.FlatTop(25), ja.Goal()),
}


def main(quick: bool) -> None:
    count, checked = (32, 4) if quick else (50_000, 200)
    lines = []
    for name, case in list(CASES.items())[: 1 if quick else None]:
        sets = measuring.random_rows, measuring.extreme_rows
        rows = np.vstack([draw(count, case[0].lower_edge, seed=20) for draw in sets])
        designs = measuring.as_points(rows, *case[:2])
        finest = _at_the_finest_level(designs, case[2], rows)
        for precision in ("float64",) if quick else ("float64", "float32"):
            stored = measuring.score_rows(ja.sweep.run(designs, case[2], precision=precision))
            # A bad score is too rare for a random sample to find, so the suspects are checked too.
            suspects = np.argsort(-np.abs(stored - finest).max(axis=1))[:checked]
            sample = np.arange(0, len(rows), len(rows) // checked)
            typical, worst = (
                np.abs(stored[each] - measuring.exact_scores(rows[each], *case)).max(axis=1)
                for each in (sample, suspects)
            )
            errors = np.median(typical), max(typical.max(), worst.max())
            lines.append([f"{name}, {precision}", f"{len(rows):,}", *(f"{x:.4f}" for x in errors)])
    header = ("", "Designs", "Median", "Worst")
    measuring.show("The worst error among ripple, sidelobe and gain margin, in dB", header, lines)


def _at_the_finest_level(designs: Any, goal: ja.Goal, rows: np.ndarray) -> np.ndarray:
    """NaN where that level is unsure, since a sweep then stores what `score` gives."""
    options = {"dtype": np.dtype(float), "gradients": False, "devices": jax.local_devices()}
    found, _ = Scorer(designs.groups[0], goal, **options).fast.loops[-1](rows.T, compiled=True)
    return np.where(is_trusted(found)[None], scores_of(found, measuring.SCORES * 2)[:3], np.nan).T


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
