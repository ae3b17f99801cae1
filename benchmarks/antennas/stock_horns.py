"""Where the stock horns have narrow resonances, in perfect metal.

Each shape is sized for several edge angles, at −15 dB, and solved over ±15 % by `solve_band`,
which finds the poles of its rational fit. Frequencies are over the design frequency.
"""

import jax

from benchmarks import measuring
from jaxaperture import fullwave
from jaxaperture.numerics.jit import quick_compilation

EDGE_ANGLES = {
    "conical": (20, 45),
    "spline": (20, 45),
    "potter": (20, 45),
    "coaxial": (40, 58),
    "choke": (55, 70, 85),
    "corrugated": (20, 30, 45, 60),
}


def main() -> None:
    is_quick = measuring.parser(__doc__).parse_args().quick
    jax.config.update("jax_enable_x64", True)
    print("\n| Shape | Edge angle | Least return loss (dB) | Resonances | Converged |")
    print("|---|--:|--:|---|---|")
    for shape, angles in ({"conical": (60,)} if is_quick else EDGE_ANGLES).items():
        for angle in angles:
            with quick_compilation():
                band = fullwave.solve_band([], fullwave.design_horn(shape, angle), (0.85, 1.15))
                least = fullwave.horn_figures(band).return_loss_db.min()
            found = ", ".join(f"{each.ratio:.3f}" for each in band.resonances) or "none"
            print(f"| {shape} | {angle} | {least:.1f} | {found} | {band.converged} |", flush=True)


if __name__ == "__main__":
    main()
