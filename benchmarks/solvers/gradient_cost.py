"""What a user's own loop of gradients costs: over differing horn shapes, and in memory.

The horn has three chokes. After one first gradient, twenty shapes drawn at random, each with a new
mesh, are timed against twenty calls on that first shape. Memory is a fresh process's peak on a
paraboloid, less its peak on a tiny one.
"""

import time

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.checkouts import HERE, call


def choked(depths: np.ndarray) -> np.ndarray:
    floors = [
        point
        for rho, depth in zip(0.46 + 0.25 * np.arange(3), depths, strict=True)
        for point in ((rho, 0), (rho, -depth), (rho + 0.2, -depth), (rho + 0.2, 0))
    ]
    return np.array([(0.41, -1.5), (0.41, 0), *floors, (1.21, 0), (1.21, -1.55), (0, -1.55)])


def loop(count: int) -> tuple[float, float, float]:
    """The seconds of the first call, of so many on its shape, and of so many on others."""
    horn = ja.fullwave.Horn(choked(np.full(3, 0.25)))
    target, goal = ja.fullwave.horn_goal(horn)

    @jax.value_and_grad
    def loss(wall: jax.Array) -> jax.Array:
        scores = ja.smooth_score(ja.fullwave.solve_moments([], horn.through(wall)), target, goal)
        return scores.cross_polar_db - scores.return_loss_db

    def seconds(walls: list[np.ndarray]) -> float:
        began = time.perf_counter()
        jax.block_until_ready([loss(wall) for wall in walls])
        return time.perf_counter() - began

    others = list(map(choked, np.random.default_rng(0).uniform(0.1, 0.6, (count, 3))))
    return seconds([horn.wall]), seconds([horn.wall] * count), seconds(others)


def dish(diameter: float, differentiate: bool) -> float:
    import jax

    rho, focus = np.linspace(0, diameter / 2, 201), 0.4 * diameter

    def gain(points: np.ndarray) -> float:
        solution = ja.fullwave.solve_moments([points], ja.reflectors.CosineFeed(64, -10))
        return solution.gain_dbi(180.0)[0]

    points = np.column_stack([rho, focus - rho**2 / (4 * focus)])
    return float((jax.grad(gain) if differentiate else gain)(points).sum())


def main() -> None:
    quick = measuring.start(__doc__).quick
    if not quick:  # First, as a new process's peak begins at its parent's size.
        solve, gradient = (
            call(HERE, dish, 600, each)[1] - call(HERE, dish, 6, each)[1] for each in (False, True)
        )
        print(f"At 600 wavelengths a solve takes {solve:.0f} MB, and a gradient {gradient:.0f} MB,")
        print(f"or {gradient / solve:.2f} times that.")
    first, warm, differing = loop(count := 1 if quick else 20)
    print(f"First gradient: {first:.1f} s. {count} more on its shape: {warm:.2f} s.")
    print(f"{count} on differing shapes: {differing:.2f} s, or {differing / warm:.2f} times that.")


if __name__ == "__main__":
    main()
