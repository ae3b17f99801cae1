"""A first sweep with nothing compiled, and the size from which it finishes before NumPy."""

import math
import time

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.checkouts import HERE, call, checkouts
from benchmarks.sweeps.numpy_model import NumpyModel


def sweep_twice(axes: dict[str, list[float]], from_spec: bool) -> list[float]:
    parts = ja.CircularAperture(100, 0.05), ja.FlatTop(20), ja.tapers.GA3()
    spec = {
        "aperture": {"kind": "circular", "diameter": 100, "blockage": 0.05},
        "target": {"kind": "flat_top", "half_angle": 20},
        "goal": {"coverage": [0, 18], "sidelobe_regions": [[23, 90]]},
        "sweep": axes,
    }
    run, seconds = ja.workflow.sweep if from_spec else ja.sweep.run, []
    arguments = [spec] if from_spec else [ja.sweep.Grid(*parts, axes), ja.Goal((0, 18), [(23, 90)])]
    for _ in range(2):
        began = time.perf_counter()
        run(*arguments)
        seconds.append(time.perf_counter() - began)
    return seconds


def main(quick: bool, against: str | None) -> None:
    axes = {"taper.xi1": measuring.GRID["taper.xi1"]} if quick else measuring.grid_axes(250_000)
    rows, model = measuring.grid_rows(axes), NumpyModel()
    block, part = model.fastest_block(rows[:4096]), rows[:50_000]
    numpy = measuring.timed(lambda: model.score(part, block), 2).seconds * len(rows) / len(part)
    lines = [["Batched NumPy, float64", f"{numpy:.2f}", f"{numpy:.2f}", ""]]
    with checkouts(against) as roots:
        cases = [("workflow.sweep", HERE, True)]
        cases += [(f"sweep.run: {name}", root, False) for name, root in roots.items()]
        for name, root, from_spec in cases[: 1 if quick else None]:
            listed = {key: axis.tolist() for key, axis in axes.items()}
            (first, again), _ = call(root, sweep_twice, listed, from_spec)
            even = len(rows) * (first - again) / (numpy - again) if numpy > again else math.inf
            lines.append([name, f"{first:.2f}", f"{again:.2f}", f"{even:,.0f}"])
    header = ("", "First (s)", "Again (s)", "Ahead of NumPy from")
    measuring.show(f"The first sweep of {len(rows):,} designs", header, lines)


if __name__ == "__main__":
    arguments = measuring.start(__doc__)
    main(arguments.quick, arguments.against)
