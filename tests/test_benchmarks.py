"""The benchmarks keep up with the package's names. Nothing here is timed."""

import importlib

from benchmarks.__main__ import benchmarks


def test_every_benchmark_imports_and_states_its_method():
    for name, path in benchmarks().items():
        assert importlib.import_module(f"benchmarks.{path.parent.name}.{name}").__doc__, name
