"""The flat-top case in tuned, batched NumPy: the baseline that the headline is measured against.

It has 256 Gauss nodes, a cached J0 kernel at 901 angles, and real matrix products throughout.
Work is done in place, one block to a core, and the block's size is tuned in each run.
"""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.polynomial import legendre
from scipy import special
from threadpoolctl import threadpool_limits

DIAMETER, BLOCKAGE, HALF_ANGLE = 100.0, 0.05, 20.0
COVERAGE_END, SIDELOBE_START = 18.0, 23.0
NODES, ANGLES = 256, 901


class NumpyModel:
    def __init__(
        self,
        diameter: float = DIAMETER,
        nodes: int = NODES,
        angles: int = ANGLES,
        dtype: str = "float64",
    ) -> None:
        x, weights = legendre.leggauss(nodes)
        half_width = (1 - BLOCKAGE) / 2
        self.xi = BLOCKAGE + half_width * (x + 1)
        self.areas = half_width * weights * self.xi

        to_series = np.linalg.inv(legendre.legvander(x, nodes - 1))
        running = half_width * legendre.legvander(x, nodes) @ legendre.legint(to_series, lbnd=-1)
        self.to_power = np.ascontiguousarray((running * self.xi).T)
        self.to_turns = -diameter / 2 * np.sin(np.radians(HALF_ANGLE)) * running.T.copy()

        self.theta = theta = np.linspace(0, np.pi / 2, angles)
        front, back = 1 + np.cos(theta), 1 - np.cos(theta)
        rings = special.j0(np.pi * diameter * np.outer(self.xi, np.sin(theta)))
        self.kernel = self.areas[:, None] * rings * front
        self.sphere = np.sin(theta) * (1 + (back / front) ** 2) * theta[1]
        self.sphere[-1] /= 2
        self.coverage = slice(round(COVERAGE_END / 90 * (angles - 1)) + 1)
        self.sidelobes = slice(round(SIDELOBE_START / 90 * (angles - 1)), None)
        self.ideal = 2 / (1 - np.cos(np.radians(HALF_ANGLE)))
        for name in ("xi", "areas", "to_power", "to_turns", "kernel", "sphere"):
            setattr(self, name, getattr(self, name).astype(dtype))

    def amplitude(self, designs: np.ndarray) -> np.ndarray:
        xi1, xi2, alpha1, alpha2, beta1, beta2, chi1, chi2 = designs.astype(self.xi.dtype).T[
            ..., None
        ]
        fall = np.maximum(
            (xi1 - self.xi) * ((1 - chi1) / (xi1 - BLOCKAGE)),
            (self.xi - xi2) * ((1 - chi2) / (1 - xi2)),
        )
        np.maximum(fall, 0, out=fall)
        lower = self.xi < xi1
        alpha, beta = np.where(lower, alpha1 / 2, alpha2 / 2), np.where(lower, beta1 / 2, beta2 / 2)
        lift = np.log(1 + alpha / beta * fall)
        lift *= beta
        drop = np.log(np.subtract(1, fall, out=fall), out=fall)
        drop *= alpha
        drop += lift
        if drop.dtype == np.float32:  # subnormal numbers would slow the products many times
            np.maximum(drop, -20, out=drop)
        return np.exp(drop, out=drop)

    def score_block(self, designs: np.ndarray) -> np.ndarray:
        """Ripple, sidelobe level and gain margin in dB, for rows of GA3's eight parameters."""
        count, amplitude = len(designs), self.amplitude(designs)
        power = amplitude**2
        enclosed = power @ self.to_power
        enclosed /= (power @ self.areas)[:, None]
        turns = np.sqrt(np.maximum(enclosed, 0, out=enclosed), out=enclosed) @ self.to_turns

        # NumPy vectorises only the float32 sine, which is ample once whole turns are removed.
        turns -= np.rint(turns)
        phase = np.float32(2 * np.pi) * turns.astype(np.float32, copy=False)
        sources = np.empty((2, *phase.shape), amplitude.dtype)
        np.multiply(np.cos(phase), amplitude, out=sources[0])
        np.multiply(np.sin(phase), amplitude, out=sources[1])
        field = sources.reshape(2 * count, -1) @ self.kernel
        np.square(field, out=field)
        return self.read_scores(np.add(field[:count], field[count:], out=field[:count]))

    def read_scores(self, pattern: np.ndarray) -> np.ndarray:
        scale = 2 / (pattern @ self.sphere) / self.ideal
        covered = pattern[:, self.coverage]
        least, sidelobe = covered.min(axis=1), pattern[:, self.sidelobes].max(axis=1)
        ratios = covered.max(axis=1) / least, sidelobe * scale, least * scale
        return 10 * np.log10(np.stack(ratios, axis=1))

    def score(self, designs: np.ndarray, block: int) -> np.ndarray:
        """`score_block` on every core. NumPy's own threads would serve only the products."""
        blocks = (designs[start : start + block] for start in range(0, len(designs), block))
        with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
            return np.concatenate(list(pool.map(self.score_block, blocks)))

    def fastest_block(self, designs: np.ndarray) -> int:
        def seconds(block: int) -> float:
            began = time.perf_counter()
            self.score(designs, block)
            return time.perf_counter() - began

        return min((128, 256, 512, 1024), key=lambda block: min(seconds(block), seconds(block)))
