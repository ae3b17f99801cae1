"""The accuracy and the speed of reflector shaping."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxaperture as ja
from benchmarks.antennas.classical import DESIGNS
from jaxaperture import fullwave, reflectors
from jaxaperture.spec import load
from jaxaperture.spec.antenna.feed import FeedSection

SPECS = ("adc-flat-top", "adc-isoflux", "ade-flat-top", "oadc-cosecant", "oade-cosecant")


def bundled(name: str, field: ja.ApertureField | None = None) -> reflectors.Antenna:
    """The antenna of a bundled spec, or one with its feed and layout for another field."""
    spec = load(name)
    design, section = spec.design(), spec.reflector
    stated = spec.feed or FeedSection()
    feed, edge_angle, _ = stated.build(section.kind, section.edge_angle, spec.frequency)
    field = field or ja.synthesize(design.aperture, design.target, design.taper)
    options = section.stated("sub_diameter", "feed_height", "ray_order", "balance")
    return reflectors.design(field, section.kind, feed, edge_angle=edge_angle, **options)


def best_time(function: Callable[..., Any], *arguments: Any) -> float:
    """Seconds for a call that is already compiled."""
    times = []
    for _ in range(6):
        start = time.perf_counter()
        jax.block_until_ready(function(*arguments))
        times.append(time.perf_counter() - start)
    return min(times[1:])


@jax.jit
@jax.grad
def depth_gradient(parts: tuple[Any, ...]) -> jax.Array:
    return jnp.mean(reflectors.shape(*parts).main[:, 1])


def compare_balances(names: tuple[str, ...]) -> None:
    """The mean gap between the method of moments and the aperture method over the coverage."""
    print("Antenna         field (dB)  flux (dB)")
    for name in names:
        usual, gaps = bundled(name), []
        theta = np.linspace(*load(name).design().goal.coverage, 400)
        wanted = ja.radiate(usual.field, theta).directivity_dbi
        for balance in ("field", "flux"):
            antenna = reflectors.shape(usual.field, usual.feed, usual.geometry, balance=balance)
            solution = fullwave.solve_moments([antenna.sub, antenna.main], antenna.feed)
            gaps.append(np.abs(solution.gain_dbi(theta, 45.0)[0] - wanted).mean())
        print(f"{name:15} {gaps[0]:10.2f} {gaps[1]:10.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one antenna, and no gradient")
    parser.add_argument("--balance", action="store_true", help="compare the energy balances")
    options = parser.parse_args()
    quick = options.quick
    jax.config.update("jax_enable_x64", True)
    if options.balance:
        compare_balances(SPECS[-1:] if quick else SPECS)
        return

    print("Antenna         Path error  Power error  Shaping (ms)  Gradient (ms)  Ratio")
    for name in SPECS[:1] if quick else SPECS:
        antenna = bundled(name)
        figures = reflectors.inspect(antenna)
        parts = antenna.field, antenna.feed, antenna.geometry
        shaping = best_time(reflectors.shape, *parts)
        gradient = float("nan") if quick else best_time(depth_gradient, parts)
        print(
            f"{name:15} {figures.path_error:10.0e} {figures.power_error:12.0e} "
            f"{1e3 * shaping:13.1f} {1e3 * gradient:14.1f} {gradient / shaping:6.1f}"
        )

    print("\nClassical design  Distance from its conics (wavelengths)")
    for kind, classical in list(DESIGNS.items())[: 1 if quick else None]:
        print(f"{kind:17} {classical.conic_error(reflectors.shape(*classical.problem())):.0e}")


if __name__ == "__main__":
    main()
