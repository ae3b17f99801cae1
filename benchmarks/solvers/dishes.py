"""Moments on large paraboloids: the first call, later calls and the memory, in fresh processes."""

import time

import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.checkouts import call, checkouts

_SOLVED_ONCE = 1000
"""Wavelengths from which compiling is a negligible part of the one call."""


def solve(diameter: float, calls: int) -> tuple[list[float], int, list[float]]:
    """Each call's seconds, the unknowns, and the gain over ten beamwidths in the main planes."""
    rho, focus = np.linspace(0, diameter / 2, 1001), 0.4 * diameter
    dish, feed = np.column_stack([rho, focus - rho**2 / (4 * focus)]), ja.reflectors.CosineFeed
    theta, solve_moments = 180 - np.linspace(0, 600 / diameter, 200), ja.fullwave.solve_moments
    seconds = []
    for _ in range(calls):
        began = time.perf_counter()
        solution = solve_moments([dish], feed(64, -10))
        gain = np.ravel(solution.gain_dbi(theta, (0, 90))[0]).tolist()
        seconds.append(time.perf_counter() - began)
    return seconds, int(solution.unknowns), gain


def main(diameters: list[float], against: str | None) -> None:
    lines = []
    with checkouts(against) as roots:
        for diameter in diameters:
            ours = None
            for name, root in roots.items():
                calls = 1 if diameter >= _SOLVED_ONCE else 2
                (seconds, unknowns, gain), megabytes = call(root, solve, diameter, calls)
                ours = np.array(gain) if ours is None else ours
                gap = np.abs(gain - ours)[ours > ours.max() - 40].max()
                times = f"{seconds[0]:.2f}", f"{seconds[1]:.2f}" if calls > 1 else ""
                figures = f"{megabytes / 1e3:.2f}", f"{max(gain):.3f}", f"{gap:.4f}"
                lines.append([name, f"{diameter:,g}", f"{unknowns:,}", *times, *figures])
    header = ("", "Diameter", "Unknowns", "First (s)", "Again (s)", "Memory (GB)", "Gain (dBi)")
    measuring.show("Moments on a paraboloid", (*header, "Gap to −40 dB"), lines)


if __name__ == "__main__":
    parser = measuring.parser(__doc__)
    parser.add_argument("--diameters", nargs="+", type=float, default=[200, 600, 2000])
    arguments = measuring.start(parser)
    main([10] if arguments.quick else arguments.diameters, arguments.against)
