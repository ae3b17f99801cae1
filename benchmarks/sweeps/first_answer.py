"""Sweeps against tuned NumPy in one short run: the first in a process, and once compiled.

Each first sweep runs in a new process with no cache, and its time leaves out the imports, as does
NumPy's. The command's time runs from opening its store to writing the last chunk; the whole
command adds the imports, the ranking and the report. NumPy has only the flat top with GA3, so that
is also the rival of the isoflux with a cosine taper. All are in float64, on every core.
"""

import functools
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.checkouts import HERE, call, checkouts
from benchmarks.sweeps.command import launch
from benchmarks.sweeps.numpy_model import NumpyModel


def sweep_once(axes: dict[str, list[float]]) -> float:
    aperture, run = ja.CircularAperture(100, 0.05), ja.sweep.run
    if "taper.m" in axes:
        parts, goal = (ja.Isoflux(8000, 20), ja.tapers.GA2()), ja.Goal((0, 22), [(28, 90)])
    else:
        parts, goal = (ja.FlatTop(20), ja.tapers.GA3()), ja.Goal((0, 18), [(23, 90)])
    began = time.perf_counter()
    run(ja.sweep.Grid(aperture, *parts, axes), goal)
    return time.perf_counter() - began


def main(quick: bool, against: str | None) -> None:
    few = {"taper.xi1": np.linspace(0.1, 0.35, 64)}
    large, grid = (few if quick else measuring.grid_axes(count) for count in (250_000, 100_000))
    side = 4 if quick else 100
    other = {
        "taper.m": np.linspace(0.6, 1, side),
        "taper.n": np.linspace(0.1, 0.5, side),
        "taper.p": np.linspace(0.8, 1.2, 10),
    }
    rows, model = measuring.random_rows(64 if quick else 100_000), NumpyModel()
    part = measuring.grid_rows(grid)[::4]
    baseline = functools.partial(model.score, part, model.fastest_block(part[:4096]))
    lines = []

    def add(name: str, count: int, seconds: float, numpy: float | None = None) -> None:
        rival = (numpy or measuring.timed(baseline, 1).seconds) * count / len(part)
        lines.append(
            [name, f"{count:,}", f"{seconds:.2f}", f"{rival:.2f}", f"{rival / seconds:.2f}"]
        )

    with checkouts(against) as roots:
        cases = [(f"First sweep.run, {name}", root, large) for name, root in roots.items()]
        for name, root, axes in [*cases, ("First, another taper and target", HERE, other)]:
            seconds, _ = call(root, sweep_once, {key: x.tolist() for key, x in axes.items()})
            add(name, int(np.prod([x.size for x in axes.values()])), seconds)
    if not quick:
        with tempfile.TemporaryDirectory() as folder:
            _, whole, scoring, *_ = launch(HERE, large, Path(folder))
        add("The command, scoring", 250_000, float(scoring))
        add("The command, whole", 250_000, float(whole))

    parts = measuring.APERTURE, measuring.TARGET, ja.tapers.GA3()
    sets = {
        "Compiled, grid": ja.sweep.Grid(*parts, grid),
        "Compiled, list": measuring.as_points(rows),
    }
    runs = {
        name: functools.partial(ja.sweep.run, each, measuring.GOAL) for name, each in sets.items()
    }
    timings = measuring.in_turn({**runs, "NumPy": baseline}, rounds=1 if quick else 5)
    for name, designs in sets.items():
        add(name, len(designs), timings[name].seconds, timings["NumPy"].seconds)
    measuring.show("Sweeps", ("", "Designs", "Seconds", "NumPy (s)", "× NumPy"), lines)


if __name__ == "__main__":
    arguments = measuring.start(__doc__)
    main(arguments.quick, arguments.against)
