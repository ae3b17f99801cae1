"""The method of moments against NGSolve's finite elements, on two horns and a splash plate.

Each goes from the points to the pattern and S11, meshing included, on all the cores. Each takes the
quickest of its settings that meets the reference within the same tolerance. Over a 5 % band both
give 21 even frequencies with that setting: NGSolve solves each on one mesh, and moments takes them
from `solve_band`, which also looks for resonances.
"""

import functools
import importlib.util
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks import measuring
from jaxaperture import fullwave
from tests.fullwave import test_materials as materials
from tests.horns import references as known

TOLERANCE_DB, TOLERANCE_S11 = 0.03, 0.003
REFINEMENTS = (0.75, 1.0)
BAND = np.linspace(0.975, 1.025, 21)
_OUTLINE, _MATERIAL, _S11, _, _GAINS = materials.REFERENCES["splash"]
_SPLASH = {
    "profiles": [materials.PLATE],
    "source": materials.GUIDE,
    "dielectrics": [fullwave.Dielectric(_OUTLINE, _MATERIAL)],
}
# For NGSolve, as (order, size, levels): the quickest that a search of each case found, and others
# on either side of the tolerance.
CASES = {
    "conical": (
        {"profiles": [], "source": known.CONICAL},
        (known.CONICAL_THETA_DEG, known.CONICAL_DBI, known.CONICAL_S11),
        [(6, 1.0, 1), (6, 0.8, 1), (6, 0.8, 0), (5, 0.5, 1), (6, 0.5, 2)],
    ),
    "corrugated": (
        {"profiles": [], "source": known.CORRUGATED},
        (known.CORRUGATED_THETA_DEG, known.CORRUGATED_DBI, None),
        [(4, 0.3, 0), (4, 0.3, 1), (5, 0.6, 0)],
    ),
    "splash": (
        _SPLASH,
        ([0, 120, 150, 180], np.array(_GAINS)[:, [0, 4, 5, 6]], _S11),  # within 20 dB of the peak
        [(4, 0.4, 1), (5, 0.6, 1), (5, 0.6, 2), (6, 0.8, 1), (6, 0.8, 2), (6, 0.5, 2)],
    ),
}
Answers = list[tuple[np.ndarray, complex]]


def by_moments(case: dict, theta_deg: np.ndarray, refinement: float, ratios: np.ndarray) -> Answers:
    if len(ratios) == 1:
        solution = fullwave.solve_moments(**case, refinement=refinement)
        return [(np.asarray(solution.gain_dbi(theta_deg, [0, 90])[0]), complex(solution.s11))]
    far = fullwave.solve_band(**case, band=ratios[[0, -1]], refinement=refinement).far_field
    gains, s11 = np.asarray(far.gain_dbi(theta_deg)[0])[:, ::2], np.asarray(far.s11)
    return list(
        zip(*(CubicSpline(far.frequency_ratios, x)(ratios) for x in (gains, s11)), strict=True)
    )


def by_finite_elements(
    case: dict, theta_deg: np.ndarray, setting: tuple, ratios: np.ndarray
) -> Answers:
    from benchmarks.solvers import finite_elements as peer

    body = peer.SPLASH if case is _SPLASH else peer.horn(case["source"].wall)
    return peer.solve(body, theta_deg, peer.Setting(*setting), ratios)


def compare(name: str, solvers: dict[str, Callable[..., Answers]], rounds: int) -> list[list[str]]:
    """A row for each solver's quickest setting that is accurate enough."""
    case, (theta_deg, dbi, s11), elements = CASES[name]
    settings = {"moments": REFINEMENTS, "NGSolve": elements}
    runs = {
        (solver, setting): functools.partial(solve, case, np.array(theta_deg, float), setting)
        for solver, solve in solvers.items()
        for setting in settings[solver]
    }
    once = {key: functools.partial(run, np.ones(1)) for key, run in runs.items()}
    timings, rows, best = measuring.in_turn(once, rounds), [], {}
    for (solver, setting), timing in sorted(timings.items(), key=lambda each: each[1].seconds):
        ((gain, reflection),) = timing.result
        error_db = abs(gain - np.array(dbi)).max()
        is_matched = s11 is None or abs(reflection - s11) <= TOLERANCE_S11
        if solver in best or error_db > TOLERANCE_DB or not is_matched:
            continue
        band = measuring.timed(functools.partial(runs[solver, setting], BAND), 1)
        best[solver] = np.array([timing.seconds, band.seconds])
        # Whatever is compiled or imported, the solver's first setting pays for.
        first = timing.seconds + timings[solver, settings[solver][0]].first_extra
        seconds = f"{first:.2f}", f"{timing.seconds:.3f}", f"{band.seconds:.2f}"
        rows.append(
            [f"{name}, {solver}", str(setting), f"{error_db:.3f}", f"{reflection:.4f}", *seconds]
        )
    if missing := solvers.keys() - best.keys():
        raise SystemExit(f"No setting of {', '.join(missing)} meets the reference of {name}.")
    if "NGSolve" in best:
        one, many = best["NGSolve"] / best["moments"]
        print(f"{name}: NGSolve takes {one:.2f} times as long, and {many:.2f} over the band")
    return rows


def main() -> None:
    quick = measuring.start(__doc__).quick
    solvers = {"moments": by_moments, "NGSolve": by_finite_elements}
    if importlib.util.find_spec("ngsolve") is None:
        print("NGSolve is left out; pip install 'jaxaperture[peers]' installs it.")
        del solvers["NGSolve"]
    rounds = {"splash": 1} if quick else {"conical": 5, "corrugated": 2, "splash": 3}
    rows = [row for name, count in rounds.items() for row in compare(name, solvers, count)]
    header = "", "Setting", "Error (dB)", "S11", "First call (s)", "Later calls (s)", "Band (s)"
    measuring.show(f"Within {TOLERANCE_DB} dB of the reference", header, rows)


if __name__ == "__main__":
    main()
