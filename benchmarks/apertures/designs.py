"""What `vary_field` reaches with default settings, on seeded designs that it was not tuned on."""

import argparse
import time
from collections.abc import Iterator

import jax
import numpy as np

import jaxaperture as ja
from jaxaperture.numerics.jit import quick_compilation

LIMITS = {"sidelobe_db": -40, "gain_margin_db": -1}


def seeded_designs(count: int, seed: int) -> Iterator[tuple[str, ja.Aperture, ja.Target]]:
    """Flat tops, isoflux and cosecant beams in turn, from 20 to 300 wavelengths."""
    random = np.random.default_rng(seed)
    sizes = np.geomspace(20, 300, count).round()
    blockages = random.permutation(np.linspace(0, 0.2, count)).round(2)
    for index, (size, blockage) in enumerate(zip(sizes, blockages, strict=True)):
        disc, odd = ja.CircularAperture(size, blockage), index // 3 % 2
        if index % 3 == 0:
            # A narrow beam is five beamwidths across: any narrower is a pencil beam.
            angle = round(np.degrees(5 / size) if odd else random.uniform(25, 50), 1)
            yield f"flat top {angle}°, blockage {blockage}", disc, ja.FlatTop(angle)
        elif index % 3 == 1:
            altitude, elevation = random.integers((400, 5), (2000, 20)).tolist()
            label = f"isoflux {altitude} km, {elevation}°, blockage {blockage}"
            yield label, disc, ja.Isoflux(altitude, elevation)
        else:
            near, far = random.integers((2, 25), (7, 55)).tolist()
            start, stop = (90 - far, 90 - near) if odd else (90 + near, 90 + far)
            band = ja.CylindricalAperture(size, size / 2)
            yield f"cosecant {start}° to {stop}°", band, ja.CosecantSquared(start, stop)


@quick_compilation()  # as the command line does
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small design, briefly")
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    options = {"starts": 1, "steps": 100} if arguments.quick else {}

    print("| Design | Size | GA4 ripple | Ripple | Sidelobe | Gain margin | Limits met | Seconds |")
    print("|---|--:|--:|--:|--:|--:|---|--:|")
    for label, aperture, target in seeded_designs(
        1 if arguments.quick else arguments.count, arguments.seed
    ):
        began = time.perf_counter()
        start = ja.synthesize(aperture, target, ja.tapers.GA4())
        result = ja.optimize.vary_field(start, target, ja.Goal(**LIMITS), **options)
        scores = result.scores
        print(
            f"| {label} | {aperture.size:g} | {result.start_scores.ripple_db:.1f} "
            f"| {scores.ripple_db:.3f} | {scores.sidelobe_db:.1f} | {scores.gain_margin_db:.2f} "
            f"| {'yes' if result.goal_met else 'no'} | {time.perf_counter() - began:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
