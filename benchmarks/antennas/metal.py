"""What optimising the metal reaches by moments, and what it costs.

Each reference case is the whole command in a new process with an empty cache. Its exported CSV
files are then analysed afresh on a finer mesh.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxaperture as ja
from benchmarks import measuring
from jaxaperture.goals.scores import SENSES
from jaxaperture.numerics.jit import quick_compilation
from jaxaperture.optimize.metal.model import MetalModel, State
from jaxaperture.spec import bundled_text

Tables = dict[str, Any]
CASES = {
    "adc-analysis": ([0, 17], [[26, 90]], -23.5),
    "adc-flat-top": ([0, 18], [[23, 90]], -24),
    "adc-isoflux, circular": ([0, 65], [[72, 90]], -20),
    "oadc-cosecant": ([96, 130], [[0, 86], [142, 180]], -28),
    "adc-analysis, 10 % band": ([0, 17], [[26, 90]], -19.5),
}
"""The coverage, the sidelobe regions and the limit on them. Ripple is minimised."""
BUNDLED = ("downlink", "reflector")
MORE_BUNDLED = ("terminal", "global-beam", "mast", "horn-coaxial", "horn-smooth", "downlink-horn")
MORE_BUNDLED += ("oadc-horn", "flat-top-horn", "downlink-support", "oadc-radome")
"""These take half an hour more, so they run only if they are named."""
TINY = {
    "aperture": {"kind": "circular", "diameter": 8, "blockage": 0.2},
    "target": {"kind": "flat_top", "half_angle": 25},
    "reflector": {"kind": "ADC"},
    "optimize": {"vary": "surfaces", "steps": 1},
}


def reference(label: str) -> Tables:
    spec = tomllib.loads(bundled_text(label.partition(",")[0]))
    if label in CASES:
        spec["goal"] = dict(
            zip(("coverage", "sidelobe_regions", "sidelobe_db"), CASES[label], strict=True)
        )
        spec["goal"] |= {"gain_margin_db": -1, "bandwidth": 0.1 if "band" in label else 0}
        spec["analysis"] = {"polarization": "circular" if "circular" in label else "linear"}
        spec["optimize"] = {"vary": "surfaces"}
    return spec


def seeded(count: int, seed: int) -> Iterator[tuple[str, Tables]]:
    """The four kinds in turn, from 8 to 120 wavelengths across, with every default."""
    random = np.random.default_rng(seed)
    for index, size in enumerate(np.geomspace(8, 120, count).round().tolist()):
        kind = ("ADE", "ADC", "OADC", "OADE")[index % 4]
        if kind.startswith("O"):
            start, stop = (90 + random.integers((2, 30), (8, 50))).tolist()
            aperture = {"kind": "cylindrical", "height": round(size / 3, 1), "radius": size / 2}
            target = {"kind": "cosecant_squared", "start": start, "stop": stop}
            beam = f"cosecant {start}° to {stop}°"
        else:
            blockage = round(random.uniform(0.1, 0.2), 2)
            aperture = {"kind": "circular", "diameter": size, "blockage": blockage}
            if index // 4 % 2 == index % 2:
                target = {"kind": "flat_top", "half_angle": int(random.integers(15, 35))}
                beam = f"flat top {target['half_angle']}°"
            else:
                height, elevation = random.integers((600, 10), (2000, 25)).tolist()
                target = {"kind": "isoflux", "altitude_km": height, "min_elevation": elevation}
                beam = f"isoflux {height} km, {elevation}°"
        spec = {"aperture": aperture, "target": target, "reflector": {"kind": kind}}
        goal = {"sidelobe_db": -15, "gain_margin_db": -2}
        yield f"{kind}, {size:g}, {beam}", spec | {"goal": goal, "optimize": {"vary": "surfaces"}}


def as_toml(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"


def write_spec(spec: Tables, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{k} = {as_toml(x)}\n" for k, x in spec.items()), encoding="utf-8")
    return path


def command(spec: Tables, folder: Path) -> tuple[float, float]:
    """Run a spec into `folder`, and give the seconds on the clock and on the processors."""
    path = write_spec(spec, folder / "spec.toml")
    with tempfile.TemporaryDirectory() as cache:
        began = os.times()
        done = subprocess.run(
            [sys.executable, "-m", "jaxaperture", "run", path, "--out", folder],
            env={**os.environ, "JAXAPERTURE_CACHE": cache, "JAX_COMPILATION_CACHE_DIR": ""},
            capture_output=True,
            text=True,
        )
        spent = np.subtract(os.times(), began)
    if done.returncode > 1:
        sys.exit(done.stderr)
    return spent[4], spent[2] + spent[3]


def references(labels: list[str], out: Path, quick: bool) -> None:
    print("\n| Antenna | Final | Fresh, refinement 1.5 | Seconds | Processor seconds |")
    print("|---|--:|--:|--:|--:|")
    for label in labels:
        folder = out / label
        seconds = command(TINY if quick else reference(label), folder)
        verdict = json.loads((folder / "summary.json").read_text("utf-8"))["verdict"]
        again = tomllib.loads((folder / "antenna.toml").read_text("utf-8"))
        again["analysis"]["refinement"] = 1.5
        finer = ja.run(write_spec(again, folder / "finer.toml")).verdict.scores.as_dict()
        cells = [in_short(verdict), in_short(finer)]
        print(
            f"| {label} | {' | '.join(cells)} | {seconds[0]:.0f} | {seconds[1]:.0f} |", flush=True
        )


def in_short(scores: dict[str, float]) -> str:
    judged = {name: scores.get(name) for name in SENSES}
    return ", ".join(f"{name} {x:.2f}" for name, x in judged.items() if x is not None)


def others(designs: Iterator[tuple[str, Tables]]) -> None:
    print("\n| Kind, diameter, beam | Ray-shaped | Final | Limits met | Steps |")
    print("|---|--:|--:|---|--:|")
    for label, spec in designs:
        result = ja.run(spec).optimization
        cells = [in_short(each.as_dict()) for each in (result.start_scores, result.scores)]
        met = "yes" if result.goal_met else "no"
        print(f"| {label} | {' | '.join(cells)} | {met} | {len(result.stages)} |", flush=True)


def by_differences(
    model: MetalModel, point: np.ndarray, here: State, _: None
) -> tuple[State, None]:
    """The rival's Jacobian: one more solve for each parameter."""
    step = 1e-6
    moved = [model.solve(point + change) for change in step * np.eye(point.size)]
    slopes = jax.tree.map(lambda x, *each: (np.stack(each, -1) - x[..., None]) / step, here, *moved)
    return slopes, None


