"""A linearised tolerance study against full solves, and what a search for a yield achieves.

Three antennas get 25 µm of surface error and 50 µm in each height, at 30 GHz, and a lens 1 % in its
permittivity. The same 200 trials are scored both ways, and the largest difference of the 5th, 50th
and 95th percentiles is given for each score. A study's cost is its time, once compiled, over that
of one band solve.

With `--search`, `reflector` is optimised over 2 % under those errors, with and without a yield of
0.9, and 200 trials with another seed judge the first.
"""

import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jaxaperture as ja
from benchmarks.measuring import parser, show, start, timed
from jaxaperture import fullwave, optimize
from tests.fullwave.references import cassegrain

ERRORS = {"surface_error": 0.0025, "feed_shift": 0.005, "sub_shift": 0.005}
SCORES = ("ripple_db", "sidelobe_db", "gain_margin_db", "cross_polar_db", "return_loss_db")


def reflector(**sections: Any) -> dict[str, Any]:
    spec = tomllib.loads(next(Path(ja.__file__).parent.rglob("reflector.toml")).read_text("utf-8"))
    spec["goal"] |= {"bandwidth": 0.02, "ripple_db": 2.5, "gain_margin_db": -2, "sidelobe_db": -20}
    return spec | {"analysis": {"methods": ["moments"], "fragility": False}} | sections


def antennas(quick: bool) -> Iterator[tuple[str, tuple, dict[str, Any]]]:
    horn, goal = (
        fullwave.design_horn("conical", 40, -10),
        ja.Goal((0, 12), [(60, 180)], bandwidth=0 if quick else 0.04),
    )
    top = float(horn.wall[:, 1].max()) + 0.5
    lens = fullwave.Dielectric([(0, top), (1.5, top), (1.5, top + 0.2), (0, top + 0.8)], "Rexolite")
    errors = {"wall_error": 0.0025, "feed_shift": 0.005, "permittivity_error": 0.01}
    yield "Horn and lens", ([], horn, ja.FlatTop(20), goal), errors | {"dielectrics": [lens]}
    if quick:
        return
    dual, goal = cassegrain(20, 8, 5, 2.2), ja.Goal((0, 1), [(6, 180)], bandwidth=0.02)
    antenna = dual, fullwave.horn_feed(horn, 30).horn, ja.FlatTop(3), goal
    yield "Cassegrain and horn", antenna, ERRORS | {"wall_error": 0.0025}
    run = ja.run(reflector(optimize={"vary": "surfaces", "steps": 10}))
    metal, (_, target, _, goal) = run.metal, run.inputs[:4]
    yield "`reflector`, 2 %", ([*metal.reflectors.values()], metal.source, target, goal), ERRORS


def compare(name: str, antenna: tuple, options: dict[str, Any], trials: int) -> list[str]:
    def study(**more: Any) -> optimize.ToleranceStudy:
        return optimize.metal_tolerance_study(*antenna, **options, **more)

    full, linear = (study(trials=trials, linearized=x).percentiles() for x in (False, True))
    cells = [f"{abs(full[n] - linear[n]).max():.3f}" if n in full else "-" for n in SCORES]
    parts, edges = {"dielectrics": options.get("dielectrics", ())}, antenna[3].band_edges()
    band = timed(lambda: fullwave.solve_band(*antenna[:2], edges, **parts), 1).seconds
    cost = timed(lambda: study(trials=1000, linearized=True), 1).seconds / band
    return [name, *cells, f"{cost:.1f}"]


def search() -> None:
    ja.run(reflector(optimize={"vary": "surfaces", "steps": 1}))  # so that neither pays to compile
    rows = []
    for limit in ({}, {"yield": 0.9}):
        ends = {}
        began, spec = time.perf_counter(), reflector(tolerance=ERRORS | limit)
        run = ja.run(
            spec, progress=lambda stage, *_, ends=ends: ends.setdefault(stage, time.perf_counter())
        )
        seconds = ends["Studying tolerances"] - began
        antenna = (
            [*run.metal.reflectors.values()],
            run.metal.source,
            run.inputs.target,
            run.inputs.goal,
        )
        fresh = optimize.metal_tolerance_study(*antenna, **ERRORS, trials=200, seed=7)
        scores = [f"{float(getattr(run.verdict.scores, name)):.2f}" for name in SCORES[:3]]
        yields = [f"{study.yield_fraction:.1%}" for study in (run.tolerance, fresh)]
        rows.append([f"yield = {limit.get('yield')}", *scores, *yields, f"{seconds:.0f}"])
    show("`reflector` over 2 %", ["", *SCORES[:3], "Own trials", "200 fresh", "Search (s)"], rows)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--search", action="store_true", help="search for a yield instead")
    arguments = start(options)
    if arguments.search:
        search()
    else:
        rows = [compare(*case, 2 if arguments.quick else 200) for case in antennas(arguments.quick)]
        show("Linearised less full, in dB", ["Antenna", *SCORES, "1,000 trials, in bands"], rows)
