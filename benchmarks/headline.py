"""100,000 GA3 designs of the flat-top case, against tuned NumPy and the thesis's recipe."""

import functools

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring, thesis_recipe
from benchmarks.measuring import APERTURE, GOAL, TARGET, timed
from benchmarks.numpy_model import NumpyModel
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep.scorer import Scorer

HEADER = ("", "Designs/s", "× NumPy", "Worst error (dB)", "Over 0.02 dB", "Compile (s)")


def main(quick: bool) -> None:
    count = 10_000 if quick else 100_000
    model = NumpyModel()
    axes = measuring.grid_axes(count)
    if quick:
        axes = {key: axis[::3] for key, axis in axes.items()}
    grid = ja.sweep.Grid(APERTURE, TARGET, ja.tapers.GA3(), axes)
    sets = {"A grid around the default taper": (grid, measuring.grid_rows(axes))}
    if not quick:
        scattered = measuring.random_rows(count)
        sets["A random list"] = measuring.as_points(scattered), scattered
    rates = [_compare(title, *each, model, quick) for title, each in sets.items()]
    _share_of_peak(grid, rates[0], model, quick)


def _compare(
    title: str, designs: ja.sweep.Grid, rows: np.ndarray, model: NumpyModel, quick: bool
) -> dict[str, float]:
    sample = np.random.default_rng(0).choice(len(rows), 8 if quick else 500, replace=False)
    exact = measuring.exact_scores(rows[sample])
    block, part = model.fastest_block(rows[:4096]), rows[:: 1 + len(rows) // 21_000]
    runs = {"numpy": lambda: model.score(part, block)}
    for precision in ("float64",) if quick else ("float64", "float32"):
        runs[precision] = functools.partial(ja.sweep.run, designs, GOAL, precision=precision)
    timings = measuring.in_turn(runs, rounds=1 if quick else 4)
    rates = {
        name: len(part if name == "numpy" else rows) / timing.seconds
        for name, timing in timings.items()
    }

    def line(name: str, rate: float, scores: np.ndarray, compile_seconds: str = "") -> list[str]:
        error = np.abs(scores - exact[: len(scores)]).max(axis=1)
        errors = f"{error.max():.4f}", f"{np.sum(error > 0.02)} of {error.size}"
        return [name, f"{rate:,.1f}", f"{rate / rates['numpy']:.3g}", *errors, compile_seconds]

    few, some = rows[sample[: 1 if quick else 5]], rows[sample[:100]]
    recipe = timed(lambda: np.array([thesis_recipe.score(row, model) for row in few]), repeats=0)
    single = timed(lambda: measuring.exact_scores(some), repeats=0)
    lines = [
        line("The thesis's recipe", len(few) / recipe.seconds, recipe.result),
        line("score, one design at a time", len(some) / single.seconds, single.result),
        line("Batched NumPy, float64", rates["numpy"], model.score(rows[sample], block)),
    ]
    for name, ours in list(timings.items())[1:]:
        scores = measuring.score_rows(ours.result)[sample]
        lines.append(line(f"sweep.run, {name}", rates[name], scores, f"{ours.first_extra:.1f}"))
    measuring.show(f"{title}: {len(rows):,} designs", HEADER, lines)
    if (saved := 1 / rates["numpy"] - 1 / rates["float64"]) > 0:
        even = timings["float64"].first_extra / saved
        print(f"Counting compilation, float64 finishes before NumPy from {even:,.0f} designs.")
    return rates


def _share_of_peak(
    grid: ja.sweep.Grid, rates: dict[str, float], model: NumpyModel, quick: bool
) -> None:
    """Only the radiation product of the first level counts as useful work."""
    side, lines = 256 if quick else 2048, []
    scorer = Scorer(
        grid.groups[0], GOAL, dtype=np.dtype(float), gradients=False, devices=jax.local_devices()
    )
    layout = scorer.fast.loops[0].plan.layout
    ours = 4 * layout.rule.size * (layout.samples + layout.far_samples)
    for name, rate in rates.items():
        square = np.ones((side, side), "float64" if name == "numpy" else name)
        on_device = jax.device_put(square)
        products = lambda x=square: x @ x, lambda x=on_device: jax.jit(matmul)(x, x)
        peak = 2 * side**3 / min(timed(product, 2).seconds for product in products)
        work = 4 * model.kernel.size if name == "numpy" else ours
        label = "Batched NumPy, float64" if name == "numpy" else f"sweep.run, {name}"
        lines.append([label, f"{work:,}", f"{peak / 1e9:.1f}", f"{100 * rate * work / peak:.0f} %"])
    header = ("", "Flops a design", "Peak (GFLOPS)", "Share")
    measuring.show("The radiation product's share of the matrix-product peak", header, lines)


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
