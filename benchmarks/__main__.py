"""Run benchmarks by name, on whichever device JAX finds. With no name, list them.

Other options go to each benchmark: `--quick` shrinks it, and `--help` gives its own.
"""

import ast
import subprocess
import sys
from pathlib import Path


def benchmarks() -> dict[str, Path]:
    """The modules that can be run, by name. The others are baselines and shared cases."""
    paths = sorted(Path(__file__).parent.glob("*/*.py"))
    return {path.stem: path for path in paths if '"__main__"' in path.read_text("utf-8")}


def main(arguments: list[str]) -> None:
    known = benchmarks()
    arguments = arguments[1:] if arguments[:1] == ["--only"] else arguments  # as once written
    count = next((i for i, each in enumerate(arguments) if each.startswith("-")), len(arguments))
    names, options = arguments[:count], arguments[count:]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"{unknown[0]} is no benchmark; choose from {', '.join(known)}")
    if not names:
        print(f"usage: python -m benchmarks NAME... [OPTION...]\n\n{__doc__}")
        for name, path in known.items():
            summary = ast.get_docstring(ast.parse(path.read_text("utf-8"))) or ""
            print(f"{name:20}{summary.splitlines()[0]}")
    # Each has its own process, so that none inherits another's compiled code or peak memory.
    for name in names:
        module = f"benchmarks.{known[name].parent.name}.{name}"
        if status := subprocess.run([sys.executable, "-m", module, *options]).returncode:
            sys.exit(status)


if __name__ == "__main__":
    main(sys.argv[1:])
