"""The benchmarks keep up with the package. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import benchmarks


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmarks())
def test_the_benchmark_runs(name):
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", name, "--quick"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and done.stdout, done.stderr[-3000:]
