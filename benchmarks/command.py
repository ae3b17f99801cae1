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

    before, began = len(list(cache.glob("*"))), time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, env=environment, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise RuntimeError(f"{command} failed")
    scoring = json.loads((out / "summary.json").read_text())["sweep"]["seconds"]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Launch(seconds, scoring, megabytes, len(list(cache.glob("*"))) - before)


def main(quick: bool) -> None:
    runs = [("Empty cache", 10**6), ("Again", 100_000), ("Again", 10**6)]
    grids = [(name, measuring.grid_axes(count)) for name, count in runs]
    if quick:
        grids = [("Empty cache", {"taper.xi1": measuring.GRID["taper.xi1"]})]
    # The launches come first, while this process is small: a child starts with its parent's peak.
    with tempfile.TemporaryDirectory() as folder:
        launches = [launch(axes, Path(folder)) for _, axes in grids]

    lines, counts = [], []
    for (name, axes), each in zip(grids, launches, strict=True):
        grid = ja.sweep.Grid(APERTURE, TARGET, ja.tapers.GA3(), axes)
        counts.append(len(grid))
        figures = each.seconds, each.scoring_seconds, each.megabytes, each.newly_compiled
        lines.append([name, f"{len(grid):,}", *(f"{x:.4g}" for x in figures)])
    header = ("", "Designs", "In all (s)", "Scoring (s)", "Peak memory (MB)", "Compiled")
    measuring.show("jaxaperture sweep", header, lines)
    if quick:
        return

    grid = ja.sweep.Grid(APERTURE, TARGET, ja.tapers.GA3(), grids[1][1])
    library = len(grid) / measuring.timed(lambda: ja.sweep.run(grid, GOAL), 4).seconds
    (few, short), (many, long) = zip(counts[1:], launches[1:], strict=True)
    rates = {
        "Scoring and storing, less start-up": (many - few)
        / (long.scoring_seconds - short.scoring_seconds),
        "The same, with the ranking and report": (many - few) / (long.seconds - short.seconds),
        f"{many:,} designs, start to finish": many / long.seconds,
        f"{few:,} designs, start to finish": few / short.seconds,
    }
    lines = [
        [name, f"{rate:,.0f}", f"{100 * rate / library:.0f} %"] for name, rate in rates.items()
    ]
    measuring.show(
        f"Against sweep.run's {library:,.0f} a second", ("", "Designs/s", "Share"), lines
    )


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
