"""Whether a band's worst return loss and ripple are those of a dense direct scan.

Twenty seeded antennas: sixteen stock horns over 10 to 25 %, most of them corrugated, and four dual
reflectors with a horn over 4 %. The scan solves 201 even frequencies, then closes in on the three
sharpest bends of S11, and adds the two frequencies that the band says are worst. The last column
is the number of solves with which polynomials start, checks included.
"""

from collections.abc import Iterator

import jax
import numpy as np

import jaxaperture as ja
from benchmarks.measuring import parser, show, start
from jaxaperture import fullwave
from jaxaperture.fullwave.band import BandSolver
from jaxaperture.fullwave.structure import Structure
from jaxaperture.goals.scoring import score_by_frequency
from tests.fullwave.references import cassegrain

TARGET = ja.FlatTop(30)
SHAPES = (
    "corrugated",
    "corrugated",
    "potter",
    "corrugated",
    "choke",
    "conical",
    "corrugated",
    "spline",
)


def antennas(count: int) -> Iterator[tuple[str, Structure, float, ja.Goal]]:
    random = np.random.default_rng(0)
    for number in range(count):
        if number % 5 == 4:
            dual = cassegrain(size := random.uniform(14, 20), 0.4 * size, 0.25 * size, 2.2)
            horn = fullwave.design_horn("conical", 40, -10)
            structure = Structure.checked(dual, fullwave.horn_feed(horn, 30).horn)
            yield f"dual, {size:.1f} λ", structure, 0.04, ja.Goal((0, 2), [])
            continue
        shape, angle = SHAPES[(number - number // 5) % len(SHAPES)], random.uniform(30, 55)
        sizes = {"pitch": random.uniform(0.14, 0.2)} if shape == "corrugated" else {}
        horn = fullwave.design_horn(shape, None if shape == "choke" else angle, **sizes)
        width = random.uniform(0.1, 0.25)
        yield f"{shape}, {width:.0%}", Structure.checked([], horn), width, ja.Goal((0, 20), [])


def scanned(solver: BandSolver, structure: Structure, count: int, more: list[float]) -> ja.FarField:
    ratios = np.linspace(*solver.frequencies.edges, count)
    found = dict(zip(ratios.tolist(), _rows(solver, structure, ratios), strict=True))
    bends = abs(np.diff([one.s11[0] for one in found.values()], 4))
    crests = np.flatnonzero((bends[1:-1] > bends[:-2]) & (bends[1:-1] > bends[2:])) + 1
    for centre in ratios[crests[np.argsort(-bends[crests])[:3]] + 2]:
        for step in (ratios[1] - ratios[0]) / 3 ** np.arange(1, 4):
            near = centre + step * np.arange(-3, 4)
            found |= dict(zip(near.tolist(), _rows(solver, structure, near), strict=True))
            centre = max(near, key=lambda ratio: abs(found[ratio].s11[0]))
    found |= dict(zip(more, _rows(solver, structure, more), strict=True))
    ratios = np.array(sorted(found))
    outputs = jax.tree.map(lambda *rows: np.concatenate(rows), *(found[x] for x in ratios))
    return outputs.far_field(ratios, solver.order, "linear")


def _rows(solver: BandSolver, structure: Structure, ratios: list[float]) -> list:
    return [solver.solve(structure, [ratio]) for ratio in ratios]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--scan", type=int, default=201, help="even frequencies of the scan")
    options.add_argument("--skip", type=int, default=0, help="antennas to leave out at first")
    arguments, rows = start(options), []
    quick = arguments.quick
    for name, structure, width, goal in [*antennas(1 if quick else 20)][arguments.skip :]:
        solver = BandSolver.fit(structure, (1 - width / 2, 1 + width / 2))
        band = solver.checked(structure)
        each = jax.device_get(score_by_frequency(band.far_field, TARGET, goal))
        worst = np.array([each.ripple_db.argmax(), each.return_loss_db.argmin()])
        more = band.far_field.frequency_ratios[worst].tolist()
        exact = ja.score(
            scanned(solver, structure, 7 if quick else arguments.scan, more), TARGET, goal
        )
        pairs = [
            (each.return_loss_db.min(), exact.return_loss_db),
            (each.ripple_db.max(), exact.ripple_db),
        ]
        cells = [f"{found:.2f} ({found - direct:+.2f})" for found, direct in pairs]
        counts = len(band.resonances), band.solved, band.needed + 3
        rows.append([name, *cells, "yes" if band.converged else "no", *map(str, counts)])
        print(*rows[-1], sep="; ", flush=True)
    header = ["Antenna", "Return loss (error)", "Ripple (error)", "Judged", "Resonances", "Solves"]
    show("Worst over the band, in dB", [*header, "Polynomials"], rows)
