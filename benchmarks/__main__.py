"""Every benchmark of the sweep and the core, on whichever device JAX finds."""

import importlib

from benchmarks import measuring

PARTS = ("command", "headline", "accuracy", "transform", "gradients", "design_time", "growth")

if __name__ == "__main__":
    arguments = measuring.start(__doc__, PARTS)
    for name in filter(arguments.only.__contains__, PARTS):  # `command` must come first
        importlib.import_module(f"benchmarks.{name}").main(arguments.quick)
