"""The ground station, backhaul dish, CubeSat antenna and lens, with seeded variants of each.

Each is the whole command in a new process with an empty cache. The exported parts of a bundled
spec are then analysed afresh on a finer mesh. A variant has the same spec, untuned, with its size
and its frequency each changed by up to a tenth (a twentieth for the CubeSat and for the backhaul's
frequency, which stays in its envelope's range). A dish's limit on gain or G/T follows its size in
wavelengths, and a guide's size follows the wavelength.
`kinds` optimises the surfaces of the four dual kinds whose rays cross the axis.
"""

import copy
import json
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.antennas.metal import Tables, command, in_short, others, write_spec
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.spec import bundled_text

SPREADS = {
    "cubesat": (0.05, 0.05),
    "ground-station": (0.1, 0.1),
    "lens": (0.1, 0.1),
    "backhaul": (0.1, 0.05),
}
"""The most that a variant's size and frequency change, as fractions."""
SIZES = (("aperture", "diameter"), ("optimize", "max_diameter"), ("optimize", "max_height"))


def scaled(quantity: str | float, factor: float) -> str | float:
    if not isinstance(quantity, str):
        return round(quantity * factor, 2)
    number, unit = quantity.split()
    return f"{float(number) * factor:.4g} {unit}"


def variant(spec: Tables, size: float, frequency: float) -> Tables:
    spec = copy.deepcopy(spec)
    goal = spec["goal"]
    for section, key in SIZES:
        if key in spec.get(section, {}):
            spec[section][key] = scaled(spec[section][key], size)
    if "frequency" in spec:
        spec["frequency"] = scaled(spec["frequency"], frequency)
    for key in spec.get("feed", {}).keys() & {"port_radius", "guide_length"}:
        spec["feed"][key] = scaled(spec["feed"][key], 1 / frequency)
    if "band" in goal:
        goal["band"] = [scaled(edge, frequency) for edge in goal["band"]]
    for key in goal.keys() & {"gain_dbi", "g_over_t_db"}:
        goal[key] = round(goal[key] + 20 * float(np.log10(size * frequency)), 2)
    return spec


def cases(name: str, count: int, seed: int) -> Iterator[tuple[str, Tables]]:
    spec, spread = tomllib.loads(bundled_text(name)), np.array(SPREADS[name])
    yield name, spec
    random = np.random.default_rng([seed, list(SPREADS).index(name)])
    for _ in range(count):
        size, frequency = random.uniform(1 - spread, 1 + spread).round(3).tolist()
        # The backhaul's band must not pass the 20 GHz at which its envelope changes.
        frequency = 1 - abs(1 - frequency) if name == "backhaul" else frequency
        yield f"{name}, size {size:g}, frequency {frequency:g}", variant(spec, size, frequency)


def row(label: str, spec: Tables, folder: Path, is_refined: bool) -> str:
    seconds = command(spec, folder)
    verdict = json.loads((folder / "summary.json").read_text("utf-8"))["verdict"]
    finer = ""
    if is_refined:
        again = tomllib.loads((folder / "antenna.toml").read_text("utf-8"))
        again["analysis"]["refinement"] = 1.5
        finer = in_short(ja.run(write_spec(again, folder / "finer.toml")).verdict.scores.as_dict())
    cells = [label, in_short(verdict), "yes" if verdict["goal_met"] else "no", finer]
    return f"| {' | '.join(cells)} | {seconds[0]:.0f} | {seconds[1]:.0f} |"


def crossing_kinds() -> Iterator[tuple[str, Tables]]:
    dish = {
        "aperture": {"kind": "circular", "diameter": 40, "blockage": 0.2},
        "target": {"kind": "flat_top", "half_angle": 20},
    }
    mast = {
        "aperture": {"kind": "cylindrical", "height": 12, "radius": 18},
        "target": {"kind": "cosecant_squared", "start": 94, "stop": 130},
    }
    search = {"goal": {"sidelobe_db": -15, "gain_margin_db": -2}, "optimize": {"vary": "surfaces"}}
    for kind in ("ADG", "ADH", "OADG", "OADH"):
        yield kind, (mast if kind[0] == "O" else dish) | search | {"reflector": {"kind": kind}}


def main() -> None:
    parser = measuring.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=[*SPREADS, "kinds"])
    parser.add_argument("--variants", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the result folders here")
    arguments = parser.parse_args()
    only = ["cubesat"] if arguments.quick else arguments.only or [*SPREADS, "kinds"]
    jax.config.update("jax_enable_x64", True)
    print("\n| Antenna | Final | Goal met | Fresh, refinement 1.5 | Seconds | Processor seconds |")
    print("|---|--:|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch, quick_compilation():
        out = (arguments.out or Path(scratch)).resolve()
        for name in filter(only.__contains__, SPREADS):
            count = 0 if arguments.quick else arguments.variants
            for label, spec in cases(name, count, arguments.seed):
                if arguments.quick:
                    spec["optimize"]["steps"] = 1
                is_refined = label == name and not arguments.quick
                print(row(label, spec, out / label, is_refined), flush=True)
        if "kinds" in only:
            others(crossing_kinds())


if __name__ == "__main__":
    main()
