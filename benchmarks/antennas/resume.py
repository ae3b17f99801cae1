"""A search that is killed at random moments and resumed, against one that is left alone.

Each trial runs the command on a spec, sends SIGKILL or SIGTERM at a seeded random time
after the search's first step, and repeats the command with --resume. It prints the largest
difference of any score from the unbroken run's, and how many finished steps were taken again.
"""

import argparse
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from jaxaperture.goals.scores import SENSES

_STEP = re.compile(r"^Step (\d+):", re.MULTILINE)
_QUICK = """
feed = { shape = "conical", mouth_radius = 0.6, length = 1 }
goal = { bandwidth = 0.04 }
optimize = { vary = "horn", steps = 3 }
analysis = { fragility = false }
"""


def start(spec: str, out: Path, *more: str) -> subprocess.Popen[str]:
    """Returns once the search has reported a step, or the command has ended."""
    command = [sys.executable, "-m", "jaxaperture", "run", spec, "--out", str(out), *more]
    with out.with_suffix(".log").open("w") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log, text=True)
    while process.poll() is None and not steps(out):
        time.sleep(0.05)
    return process


def steps(out: Path) -> list[int]:
    return [int(x) for x in _STEP.findall(out.with_suffix(".log").read_text("utf-8"))]


def scores(out: Path) -> np.ndarray:
    verdict = json.loads((out / "summary.json").read_text("utf-8"))["verdict"]
    return np.array([verdict[name] for name in SENSES if verdict.get(name) is not None])


def main(spec: str, trials: int, folder: Path) -> None:
    whole = start(spec, folder / "whole")
    began = time.time()
    whole.wait()
    searching = (folder / "whole" / ".checkpoint.json").stat().st_mtime - began
    print(f"{Path(spec).stem}: {max(steps(folder / 'whole'))} steps")
    print("Signal   After step  Status  Repeated  Difference (dB)")
    for trial, delay in enumerate(np.random.default_rng(0).uniform(0, searching, trials)):
        out, stop = folder / str(trial), (signal.SIGKILL, signal.SIGTERM)[trial % 2]
        process = start(spec, out)
        time.sleep(delay)
        process.send_signal(stop)
        status, last = process.wait(), max(steps(out))
        start(spec, out, "--resume").wait()
        repeated = len({x for x in steps(out) if x < last})
        difference = np.abs(scores(out) - scores(folder / "whole")).max()
        print(f"{stop.name}  {last:10}  {status:6}  {repeated:8}  {difference:15.2g}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one trial, on a small horn")
    parser.add_argument("--spec", help="another bundled spec, or a file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (small := Path(scratch, "small.toml")).write_text(_QUICK, "utf-8")
        usual, count = (str(small), 1) if options.quick else ("reflector", 4)
        main(options.spec or usual, count, Path(scratch))
