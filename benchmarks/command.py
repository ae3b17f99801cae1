"""The real `jaxaperture sweep` command: its rate, its memory, and what its cache saves."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import APERTURE, GOAL, TARGET

_CASE = """
aperture = { kind = "circular", diameter = 100, blockage = 0.05 }
target = { kind = "flat_top", half_angle = 20 }
goal = { coverage = [0, 18], sidelobe_regions = [[23, 90]] }
[sweep]
"""


class Launch(NamedTuple):
    designs: int
    seconds: float
    scoring_seconds: float
    """From opening the store to its last chunk, with any compilation."""
    megabytes: float
    newly_compiled: int


def launch(axes: dict, folder: Path) -> Launch:
    """Run the command afresh, with its cache in `folder`."""
    out, cache = Path(tempfile.mkdtemp(dir=folder)), folder / "cache"
    lines = (f'"{key}" = {axis.tolist()}' for key, axis in axes.items())
    (folder / "spec.toml").write_text(_CASE + "\n".join(lines))
    environment = {**os.environ, "JAXAPERTURE_CACHE": str(cache)}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    command = [sys.executable, "-m", "jaxaperture", "sweep", folder / "spec.toml", "--out", out]

    before, began = len(list(cache.glob("*-cache"))), time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise RuntimeError(f"{command} failed")
    tally = json.loads((out / "summary.json").read_text())["sweep"]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    compiled = len(list(cache.glob("*-cache"))) - before
    return Launch(tally["designs"], seconds, tally["seconds"], megabytes, compiled)


def main(quick: bool) -> None:
    runs = [("Empty cache", 10**6), ("Again", 100_000), ("Again", 10**6)]
    grids = [(name, measuring.grid_axes(count)) for name, count in runs]
    if quick:
        grids = [("Empty cache", {"taper.xi1": measuring.GRID["taper.xi1"]})]
    with tempfile.TemporaryDirectory() as folder:
        # These come first, while this process is small: a child starts with its parent's peak.
        launches = [launch(axes, Path(folder)) for _, axes in grids]
        lines = [
            [name, f"{each.designs:,}", *(f"{figure:.4g}" for figure in each[1:])]
            for (name, _), each in zip(grids, launches, strict=True)
        ]
        header = ("", "Designs", "In all (s)", "Scoring (s)", "Peak memory (MB)", "Compiled")
        measuring.show("jaxaperture sweep", header, lines)
        if not quick:
            _against_the_library(launches[1:], Path(folder))


def _against_the_library(launches: list[Launch], folder: Path) -> None:
    """The library is timed before and after the longest launch, in case the machine drifts."""
    before = _library_rate()
    longest = launch(measuring.grid_axes(10**7), folder)
    library = (before + _library_rate()) / 2
    lines = [
        [f"{each.designs:,}"]
        + [
            f"{100 * each.designs / s / library:.0f} %"
            for s in (each.scoring_seconds, each.seconds)
        ]
        for each in (*launches, longest)
    ]
    further = (longest.designs - launches[0].designs) / (longest.seconds - launches[0].seconds)
    lines.append([f"Each past {launches[0].designs:,}", "", f"{100 * further / library:.0f} %"])
    title = f"Against sweep.run's {library:,.0f} a second"
    measuring.show(title, ("Designs", "While scoring", "Start to finish"), lines)


def _library_rate() -> float:
    grid = ja.sweep.Grid(APERTURE, TARGET, ja.tapers.GA3(), measuring.grid_axes(10**6))
    return len(grid) / measuring.timed(lambda: ja.sweep.run(grid, GOAL), repeats=1).seconds


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
