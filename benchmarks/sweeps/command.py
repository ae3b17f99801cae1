"""The real `jaxaperture sweep` command: its time, its memory, and what its cache saves.

Scoring runs from opening the store to writing its last chunk. The whole adds the imports, the
ranking and the report, which are most of a short sweep with a filled cache.
"""

import json
import tempfile
from pathlib import Path

from benchmarks import measuring
from benchmarks.checkouts import HERE, checkouts, run_python

_CASE = """
aperture = { kind = "circular", diameter = 100, blockage = 0.05 }
target = { kind = "flat_top", half_angle = 20 }
goal = { coverage = [0, 18], sidelobe_regions = [[23, 90]] }
[sweep]
"""


def launch(root: Path, axes: dict, folder: Path) -> list[str]:
    """Run the command afresh, with its cache in `folder`. Scoring includes any compilation."""
    folder.mkdir(exist_ok=True)
    out, cache, spec = Path(tempfile.mkdtemp(dir=folder)), folder / "cache", folder / "spec.toml"
    spec.write_text(_CASE + "\n".join(f'"{key}" = {axis.tolist()}' for key, axis in axes.items()))
    before = len(list(cache.glob("*-cache")))
    arguments = ["-m", "jaxaperture", "sweep", spec, "--out", out]
    _, seconds, megabytes = run_python(root, arguments, JAXAPERTURE_CACHE=str(cache))
    tally = json.loads((out / "summary.json").read_text())["sweep"]
    figures = f"{seconds:.2f}", f"{tally['seconds']:.2f}", f"{megabytes:.0f}"
    return [f"{tally['designs']:,}", *figures, str(len(list(cache.glob("*-cache"))) - before)]


def main(quick: bool, against: str | None) -> None:
    lines = []
    with checkouts(against) as roots, tempfile.TemporaryDirectory() as folder:
        # The checkouts take turns, so that a machine whose speed drifts treats them alike.
        runs = [(100_000, name) for name in roots] * 3
        runs += [(10**6, name) for name in roots if roots[name] == HERE] * 2
        for count, name in runs[: 1 if quick else None]:
            axes = (
                {"taper.xi1": measuring.GRID["taper.xi1"]} if quick else measuring.grid_axes(count)
            )
            own = Path(folder, f"{list(roots).index(name)}-{count}")
            cache = "filled" if own.exists() else "empty"
            lines.append([f"{name}, cache {cache}", *launch(roots[name], axes, own)])
    header = ("", "Designs", "In all (s)", "Scoring (s)", "Peak memory (MB)", "Compiled")
    measuring.show("jaxaperture sweep", header, lines)


if __name__ == "__main__":
    arguments = measuring.start(__doc__)
    main(arguments.quick, arguments.against)