def derivatives(spec: Tables, steps: int) -> None:
    """A gradient against a solve, and a search against the same with finite differences."""
    run = ja.run({key: value for key, value in spec.items() if key != "optimize"})
    (aperture, target, _, goal), source = run.inputs[:4], run.metal.source
    profiles, goal = list(run.metal.reflectors.values()), goal.resolved(aperture, target)

    def gain(profiles: list[np.ndarray]) -> jax.Array:
        return ja.fullwave.solve_moments(profiles, source).gain_dbi(10.0)[0]

    rivals = {"solve": gain, "gradient": jax.value_and_grad(gain)}
    times = measuring.in_turn({name: lambda f=f: f(profiles) for name, f in rivals.items()}, steps)
    count, ratio = sum(map(np.size, profiles)), times["gradient"].seconds / times["solve"].seconds
    print(f"\nA value and its gradient by {count} coordinates cost {ratio:.1f} solves.")

    def search() -> ja.optimize.MetalResult:
        return ja.optimize.vary_surfaces(profiles, source, target, goal, steps=steps)

    exact = measuring.timed(search, repeats=1)
    with mock.patch.object(MetalModel, "differentiate", by_differences):
        rival = measuring.timed(search, repeats=0)
    for name, each in {"Exact derivatives": exact, "Finite differences": rival}.items():
        print(f"{name}: {in_short(each.result.scores.as_dict())} in {each.seconds:.1f} s")
    print(f"Once compiled, that is {rival.seconds / exact.seconds:.1f} times faster.")


def main() -> None:
    parser, parts = measuring.parser(__doc__), [*CASES, *BUNDLED]
    parser.add_argument(
        "--only", nargs="+", choices=[*parts, *MORE_BUNDLED, "derivatives", "seeded"]
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the result folders here")
    arguments = parser.parse_args()
    only = arguments.only or [*parts, "derivatives", "seeded"]
    jax.config.update("jax_enable_x64", True)
    with tempfile.TemporaryDirectory() as scratch, quick_compilation():
        if arguments.quick:
            return references(["tiny"], Path(scratch), quick=True)
        if labels := [label for label in (*parts, *MORE_BUNDLED) if label in only]:
            references(labels, (arguments.out or Path(scratch)).resolve(), quick=False)
        if "derivatives" in only:
            derivatives(reference("adc-analysis"), steps=9)
        if "seeded" in only:
            others(seeded(10, arguments.seed))
    return None


if __name__ == "__main__":
    main()
