"""Time to a design: the least ripple with sidelobes at −40 dB, against two SciPy searches.

Both have the same bounds, and the batched NumPy model. Differential evolution runs until it
converges, and SLSQP restarts at random for 4 s. The scores are `ja.score`'s.
"""

import functools
import time

import numpy as np
from scipy import optimize

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import APERTURE, PARAMETERS, TARGET, timed
from benchmarks.sweeps.numpy_model import NumpyModel

_LIMIT_DB = -40.0
_PENALTY = 2.0
"""dB of ripple for each dB over the limit; the true trade is well under 1, so it is exact."""
_CLOSE_DB = 0.02
_SLSQP_SECONDS = 4.0
"""For each seed: about what `vary_taper` takes once it is compiled."""


def main(quick: bool) -> None:
    goal = ja.Goal((0, 18), [(23, 90)], sidelobe_db=_LIMIT_DB)
    effort = {"starts": 2, "steps": 8} if quick else {}
    ours = timed(
        lambda: ja.optimize.vary_taper(APERTURE, TARGET, ja.tapers.GA3(), goal, **effort),
        repeats=0 if quick else 1,
    )
    scores = ours.result.scores.as_dict()
    reached = f"{scores['ripple_db']:.3f}", f"{scores['sidelobe_db']:.2f}"
    lines = [["vary_taper", f"{ours.seconds:.1f}", *reached, "", f"{ours.first_extra:.1f}"]]
    model = NumpyModel()
    for seed in range(1 if quick else 2):
        lines.append(_evolve(model, seed, scores["ripple_db"], 3 if quick else 1000))
    lines += [
        _multistart(model, seed, scores["ripple_db"], quick) for seed in range(1 if quick else 4)
    ]
    header = ("", "Time (s)", "Ripple (dB)", "Sidelobe (dB)", "As good at (s)", "Compile (s)")
    measuring.show("GA3 on the flat top, within the same bounds", header, lines)


def _in_order(members: np.ndarray) -> np.ndarray:
    return np.hstack([np.sort(members[:, :2], axis=1), members[:, 2:]])


def _multistart(model: NumpyModel, seed: int, to_match: float, quick: bool) -> list[str]:
    """SLSQP from random starts, with each gradient's differences taken in one batch."""
    lower, upper = np.transpose([ja.tapers.GA3().bounds(APERTURE)[name] for name in PARAMETERS])

    def designs(unit: np.ndarray) -> np.ndarray:
        return _in_order(lower + (upper - lower) * unit)

    @functools.lru_cache(maxsize=1)
    def evaluate(*unit: float) -> tuple[np.ndarray, np.ndarray]:
        steps = np.where(np.array(unit) > 0.5, -1e-4, 1e-4)  # above the float32 sine's noise
        scores = model.score_block(designs(unit + np.vstack([0 * steps, np.diag(steps)])))
        return scores[0], ((scores[1:] - scores[0]) / steps[:, None]).T.copy()

    limit = {
        "type": "ineq",
        "fun": lambda x: _LIMIT_DB - evaluate(*x)[0][1],
        "jac": lambda x: -evaluate(*x)[1][1],
    }
    random, began, when = np.random.default_rng(seed), time.perf_counter(), "never"
    least, best = np.inf, np.full(len(PARAMETERS), 0.5)
    while time.perf_counter() - began < (0.1 if quick else _SLSQP_SECONDS):
        found = optimize.minimize(
            lambda x: (evaluate(*x)[0][0], evaluate(*x)[1][0]),
            random.random(len(PARAMETERS)),
            method="SLSQP",
            jac=True,
            bounds=[(0, 1)] * len(PARAMETERS),
            constraints=limit,
        )
        ripple, sidelobe, _ = evaluate(*found.x)[0]
        if (loss := ripple + _PENALTY * max(sidelobe - _LIMIT_DB, 0)) < least:
            least, best = loss, found.x
        if when == "never" and least <= to_match + _CLOSE_DB:
            when = f"{time.perf_counter() - began:.1f}"
    seconds = time.perf_counter() - began
    ripple, sidelobe, _ = measuring.exact_scores(designs(best[None]))[0]
    figures = f"{seconds:.1f}", f"{ripple:.3f}", f"{sidelobe:.2f}"
    return [f"Multi-start SLSQP, seed {seed}", *figures, when, ""]


def _evolve(model: NumpyModel, seed: int, to_match: float, generations: int) -> list[str]:
    def loss(population: np.ndarray) -> np.ndarray:
        ripple, sidelobe, _ = model.score_block(_in_order(population.T)).T
        losses = ripple + _PENALTY * np.maximum(sidelobe - _LIMIT_DB, 0)
        if losses.min() <= to_match + _CLOSE_DB:
            matched.append(time.perf_counter() - began)
        return losses

    bounds, matched, began = ja.tapers.GA3().bounds(APERTURE), [], time.perf_counter()
    found = optimize.differential_evolution(
        loss,
        [bounds[name] for name in PARAMETERS],
        maxiter=generations,
        tol=1e-3,
        polish=False,
        updating="deferred",
        vectorized=True,
        seed=seed,
    )
    seconds = time.perf_counter() - began
    ripple, sidelobe, _ = measuring.exact_scores(_in_order(found.x[None]))[0]
    figures = f"{seconds:.1f}", f"{ripple:.3f}", f"{sidelobe:.2f}"
    when = f"{matched[0]:.1f}" if matched else "never"
    return [f"Differential evolution, seed {seed}", *figures, when, ""]


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
