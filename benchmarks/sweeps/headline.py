"""100,000 GA3 designs of the flat-top case, against tuned NumPy and the thesis's recipe.

Errors are the worst of ripple, sidelobe level and gain margin, against `ja.score` on 500 designs,
or 5 for the recipe. Each rate is set against NumPy's in the same precision. More of the random list
than of the grid needs the sweep's finer levels, so its lead is smaller.
"""

import functools

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import APERTURE, GOAL, TARGET, timed
from benchmarks.sweeps import thesis_recipe
from benchmarks.sweeps.numpy_model import NumpyModel
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep.designs import DesignSet
from jaxaperture.sweep.scorer import Scorer

HEADER = ("", "Designs/s", "× NumPy", "Worst error (dB)", "Over 0.02 dB")


def main(quick: bool) -> None:
    count = 10_000 if quick else 100_000
    models = {name: NumpyModel(dtype=name) for name in ("float64", "float32")[: 1 if quick else 2]}
    axes = measuring.grid_axes(count)
    if quick:
        axes = {key: axis[::3] for key, axis in axes.items()}
    grid = ja.sweep.Grid(APERTURE, TARGET, ja.tapers.GA3(), axes)
    sets = {"A grid around the default taper": (grid, measuring.grid_rows(axes))}
    if not quick:
        scattered = measuring.random_rows(count)
        sets["A random list"] = measuring.as_points(scattered), scattered
    rates = [_compare(title, *each, models, quick) for title, each in sets.items()]
    _fraction_of_peak(grid, rates[0], models["float64"], quick)


def _compare(
    title: str, designs: DesignSet, rows: np.ndarray, models: dict[str, NumpyModel], quick: bool
) -> dict[str, float]:
    """Each rate is set against NumPy's in the same precision."""
    sample = np.random.default_rng(0).choice(len(rows), 8 if quick else 500, replace=False)
    exact, part = measuring.exact_scores(rows[sample]), rows[:: 1 + len(rows) // 21_000]
    runs = {}
    for precision, model in models.items():
        block = model.fastest_block(rows[:4096])
        runs[f"Batched NumPy, {precision}"] = functools.partial(model.score, part, block)
        ours = functools.partial(ja.sweep.run, designs, GOAL, precision=precision)
        runs[f"sweep.run, {precision}"] = ours
    timings = measuring.in_turn(runs, rounds=1 if quick else 5)
    rates = {x: len(part if "NumPy" in x else rows) / timings[x].seconds for x in timings}

    def line(name: str, rate: float, scores: np.ndarray) -> list[str]:
        error = np.abs(scores - exact[: len(scores)]).max(axis=1)
        errors = f"{error.max():.4f}", f"{np.sum(error > 0.02)} of {error.size}"
        rival = rates[f"Batched NumPy, {'float32' if 'float32' in name else 'float64'}"]
        return [name, f"{rate:,.1f}", f"{rate / rival:.3g}", *errors]

    few, some, model = rows[sample[: 1 if quick else 5]], rows[sample[:100]], models["float64"]
    recipe = timed(lambda: np.array([thesis_recipe.score(row, model) for row in few]), repeats=0)
    single = timed(lambda: measuring.exact_scores(some), repeats=0)
    lines = [
        line("The thesis's recipe", len(few) / recipe.seconds, recipe.result),
        line("score, one design at a time", len(some) / single.seconds, single.result),
    ]
    for precision, model in models.items():
        rival, name = f"Batched NumPy, {precision}", f"sweep.run, {precision}"
        scores = measuring.score_rows(timings[name].result)[sample]
        lines.append(line(rival, rates[rival], model.score_block(rows[sample])))
        lines.append(line(name, rates[name], scores))
    measuring.show(f"{title}: {len(rows):,} designs", HEADER, lines)
    return rates


def _fraction_of_peak(
    grid: ja.sweep.Grid, rates: dict[str, float], model: NumpyModel, quick: bool
) -> None:
    """Only the radiation product of the first level counts as useful work."""
    side, lines = 256 if quick else 1024, []
    scorer = Scorer(
        grid.groups[0], GOAL, dtype=np.dtype(float), gradients=False, devices=jax.local_devices()
    )
    layout = scorer.fast.loops[0].plan.layout
    ours = 4 * layout.rule.size * (layout.samples + layout.far_samples)
    for name, rate in rates.items():
        square = np.ones((side, side), name.rpartition(" ")[2])
        on_device = jax.device_put(square)
        products = lambda x=square: x @ x, lambda x=on_device: jax.jit(matmul)(x, x)
        peak = 2 * side**3 / min(timed(product).seconds for product in products)
        work = 4 * model.kernel.size if "NumPy" in name else ours
        lines.append([name, f"{work:,}", f"{peak / 1e9:.1f}", f"{100 * rate * work / peak:.0f} %"])
    header = ("", "Flops a design", "Peak (GFLOPS)", "Fraction")
    measuring.show("The radiation product against the matrix-product peak", header, lines)


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
