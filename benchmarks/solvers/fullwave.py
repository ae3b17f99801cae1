"""Time and memory of moments and physical optics on the bundled antennas.

Each time includes the co- and cross-polar gain round the whole sphere in three planes.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

from benchmarks.antennas.shaping import bundled
from jaxaperture import fullwave, reflectors

PLANES = (0, 45, 90)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(work())
    return time.perf_counter() - start


def compare(name: str, profiles: list[np.ndarray], feed: reflectors.Feed) -> None:
    best = []
    for solve in (fullwave.solve_moments, fullwave.solve_physical_optics):

        def pattern(solve: Callable[..., fullwave.Solution] = solve) -> object:
            solution = solve(profiles, feed)
            return solution.gain_dbi(solution.theta_deg(), PLANES)

        first, *later = (seconds(pattern) for _ in range(3))
        best.append(min(later))
        method = solve.__name__.removeprefix("solve_")
        print(f"{name:14} {method:15} first call {first:6.2f} s, then {best[-1]:6.3f} s")
    print(f"{name:14} physical optics is {best[0] / best[1]:.1f} times faster", flush=True)


def time_gradient(name: str, profiles: list[np.ndarray], feed: reflectors.Feed) -> None:
    sampling, theta = fullwave.Sampling.fit(profiles, feed), np.linspace(0, 90, 400)

    def mean_gain(profiles: list[jax.Array]) -> jax.Array:
        solution = fullwave.solve_physical_optics(profiles, feed, sampling=sampling)
        return solution.gain_dbi(theta)[0].mean()

    gradient = jax.jit(jax.value_and_grad(mean_gain))
    first, *later = (seconds(lambda: gradient(profiles)) for _ in range(6))
    print(f"{name:14} gradient        first call {first:6.2f} s, then {min(later):6.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small dish")
    quick = parser.parse_args().quick
    jax.config.update("jax_enable_x64", True)
    if quick:
        rho = np.linspace(0, 5, 51)
        compare("dish", [np.column_stack([rho, 4 - rho**2 / 16])], reflectors.CosineFeed(64, -10))
        return
    for name in ("oadc-cosecant", "adc-flat-top"):
        antenna = jax.device_get(bundled(name))
        compare(name, [antenna.sub, antenna.main], antenna.feed)
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.2f} GB")
    time_gradient(name, [antenna.sub, antenna.main], antenna.feed)


if __name__ == "__main__":
    main()
