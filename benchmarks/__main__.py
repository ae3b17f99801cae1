"""Every benchmark of the sweep, the core and large dishes, on whichever device JAX finds."""

import subprocess
import sys

from benchmarks import measuring

PARTS = (
    "headline",
    "sizes",
    "first_answer",
    "command",
    "growth",
    "dishes",
    "design_time",
    "gradients",
    "accuracy",
)

if __name__ == "__main__":
    parser = measuring.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="some parts")
    arguments = parser.parse_args()
    options = ["--quick"] if arguments.quick else []
    options += [f"--against={arguments.against}"] if arguments.against else []
    # Each has its own process, so that none inherits another's compiled code or peak memory.
    for name in arguments.only:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *options], check=True)
