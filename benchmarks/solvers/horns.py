"""The method of moments against NGSolve's finite elements, on a conical and a corrugated horn.

Each goes from the horn's points to its pattern and S11, meshing included, on all the cores. Each
takes the quickest of its settings that meets the reference within the same tolerance.
"""

import functools
import importlib.util
from collections.abc import Callable

import numpy as np

from benchmarks import measuring
from jaxaperture import fullwave
from tests.horns import references as known

TOLERANCE_DB, TOLERANCE_S11 = 0.03, 0.003
REFINEMENTS = (0.75, 1.0)
# For NGSolve, as (order, size, levels): the quickest that a search of each horn found, and others
# on either side of the tolerance.
CASES = {
    "conical": (
        known.CONICAL,
        (known.CONICAL_THETA_DEG, known.CONICAL_DBI, known.CONICAL_S11),
        [(6, 1.0, 1), (6, 0.8, 1), (6, 0.8, 0), (5, 0.5, 1), (6, 0.5, 2)],
    ),
    "corrugated": (
        known.CORRUGATED,
        (known.CORRUGATED_THETA_DEG, known.CORRUGATED_DBI, None),
        [(4, 0.3, 0), (4, 0.3, 1), (5, 0.6, 0)],
    ),
}
Answer = tuple[np.ndarray, complex]


def by_moments(wall: np.ndarray, theta_deg: np.ndarray, refinement: float) -> Answer:
    solution = fullwave.solve_moments([], fullwave.Horn(wall), refinement=refinement)
    return np.asarray(solution.gain_dbi(theta_deg, [0, 90])[0]), complex(solution.s11)


def by_finite_elements(wall: np.ndarray, theta_deg: np.ndarray, setting: tuple) -> Answer:
    from benchmarks.solvers import finite_elements

    return finite_elements.solve(wall, theta_deg, finite_elements.Setting(*setting))


def compare(name: str, solvers: dict[str, Callable[..., Answer]], rounds: int) -> list[list[str]]:
    """A row for each solver's quickest setting that is accurate enough."""
    horn, (theta_deg, dbi, s11), elements = CASES[name]
    settings = {"moments": REFINEMENTS, "NGSolve": elements}
    runs = {
        (solver, setting): functools.partial(solve, horn.wall, np.array(theta_deg, float), setting)
        for solver, solve in solvers.items()
        for setting in settings[solver]
    }
    timings, rows, best = measuring.in_turn(runs, rounds), [], {}
    for (solver, setting), timing in sorted(timings.items(), key=lambda each: each[1].seconds):
        gain, reflection = timing.result
        error_db = abs(gain - np.array(dbi)).max()
        is_matched = s11 is None or abs(reflection - s11) <= TOLERANCE_S11
        if solver in best or error_db > TOLERANCE_DB or not is_matched:
            continue
        best[solver] = timing.seconds
        # Whatever is compiled or imported, the solver's first setting pays for.
        first = timing.seconds + timings[solver, settings[solver][0]].first_extra
        cells = f"{error_db:.3f}", f"{reflection:.4f}", f"{first:.2f}", f"{timing.seconds:.3f}"
        rows.append([f"{name}, {solver}", str(setting), *cells])
    if missing := solvers.keys() - best.keys():
        raise SystemExit(f"No setting of {', '.join(missing)} meets the {name} horn's reference.")
    if "NGSolve" in best:
        print(f"{name}: NGSolve takes {best['NGSolve'] / best['moments']:.2f} times as long")
    return rows


def main() -> None:
    quick = measuring.start(__doc__).quick
    solvers = {"moments": by_moments, "NGSolve": by_finite_elements}
    if importlib.util.find_spec("ngsolve") is None:
        print("NGSolve is left out; pip install 'jaxaperture[peers]' installs it.")
        del solvers["NGSolve"]
    rows = compare("conical", solvers, 1 if quick else 7)
    rows += [] if quick else compare("corrugated", solvers, 2)
    header = "", "Setting", "Error (dB)", "S11", "First call (s)", "Later calls (s)"
    measuring.show(f"Within {TOLERANCE_DB} dB of the reference", header, rows)


if __name__ == "__main__":
    main()
