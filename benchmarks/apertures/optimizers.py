"""What each optimiser reaches on the three reference cases, and how long the whole command takes.

Every run is a new process with an empty compilation cache, unless its row says "again". It fails
if a search misses its limits, or leaves more ripple than `MOST_RIPPLE` allows.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from jaxaperture.spec import bundled_text

SIDELOBE_LIMITS = {"flat-top": -60, "isoflux": -45, "cosecant": -50}
MOST_RIPPLE = {
    "flat-top, taper": 2.3,
    "flat-top, then phase": 0.6,
    "flat-top, field": 0.01,
    "flat-top, field, 10 % band": 0.25,
    "isoflux, taper": 4.2,
    "isoflux, field": 0.01,
    "isoflux, field, 10 % band": 0.55,
    "cosecant, taper": 1.8,
    "cosecant, field": 0.45,
    "cosecant, field, 10 % band": 2.7,
}


def variant(case: str, vary: str | None, limits: str = "sidelobe_db = -40") -> str:
    text = bundled_text(case).replace("sidelobe_db = -40", limits).partition("[optimize]")[0]
    return text if vary is None else f'{text}[optimize]\nvary = "{vary}"\n'


def specs() -> Iterator[tuple[str, str]]:
    """Each row's label and spec."""
    yield "flat-top, default", variant("flat-top", None, "")
    yield "flat-top, default, again", variant("flat-top", None, "")
    for case, sidelobe in SIDELOBE_LIMITS.items():
        yield f"{case}, taper", variant(case, "taper")
        if case == "flat-top":
            optimised = 'kind = "table"\nfile = "flat-top, taper/aperture.csv"'
            text = variant(case, "phase", "sidelobe_db = -38").replace('kind = "GA3"', optimised)
            yield "flat-top, then phase", text
        yield (
            f"{case}, field",
            variant(case, "field", f"sidelobe_db = {sidelobe}\ngain_margin_db = -1"),
        )
        margin = -2.5 if case == "cosecant" else -1
        band = f"sidelobe_db = -40\ngain_margin_db = {margin}\nbandwidth = 0.1"
        yield f"{case}, field, 10 % band", variant(case, "field", band)
    yield "isoflux, taper, compensated", _compensated(variant("isoflux", "taper"))
    for first in (0, 20):
        text = variant("isoflux", None).replace("coverage = [0,", f"coverage = [{first},")
        yield f"isoflux, default, from {first}°", text
        yield f"isoflux, default, from {first}°, compensated", _compensated(text)


def _compensated(text: str) -> str:
    return text.replace("compensate = false", "compensate = true")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the first row")
    parser.add_argument("--only", default="", help="only the rows that contain this text")
    arguments = parser.parse_args()
    rows = [row for row in specs() if arguments.only in row[0]][: 1 if arguments.quick else None]

    failed = []
    print("| Run | Ripple | Sidelobe | Gain margin | Seconds |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for label, text in rows:
            folder = Path(scratch)
            (folder / "spec.toml").write_text(text, encoding="utf-8")
            cache = folder / f"cache of {label.removesuffix(', again')}"
            began = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "jaxaperture", "run", "spec.toml", "--out", label],
                cwd=folder,
                env={
                    **os.environ,
                    "JAXAPERTURE_CACHE": str(cache),
                    "JAX_COMPILATION_CACHE_DIR": "",
                },
                capture_output=True,
                text=True,
            )
            seconds = time.perf_counter() - began
            if not (folder / label / "summary.json").exists():
                sys.exit(done.stderr)
            summary = json.loads((folder / label / "summary.json").read_text(encoding="utf-8"))
            print(
                f"| {label} | {summary['ripple_db']:.3f} | {summary['sidelobe_db']:.2f} "
                f"| {summary['gain_margin_db']:.2f} | {seconds:.1f} |",
                flush=True,
            )
            if label in MOST_RIPPLE and (
                done.returncode or summary["ripple_db"] > MOST_RIPPLE[label]
            ):
                failed.append(label)
    sys.exit(f"Out of bounds: {'; '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
