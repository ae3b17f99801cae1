"""Arrays: the cost of a value and gradient against their size, and the bundled designs.

`size`: a transmitarray's smooth ripple and sidelobe level over every φ, by all of its phases. Each
size runs in its own process, whose peak memory is given. NumPy's FFT is one transform of the same
grid in u and v, with no scores and no gradient.

Each bundled array is then made by the command, with an empty cache. A planar one's scores are found
again from `elements.csv` by a plain sum, at the design frequency. `flat-top` is that spec with a
phased array added.
"""

import json
import math
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import SCORES, timed
from jaxaperture.spec import bundled_text

_DESIGNS = ("transmitarray", "transmitarray-3-bit", "reflectarray", "cosecant-stack", "flat-top")


def _cost(count: int, lattice: str) -> tuple[int, float, float, float]:
    jax.config.update("jax_enable_x64", True)
    diameter, target = math.sqrt(count / math.pi), ja.FlatTop(20)
    feed, goal = ja.reflectors.CosineFeed(26.6, -12), ja.Goal((0, 17), [(26, 90)])
    aperture = ja.CircularAperture(diameter)
    array = ja.arrays.ElementArray.fed(aperture, target, feed, diameter, lattice=lattice)

    @jax.jit
    @jax.value_and_grad
    def loss(settings: jax.Array, array: ja.arrays.ElementArray) -> jax.Array:
        scores = ja.smooth_score(array.with_elements(settings), target, goal)
        return scores.ripple_db + scores.sidelobe_db

    seconds = timed(lambda: loss(array.setting_deg, array)).seconds
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    raster, length = np.ones((round(2 * diameter),) * 2, complex), 16 * math.ceil(diameter / 2)
    return array.path.size, seconds, peak, timed(lambda: np.fft.fft2(raster, (length,) * 2)).seconds


def size(quick: bool) -> None:
    rows = []
    for lattice in ("square",) if quick else ("square", "triangular", "rings"):
        last = None
        for count in (300,) if quick else (1_000, 10_000, 100_000):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                count, seconds, peak, fft = pool.apply(_cost, (count, lattice))
            power = f"{math.log(seconds / last[1]) / math.log(count / last[0]):.2f}" if last else ""
            rows.append(
                [
                    lattice,
                    f"{count:,}",
                    f"{1e3 * seconds:.1f}",
                    power,
                    f"{peak:.2f}",
                    f"{1e3 * fft:.1f}",
                ]
            )
            last = count, seconds
    header = ("", "Elements", "Value and gradient (ms)", "Power of N", "GB", "NumPy's FFT (ms)")
    measuring.show("Once compiled", header, rows)


def _by_plain_sum(path: Path, spec: dict) -> str:
    """A square array's scores for a flat top, on a grid of 16 samples to a lobe and its edges."""
    x, y, _, amplitude, phase = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(5)).T
    (xs, column), (ys, row) = (np.unique(each.round(9), return_inverse=True) for each in (x, y))
    waves = np.zeros((xs.size, ys.size), complex)
    waves[column, row] = amplitude * np.exp(1j * np.radians(phase))
    u, circle = np.linspace(-1, 1, 16 * xs.size + 1), np.exp(1j * np.linspace(0, 7, 40 * xs.size))

    def along(places: np.ndarray, directions: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(directions, places))

    ideal = 2 / (1 - math.cos(math.radians(spec["target"]["half_angle"])))
    scale, levels = 4 * math.pi * spec["array"]["spacing"] ** 2 / ideal, []
    grid, sine = along(xs, u) @ waves @ along(ys, u).T, np.hypot(*np.meshgrid(u, u))
    inner, outer = np.sin(
        np.radians([spec["goal"]["coverage"][1], spec["goal"]["sidelobe_regions"][0][0]])
    )
    for edge, region in [(inner, sine <= inner), (outer, (sine >= outer) & (sine < 1))]:
        rim = np.sum(along(xs, edge * circle.real) @ waves * along(ys, edge * circle.imag), axis=1)
        sines = np.append(sine[region], np.full(rim.size, edge))
        power = abs(np.append(grid[region], rim)) ** 2 * np.sqrt(1 - sines**2)
        levels.append(10 * np.log10(scale * power + 1e-30))
    return f"{np.ptp(levels[0]):.3f} {levels[1].max():.2f} {levels[0].min():.2f}"


def designs(names: list[str]) -> None:
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            added = '\n[array]\nkind = "phased"\n' * (name == "flat-top")
            Path(folder, "spec.toml").write_text(bundled_text(name) + added, encoding="utf-8")
            caches = dict.fromkeys(("JAXAPERTURE_CACHE", "JAX_COMPILATION_CACHE_DIR"), folder)
            command, began = [sys.executable, "-m", "jaxaperture", "run", "spec.toml"], time.time()
            subprocess.run(command, cwd=folder, env=os.environ | caches, stdout=subprocess.DEVNULL)
            seconds, out = time.time() - began, Path(folder, "spec-results")
            summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
            is_planar = summary["spec"]["aperture"]["kind"] == "circular"
            check = _by_plain_sum(out / "elements.csv", summary["spec"]) if is_planar else ""
        verdict = summary["verdict"]
        before = (summary if added else summary["start_scores"])["ripple_db"]
        cells = [f"{x:.3f}" for x in (before, *map(verdict.get, SCORES))]
        rows.append(
            [name, *cells, check, str(verdict.get("yield_fraction") or ""), f"{seconds:.0f}"]
        )
    header = ("", "Ripple before", "Ripple", "Sidelobe", "Margin", "Plain sum", "Yield", "Seconds")
    measuring.show("Scores in dB; `flat-top` before is the optimised aperture", header, rows)


if __name__ == "__main__":
    options = measuring.parser(__doc__)
    options.add_argument(
        "--only", nargs="+", choices=("size", *_DESIGNS), default=("size", *_DESIGNS)
    )
    arguments = measuring.start(options)
    if "size" in arguments.only:
        size(arguments.quick)
    if not arguments.quick and (wanted := [name for name in arguments.only if name != "size"]):
        designs(wanted)
