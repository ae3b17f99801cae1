"""How well moments and physical optics agree with series solutions and the aperture method."""

import argparse

import jax
import numpy as np

import jaxaperture as ja
from benchmarks.antennas.shaping import bundled
from benchmarks.solvers.fullwave import PLANES
from jaxaperture import fullwave, optimize, spec
from jaxaperture.reflectors import CosineFeed
from jaxaperture.validation import InputError
from tests.fullwave import references as series

ANTENNAS = ("adc-flat-top", "adc-isoflux", "oadc-cosecant", "ade-flat-top", "oade-cosecant")
THETA = np.linspace(0, 180, 1441)


def spheres(sizes: tuple[float, ...] = (1, 10, 50)) -> None:
    for ka in sizes:
        solution = fullwave.solve_moments([series.sphere(ka / series.K)], fullwave.PlaneWave())
        error = series.db(solution.far_field(THETA)) - series.db(series.mie(ka, THETA))
        print(f"Sphere, ka = {ka}: {np.abs(error).max():.1e} dB")


def references() -> None:
    spheres()
    solution = fullwave.solve_moments([series.sphere(4)], fullwave.Dipole(4.5))
    field = solution.far_field(THETA[1:-1])[0] * np.sqrt(solution.delivered_power / 1.5)
    error = series.db(field) - series.db(series.radial_dipole(4, 4.5, THETA[1:-1]))
    print(f"Radial dipole over a sphere: {np.abs(error).max():.1e} dB")

    disc = fullwave.solve_moments([[[0, 0], [0.1 / series.K, 0]]], fullwave.PlaneWave())
    error = 10 * np.log10(disc.radiated_power() / series.disc_cross_section(0.1))
    print(f"Disc, ka = 0.1: {abs(error):.1e} dB")

    feed = fullwave.PlacedFeed(CosineFeed(60.0, 40 * np.log10(0.5)), facing="down")
    print(f"Paraboloid, textbook: {series.paraboloid_gain_dbi(40, 16, 2):.3f} dBi")
    for solve in (fullwave.solve_moments, fullwave.solve_physical_optics):
        gain = solve([series.paraboloid(40, 16)], feed).gain_dbi(0.0)[0]
        print(f"Paraboloid, {solve.__name__}: {gain:.3f} dBi")


def antennas() -> None:
    for name in ANTENNAS:
        antenna, (first, last) = bundled(name), spec.load(name).design().goal.coverage
        metal, theta = [antenna.sub, antenna.main], np.linspace(first, last, 2001)
        solution = fullwave.solve_moments(metal, antenna.feed)
        finer = fullwave.solve_moments(metal, antenna.feed, refinement=2)
        optics = fullwave.solve_physical_optics(metal, antenna.feed)
        others = {
            "aperture method": ja.radiate(antenna.field, theta).directivity_dbi[None],
            "physical optics": optics.gain_dbi(theta, PLANES)[0],
            "refinement 2": finer.gain_dbi(theta, PLANES)[0],
        }
        print(f"{name}, {first:.1f}° to {last:.1f}°, {solution.unknowns} unknowns")
        for label, gain in others.items():
            difference = np.abs(gain - solution.gain_dbi(theta, PLANES)[0])
            print(f"  {label}: mean {difference.mean():.2g} dB, largest {difference.max():.2g} dB")
        delivered = solution.delivered_power
        imbalance = solution.radiated_power() / delivered - 1
        print(f"  delivered {delivered:.4f}; radiated differs by {imbalance:.0e}", flush=True)


def optimised(name: str = "adc-flat-top") -> None:
    design = spec.load(name).design()
    target, stock = design.target, ja.synthesize(design.aperture, design.target, design.taper)
    goal = ja.Goal((0, 18), [(23, 90)], sidelobe_db=-40)
    fields = {
        "stock": stock,
        "free": optimize.vary_field(stock, target, goal).field,
        "smooth": optimize.vary_field(stock, target, goal, monotone=True, smoothness=1.0).field,
    }
    for label, field in fields.items():
        print(f"{label}, aperture method: {ja.score(field, target, goal)}")
        try:
            antenna = bundled(name, field)
        except InputError:
            antenna = ja.reflectors.design(field, "ADC")
            print(f"{label} needs another layout: {antenna.geometry}")
        solution = fullwave.solve_moments([antenna.sub, antenna.main], antenna.feed)
        print(f"{label}, moments: {fullwave.score(solution, target, goal)}")
        off_axis = ja.Goal((3, 18), [(23, 90)])
        ripples = ja.score(field, target, off_axis), fullwave.score(solution, target, off_axis)
        print(f"{label}, ripple from 3°: {[round(float(one.ripple_db), 2) for one in ripples]}")


def main() -> None:
    parts = {part.__name__: part for part in (references, antennas, optimised)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--quick", action="store_true", help="one sphere")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if arguments.quick:
        spheres((1,))
        return
    for name, part in parts.items():
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
