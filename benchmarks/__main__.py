"""Every benchmark of the sweep and the core, on whichever device JAX finds."""

import importlib

from benchmarks import measuring

PARTS = ("command", "headline", "accuracy", "transform", "gradients", "design_time", "growth")

if __name__ == "__main__":
    arguments = measuring.start(__doc__, PARTS)
    for name in arguments.only:
        importlib.import_module(f"benchmarks.{name}").main(arguments.quick)
