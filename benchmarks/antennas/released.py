"""The specs that 33238f1 bundled, against the scores that it gave for them.

With no search, each score must be within 0.02 dB. A search must still meet its limits, and its
objective may be better but not 0.02 dB worse; where the release printed fewer decimals, half of its
last digit is allowed too. The specs are read from that commit, since the bundled ones may have
gained supports and loss. Each is the whole command with an empty cache; `--against 33238f1` times
the release beside it.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import measuring
from benchmarks.checkouts import HERE, checkouts, run_python
from jaxaperture.goals.scores import SENSES

RELEASE, TOLERANCE_DB = "33238f1", 0.02
ANALYSED = {
    "adc-analysis": (12.059, -24.670, -1.609),
    "adc-flat-top": (7.195, -14.777, -2.411),
    "adc-isoflux": (9.956, -18.989, -4.780),
    "ade-flat-top": (11.992, -22.155, -5.768),
    "oadc-cosecant": (5.893, -15.974, -4.779),
    "oade-cosecant": (3.661, -18.020, -2.486),
    "sweep": (3.853, -36.324, -1.920),
}
"""Ripple, sidelobe level and gain margin, of the verdict or of a sweep's best design."""
SEARCHED = {
    "flat-top": ("ripple_db", "2.019"),
    "isoflux": ("ripple_db", "3.734"),
    "cosecant": ("ripple_db", "1.529"),
    "free-field": ("ripple_db", "0.182"),
    "trade-off": ("ripple_db", "0.891"),
    "reflector": ("ripple_db", "0.02"),
    "global-beam": ("gain_dbi", "20.20"),
    "mast": ("ripple_db", "1.48"),
    "downlink": ("mask_margin_db", "1.90"),
    "terminal": ("envelope_margin_db", "0.10"),
    "horn-coaxial": ("return_loss_db", "47"),
    "horn-smooth": ("cross_polar_db", "-33.9"),
    "downlink-horn": ("mask_margin_db", "1.9"),
    "oadc-horn": ("ripple_db", "1.0"),
    "flat-top-horn": ("ripple_db", "1.06"),
}
"""The objective, as the release printed it."""
# The command's exit status is 1 for a missed limit, which is a result here and not a failure.
_COMMAND = (
    "from jaxaperture.cli import main\n"
    "try: main()\n"
    "except SystemExit as ending: exit(ending.code not in (None, 0, 1))"
)


def run(root: Path, spec: Path) -> tuple[dict[str, Any], float]:
    """The verdict, and the command's seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["sweep" if spec.stem == "sweep" else "run", spec, "--out", f"{scratch}/out"]
        finished = run_python(root, ["-c", _COMMAND, *arguments], JAXAPERTURE_CACHE=scratch)
        summary = json.loads(Path(scratch, "out/summary.json").read_text("utf-8"))
    return summary.get("verdict", summary), finished.seconds


def compare(name: str, verdict: dict[str, Any]) -> tuple[str, bool]:
    """The scores then and now, and whether they are kept."""
    if name in ANALYSED:
        pairs = list(zip(ANALYSED[name], map(verdict.get, measuring.SCORES), strict=True))
        is_kept = all(abs(new - old) <= TOLERANCE_DB for old, new in pairs)
        return ", ".join(f"{old:.3f} → {new:.3f}" for old, new in pairs), is_kept
    score, printed = SEARCHED[name]
    decimals = len(printed.partition(".")[2])
    allowed = TOLERANCE_DB + (0.5 * 10.0**-decimals if decimals < 2 else 0)
    is_kept = SENSES[score] * (verdict[score] - float(printed)) <= allowed
    return f"{score} {printed} → {verdict[score]:.3f}", is_kept and verdict["goal_met"]


def main() -> None:
    parser, names = measuring.parser(__doc__), [*ANALYSED, *SEARCHED]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    arguments, lost = parser.parse_args(), []
    with (
        checkouts(None if arguments.quick else RELEASE) as sources,
        checkouts(arguments.against) as roots,
    ):
        for name in ["adc-flat-top"] if arguments.quick else arguments.only:
            (spec,) = sources.get(RELEASE, HERE).glob(f"jaxaperture/examples/**/{name}.toml")
            runs = {label: run(root, spec) for label, root in roots.items()}
            text, is_kept = compare(name, next(iter(runs.values()))[0])
            times = ", ".join(f"{label} {seconds:.0f} s" for label, (_, seconds) in runs.items())
            print(f"{name:15}{'kept' if is_kept else 'LOST':6}{text}; {times}", flush=True)
            lost += [] if is_kept else [name]
    sys.exit(f"Not kept: {', '.join(lost)}" if lost else 0)


if __name__ == "__main__":
    main()
