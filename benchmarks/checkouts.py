"""Fresh processes, on this checkout or on another that it is compared with."""

import contextlib
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parents[1]


class Finished(NamedTuple):
    printed: str
    seconds: float
    megabytes: float
    """The process's peak resident memory."""


@contextlib.contextmanager
def checkouts(against: str | None) -> Iterator[dict[str, Path]]:
    """This one's root, and then that of the folder or git revision `against`, by their labels."""
    with tempfile.TemporaryDirectory() as folder:
        roots = {"This checkout": HERE}
        if against and Path(against, "jaxaperture").is_dir():
            roots[against] = Path(against).resolve()
        elif against:
            archive = [
                "git",
                "-C",
                str(HERE),
                "archive",
                "--end-of-options",
                against,
                "jaxaperture",
            ]
            packed = subprocess.run(archive, stdout=subprocess.PIPE)
            if packed.returncode:
                sys.exit(f"--against: {against} is neither a checkout nor a git revision")
            with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
                files.extractall(folder, filter="data")
            roots[against] = Path(folder)
        yield roots


def run_python(root: Path, arguments: Sequence[str | Path], **variables: str) -> Finished:
    """Run Python with the package in `root`, with bytecode as an installed package has it."""
    unwanted = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
    environment = {name: x for name, x in os.environ.items() if name not in unwanted} | variables
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=root,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"a process in {root} failed:\n{printed}")
    megabytes = usage.ru_maxrss * (1e-6 if sys.platform == "darwin" else 1024e-6)
    return Finished(printed, time.perf_counter() - began, megabytes)


def call(root: Path, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """What a function returns in a fresh process in float64, and that process's megabytes.

    It may use only `time`, `np` and `ja`, and takes and returns plain data.
    """
    lines = [
        "import json, time, jax, numpy as np, jaxaperture as ja",
        "jax.config.update('jax_enable_x64', True)",
        inspect.getsource(function),
        f"print(json.dumps({function.__name__}(*{arguments!r})))",
    ]
    finished = run_python(root, ["-c", "\n".join(lines)])
    return json.loads(finished.printed.splitlines()[-1]), finished.megabytes
