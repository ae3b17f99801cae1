"""What the benchmarks share: the reference case, sets of designs, timing and printing."""

import argparse
import os
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxaperture as ja

APERTURE = ja.CircularAperture(diameter=100, blockage=0.05)
TARGET = ja.FlatTop(half_angle=20)
GOAL = ja.Goal(coverage=(0, 18), sidelobe_regions=[(23, 90)])
PARAMETERS = ("xi1", "xi2", "alpha1", "alpha2", "beta1", "beta2", "chi1", "chi2")
KEYS = tuple(f"taper.{name}" for name in PARAMETERS)
SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db")

GRID = {
    "taper.xi1": np.linspace(0.1, 0.35, 10),
    "taper.xi2": np.linspace(0.36, 0.8, 10),
    "taper.alpha1": np.linspace(1, 10, 10),
    "taper.alpha2": np.linspace(1, 10, 10),
    "taper.chi2": np.linspace(0, 0.5, 10),
}
"""100,000 valid designs around the default taper."""


def grid_axes(count: int) -> dict[str, np.ndarray]:
    """`GRID`, with its first axis thinned or filled in to give `count` designs."""
    return {**GRID, "taper.xi1": np.linspace(0.1, 0.35, max(count // 10_000, 1))}


def grid_rows(axes: dict[str, np.ndarray]) -> np.ndarray:
    """The grid's designs, as rows of all eight parameters."""
    default = vars(ja.tapers.GA3())
    values = [axes.get(f"taper.{name}", [default[name]]) for name in PARAMETERS]
    return np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(PARAMETERS))


def random_rows(count: int, lower_edge: float = 0.05, seed: int = 0) -> np.ndarray:
    """Breakpoints anywhere on the aperture, α and β from 0.2 to 20, and χ from 0 to 1."""
    random = np.random.default_rng(seed)
    breakpoints = np.sort(random.uniform(lower_edge, 1, (2, count)), axis=0)
    return np.vstack(
        [breakpoints, random.uniform(0.2, 20, (4, count)), random.random((2, count))]
    ).T


def extreme_rows(count: int, lower_edge: float = 0.05, seed: int = 1) -> np.ndarray:
    """Ramps down to a 100,000th of their room, no plateau, α and β from 0.02 to 100, and χ = 0."""
    random, rows = np.random.default_rng(seed), random_rows(count, lower_edge, seed + 1)
    xi1, xi2 = rows[:, 0].copy(), rows[:, 1].copy()
    thin, kind = 10 ** random.uniform(-5, 0, count), random.integers(5, size=count)
    rows[:, 0] = np.where(kind == 0, lower_edge + thin * (xi2 - lower_edge), xi1)
    rows[:, 1] = np.select([kind == 1, kind == 2], [1 - thin * (1 - xi1), xi1], xi2)
    rows[:, 2:6] = 10 ** random.uniform(-1.7, 2, (count, 4))
    rows[:, 6:] *= random.random((count, 2)) > 0.4
    return rows


def as_points(rows: np.ndarray, aperture: Any = APERTURE, target: Any = TARGET) -> Any:
    return ja.sweep.Points(aperture, target, ja.tapers.GA3(), dict(zip(KEYS, rows.T, strict=True)))


def score_rows(results: Any) -> np.ndarray:
    return np.stack([results[name].values.ravel() for name in SCORES], axis=1)


def exact_scores(
    rows: np.ndarray, aperture: Any = APERTURE, target: Any = TARGET, goal: Any = GOAL
) -> np.ndarray:
    fields = (ja.synthesize(aperture, target, ja.tapers.GA3(*row)) for row in rows)
    scores = (ja.score(field, target, goal).as_dict() for field in fields)
    return np.array([[each[name] for name in SCORES] for each in scores])


class Timing(NamedTuple):
    seconds: float
    """The best of the runs after the first."""
    first_extra: float
    """What the first run took beyond that, which for JAX is compilation."""
    result: Any


def timed(function: Callable[[], Any], repeats: int = 3) -> Timing:
    runs = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        result = jax.block_until_ready(function())
        runs.append(time.perf_counter() - began)
    best = min(runs[1:] or runs)
    return Timing(best, max(runs[0] - best, 0), result)


def in_turn(functions: dict[str, Callable[[], Any]], rounds: int) -> dict[str, Timing]:
    """As `timed`, but in rotation, so that a machine whose speed drifts treats all alike."""
    firsts = {name: timed(function, repeats=0) for name, function in functions.items()}
    best = dict.fromkeys(functions, np.inf)
    for _ in range(rounds):
        for name, function in functions.items():
            best[name] = min(best[name], timed(function, repeats=0).seconds)
    return {
        name: Timing(best[name], max(first.seconds - best[name], 0), first.result)
        for name, first in firsts.items()
    }


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(f"\n{title}")
    for label, *cells in (header, *rows):
        right = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        print("   ".join([label.ljust(widths[0]), *right]), flush=True)


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    options.add_argument(
        "--against", metavar="CHECKOUT", help="a folder or a git revision to compare with"
    )
    return options


def start(description: str | argparse.ArgumentParser | None) -> argparse.Namespace:
    """Read the command line, switch on float64 and name the device."""
    is_parser = isinstance(description, argparse.ArgumentParser)
    arguments = (description if is_parser else parser(description)).parse_args()
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # leave a child some GPU
    jax.config.update("jax_enable_x64", True)
    # Compilation is timed too, unless this is only to see that the benchmark runs.
    jax.config.update("jax_enable_compilation_cache", arguments.quick)
    devices = f"{jax.device_count()} × {jax.devices()[0].device_kind}"
    print(f"\nJAX {jax.__version__} on {devices}; NumPy {np.__version__} on {os.cpu_count()} cores")
    return arguments
