"""Diameter × half angle, 150 × 150, against NumPy that is written for this grid.

That rival has one kernel and one synthesis for every design, which a sweep of any aperture, taper
and target cannot. Errors are against `ja.score` on 200 designs.
"""

import functools
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.checkouts import HERE, call, checkouts
from benchmarks.sweeps.numpy_model import BLOCKAGE, DIAMETER, HALF_ANGLE, NumpyModel

_STEPS = {
    "NumPy, the headline's resolution": 0.175,
    "NumPy, twice as fine": 0.088,
    "NumPy, four times finer": 0.044,
}
"""Between samples of v = diameter·sin θ. The first is the headline's 0.1° at 100 wavelengths."""


class NumpyGrid:
    """One kernel in v serves every diameter, and the taper's synthesis serves every design."""

    def __init__(self, step: float, largest: float) -> None:
        model, self.step = NumpyModel(angles=2), step
        amplitude = model.amplitude(measuring.grid_rows({}))[0]
        enclosed = amplitude**2 @ model.to_power / (amplitude**2 @ model.areas)
        scale = DIAMETER * np.sin(np.radians(HALF_ANGLE))
        self.turns = np.sqrt(np.maximum(enclosed, 0)) @ model.to_turns / scale
        self.v = step * np.arange(int(largest / step) + 1)
        rings = special.j0(np.pi * np.outer(model.xi, self.v))
        self.kernel = (amplitude * model.areas)[:, None] * rings

    def score(self, diameters: np.ndarray, half_angles: np.ndarray) -> np.ndarray:
        one = functools.partial(self._at_diameter, sines=np.sin(np.radians(half_angles)))
        with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
            return np.concatenate(list(pool.map(one, diameters)))

    def _at_diameter(self, diameter: float, sines: np.ndarray) -> np.ndarray:
        count, samples = sines.size, int(diameter / self.step) + 1
        turns = np.outer(diameter * sines, self.turns)
        phase = np.float32(2 * np.pi) * (turns - np.rint(turns)).astype(np.float32)
        field = np.vstack([np.cos(phase), np.sin(phase)], dtype=float) @ self.kernel[:, :samples]
        np.square(field, out=field)
        pattern = np.add(field[:count], field[count:], out=field[:count])

        u = np.minimum(self.v[:samples] / diameter, 1)
        cosine, edges = np.sqrt(1 - u**2), np.concatenate([[0], (u[1:] + u[:-1]) / 2, [1]])
        total = pattern @ (-np.diff(np.sqrt(1 - edges**2)) * (1 + cosine**2))
        pattern *= ((1 + cosine) ** 2)[None]

        # Each design's default regions, with straight lines between the samples at their ends.
        inset, guard = (
            np.minimum(2 / diameter, sines / 4),
            np.minimum(4 / diameter, 0.75 * (1 - sines)),
        )
        ends = np.stack([sines - inset, sines + guard]) * (diameter / self.step)
        flat, rows = pattern.ravel(), samples * np.arange(count)
        before = rows[None] + ends.astype(int)
        at_ends = flat[before] + ends % 1 * (flat[before + 1] - flat[before])
        cuts = np.column_stack([rows, *(before + 1)]).ravel()
        highest = np.maximum(np.maximum.reduceat(flat, cuts).reshape(-1, 3).T[::2], at_ends)
        least = np.minimum(np.minimum.reduceat(flat, cuts)[::3], at_ends[0])
        scale = (1 - np.sqrt(1 - sines**2)) / (2 * total)
        return 10 * np.log10(
            np.column_stack([highest[0] / least, highest[1] * scale, least * scale])
        )


def sweep_again(axes: dict[str, list[float]]) -> float:
    """The seconds of the best sweep after the first."""
    grid = ja.sweep.Grid(ja.CircularAperture(100, 0.05), ja.FlatTop(20), ja.tapers.GA3(), axes)
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        ja.sweep.run(grid)
        seconds.append(time.perf_counter() - began)
    return min(seconds[1:])


def main(quick: bool, against: str | None) -> None:
    side, taper = 8 if quick else 150, ja.tapers.GA3()
    diameters, angles = np.linspace(20, 30 if quick else 100, side), np.linspace(5, 40, side)
    axes = {"aperture.diameter": diameters, "target.half_angle": angles}
    grid = ja.sweep.Grid(measuring.APERTURE, measuring.TARGET, taper, axes)
    runs = {
        name: functools.partial(NumpyGrid(step, diameters[-1]).score, diameters, angles)
        for name, step in _STEPS.items()
    }
    runs["sweep.run, float64"] = lambda: measuring.score_rows(ja.sweep.run(grid))
    timings = measuring.in_turn(runs, rounds=1 if quick else 5)

    # The exact scores all take the largest size's resolution, and so compile once.
    sample = np.random.default_rng(0).choice(side**2, 4 if quick else 200, replace=False)
    exact = [
        measuring.exact_scores(
            measuring.grid_rows({}),
            ja.CircularAperture(diameters[k // side], BLOCKAGE, max_size=diameters[-1]),
            ja.FlatTop(angles[k % side]),
            ja.Goal(),
        )[0]
        for k in sample
    ]
    ours, lines = timings["sweep.run, float64"].seconds, []
    for name, timing in timings.items():
        error = np.abs(timing.result[sample] - exact).max(axis=1)
        rates = f"{side**2 / timing.seconds:,.0f}", f"{timing.seconds / ours:.2f}"
        errors = f"{error.max():.4f}", f"{np.sum(error > 0.02)} of {error.size}"
        lines.append([name, *rates, *errors])
    with checkouts(against) as roots:
        for name in (name for name in roots if roots[name] != HERE):
            seconds, _ = call(roots[name], sweep_again, {k: x.tolist() for k, x in axes.items()})
            lines.append([name, f"{side**2 / seconds:,.0f}", f"{seconds / ours:.2f}", "", ""])
    header = ("", "Designs/s", "× our time", "Worst error (dB)", "Over 0.02 dB")
    measuring.show(f"Diameter × half angle: {side**2:,} designs", header, lines)


if __name__ == "__main__":
    arguments = measuring.start(__doc__)
    main(arguments.quick, arguments.against)
