"""What a gradient by GA3's eight parameters costs, against finite differences."""

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import APERTURE, GOAL, TARGET, timed

_STEP = 1e-6
_POINT = np.array([0.2, 0.38, 3.147, 8.09, 8.0, 3.909, 0.05, 0.32])


def main(quick: bool) -> None:
    lines = [_one_design("score", ja.score, 3 if quick else 50)]
    if not quick:
        lines += [_one_design("smooth_score", ja.smooth_score, 50), _in_a_sweep()]
    header = ("", "Value (ms)", "× for the gradient", "× for differences", "Relative gap")
    measuring.show("The ripple's value and gradient, in forward evaluations", header, lines)


def _one_design(name: str, scorer: object, repeats: int) -> list[str]:
    def ripple(parameters: jax.Array) -> jax.Array:
        field = ja.synthesize(APERTURE, TARGET, ja.tapers.GA3(*parameters))
        return scorer(field, TARGET, GOAL).ripple_db  # type: ignore[operator]

    value, both = jax.jit(ripple), jax.jit(jax.value_and_grad(ripple))

    def differences() -> np.ndarray:
        steps = _STEP * np.eye(_POINT.size)
        return np.array([value(_POINT + h) - value(_POINT - h) for h in steps]) / (2 * _STEP)

    forward, reverse = timed(lambda: value(_POINT), repeats), timed(lambda: both(_POINT), repeats)
    central = timed(differences)
    gap = np.linalg.norm(reverse.result[1] - central.result) / np.linalg.norm(central.result)
    ratios = (f"{each.seconds / forward.seconds:.1f}" for each in (reverse, central))
    return [name, f"{1e3 * forward.seconds:.3f}", *ratios, f"{gap:.0e}"]


def _in_a_sweep() -> list[str]:
    """Four scores' gradients are stored at once, so the cost is given for one of them."""
    rows = measuring.grid_rows(measuring.grid_axes(20_000))
    designs = measuring.as_points(rows)
    runs = {
        "forward": lambda: ja.sweep.run(designs, GOAL),
        "stored": lambda: ja.sweep.run(designs, GOAL, gradients=True),
    }
    forward, stored = measuring.in_turn(runs, rounds=4).values()

    sample, steps = slice(None, None, 1009), np.diag([1.0] * 6 + [0.0, 0.0]) * _STEP
    central = [
        measuring.exact_scores(rows[sample] + h)[:, 0]
        - measuring.exact_scores(rows[sample] - h)[:, 0]
        for h in steps[:6]  # χ is 0 in many of these designs, and cannot be stepped down
    ]
    central = np.transpose(central) / (2 * _STEP)
    ours = stored.result["ripple_db_gradient"].values[sample, :6]
    gap = np.max(np.linalg.norm(ours - central, axis=1) / np.linalg.norm(central, axis=1))
    each = f"{stored.seconds / forward.seconds / 4:.1f}"
    return [
        "sweep.run, a score",
        f"{1e3 * forward.seconds / len(rows):.3f}",
        each,
        "",
        f"{gap:.0e}",
    ]


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
