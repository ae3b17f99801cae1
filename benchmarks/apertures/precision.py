"""The error of float32 against float64, for the stock GA3 designs at several sizes."""

import argparse

import jax
import numpy as np

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation

LEVELS_DB = (20, 40, 60)
SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db")


def evaluate(aperture: ja.Aperture, target: ja.Target, x64: bool) -> tuple[np.ndarray, np.ndarray]:
    with jax.enable_x64(x64), quick_compilation():
        field = ja.synthesize(aperture, target, ja.tapers.GA3.stock(aperture))
        scores = ja.score(field, target).as_dict()
        return np.asarray(ja.radiate(field).directivity_dbi), np.array([scores[n] for n in SCORES])


def errors(aperture: ja.Aperture, target: ja.Target) -> list[float]:
    """The worst error in dB down to each level below the peak, and then in the scores."""
    (exact, exact_scores), (single, scores) = (
        evaluate(aperture, target, x64) for x64 in (True, False)
    )
    by_level = [np.abs(single - exact)[exact > exact.max() - level].max() for level in LEVELS_DB]
    return [*by_level, np.abs(scores - exact_scores).max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small design")
    quick = parser.parse_args().quick
    print("| Size |", *(f"To −{level} dB |" for level in LEVELS_DB), "Scores |")
    print("|--:" * 5 + "|")
    for size in (20,) if quick else (20, 100, 500, 2000):
        disc, band = ja.CircularAperture(size, 0.05), ja.CylindricalAperture(size, size / 2)
        cases = [
            (disc, ja.FlatTop(20)),
            (disc, ja.Isoflux(500, 5)),
            (band, ja.CosecantSquared(92, 130)),
        ]
        worst = np.max([errors(*case) for case in cases[: 1 if quick else 3]], axis=0)
        print(f"| {size} |", *(f"{error:.1g} |" for error in worst), flush=True)


if __name__ == "__main__":
    main()
