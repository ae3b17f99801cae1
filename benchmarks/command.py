"""The real `jaxaperture sweep` command: its rate, its memory, and what its cache saves."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import measuring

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
    runs = [("Empty", 100_000), ("Filled", 100_000), ("Filled", 100_000), ("Filled", 10**6)]
    grids = [(name, measuring.grid_axes(count)) for name, count in runs]
    if quick:
        grids = [("Empty", {"taper.xi1": measuring.GRID["taper.xi1"]})]
    with tempfile.TemporaryDirectory() as folder:
        launches = [launch(axes, Path(folder)) for _, axes in grids]
    lines = [
        [name, f"{each.designs:,}", *(f"{figure:.4g}" for figure in each[1:])]
        for (name, _), each in zip(grids, launches, strict=True)
    ]
    header = ("Cache", "Designs", "In all (s)", "Scoring (s)", "Peak memory (MB)", "Compiled")
    measuring.show("jaxaperture sweep", header, lines)


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
