"""The Hankel transform alone, against pyhank at equal error, for the stock flat-top field."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from pyhank import HankelTransform
from scipy import special

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.measuring import APERTURE, GOAL, TARGET, timed
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep._fast.extent import measure_extent
from jaxaperture.sweep._fast.layout import LEVELS, Layout
from jaxaperture.sweep._fast.precompute import precompute
from jaxaperture.sweep.family import Family, Parts

Field = Callable[[np.ndarray], np.ndarray]


def main(quick: bool) -> None:
    synthesized = jax.device_get(ja.synthesize(APERTURE, TARGET, ja.tapers.GA3()))

    def field(xi: np.ndarray) -> np.ndarray:
        phase = np.radians(np.asarray(synthesized.phase_deg(xi)))
        return np.nan_to_num(np.asarray(synthesized.amplitude(xi)) * np.exp(1j * phase))

    batch = 16 if quick else 1024
    nodes, error, seconds = _ours(field, batch)
    lines = [["jaxaperture", f"{nodes}", f"{error:.1e}", f"{1e6 * seconds:,.1f}", "1"]]
    for points in 128 * 2 ** (np.arange(1 if quick else 11) / 2):
        their_error, run = _pyhank(field, round(points), batch)
        if their_error <= error:
            break
    theirs = timed(run).seconds / batch
    figures = f"{their_error:.1e}", f"{1e6 * theirs:,.1f}", f"{theirs / seconds:.1f}"
    lines.append(["pyhank", f"{round(points)}", *figures])
    header = ("", "Points", "Error / peak", "Time (µs)", "× our time")
    measuring.show(f"One transform in a batch of {batch:,}", header, lines)


def _error(field: Field, v: np.ndarray, transform: np.ndarray) -> float:
    """Against ∫ field·J0(πvξ)·ξ dξ on 3,000 Gauss nodes."""
    nodes, weights = special.roots_legendre(3000)
    half = (1 - APERTURE.blockage) / 2
    xi = APERTURE.blockage + half * (nodes + 1)
    exact = special.j0(np.pi * np.outer(v, xi)) @ (field(xi) * xi * half * weights)
    return float(np.abs(transform - exact).max() / np.abs(exact).max())


def _ours(field: Field, batch: int) -> tuple[int, float, float]:
    """The product that a sweep's first level makes."""
    family = Family.spanning(Parts(APERTURE, TARGET, ja.tapers.GA3()), GOAL, {})
    layout = Layout.plan(measure_extent(family, {}), LEVELS[0])
    tables = eqx.filter_jit(precompute)(layout, APERTURE, TARGET, GOAL, jnp.ones(()), float)
    values = field(np.asarray(tables.xi))
    sources = jax.device_put(
        np.repeat(np.stack([values.real, values.imag], 1)[..., None], batch, 2)
    )
    timing = timed(lambda: jax.jit(matmul)(tables.kernel[0], sources), repeats=20)

    theta = np.append(layout.sample_angles(), layout.far_angles())
    transform = np.asarray(timing.result)[: theta.size, :, 0] @ [1, 1j]
    transform /= 1 + np.cos(np.radians(theta))
    v = APERTURE.diameter * np.sin(np.radians(theta))
    return layout.rule.size, _error(field, v, transform), timing.seconds / batch


def _pyhank(field: Field, points: int, batch: int) -> tuple[float, Callable[[], object]]:
    """With the aperture's rim as its outer radius, which suits it best."""
    transformer = HankelTransform(order=0, max_radius=1.0, n_points=points)
    values, v = field(np.asarray(transformer.r)), np.asarray(transformer.kr) / np.pi
    visible = v <= APERTURE.diameter
    transform = np.asarray(transformer.qdht(values))[visible] / (2 * np.pi)

    def run() -> object:
        return transformer.qdht(parts, axis=0)

    parts = np.repeat(np.stack([values.real, values.imag], axis=1), batch, axis=1)
    return _error(field, v[visible], transform), run


if __name__ == "__main__":
    main(measuring.start(__doc__).quick)
