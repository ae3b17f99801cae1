"""How much sooner a search of the metal reaches the score that another checkout ends with.

Each spec runs in a fresh process with no cache, first in the other checkout to its own end. This
one is stopped at the first step that meets the limits and comes within 0.02 dB of that objective.
Both times include shaping, compiling and the fresh analysis whose score is printed.
"""

import jaxaperture as ja
from benchmarks import measuring
from benchmarks.antennas.metal import TINY, reference
from benchmarks.checkouts import call, checkouts

SPECS = ("downlink-horn", "adc-analysis, 10 % band", "flat-top-horn")


def search(spec: dict, wanted: float | None) -> tuple[float, str, float, bool]:
    """The seconds, the objective's name and value, and whether the goal is met."""
    import time

    from jaxaperture.goals.scores import SENSES

    def stop_there(step: "ja.optimize.Step") -> None:
        if SENSES[step.objective] * (step.value - wanted) <= 0.02 and step.excess_db <= 0:
            raise KeyboardInterrupt

    began = time.perf_counter()
    run = ja.run(spec, **({} if wanted is None else {"on_step": stop_there}))
    found = run.optimization
    value = float(getattr(found.scores, run.objective))
    return time.perf_counter() - began, run.objective, value, found.goal_met


def main() -> None:
    parser = measuring.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SPECS, default=SPECS[:2])
    arguments = parser.parse_args()
    specs = {"tiny": TINY} if arguments.quick else {x: reference(x) for x in arguments.only}
    print("| Spec | Checkout | Objective | Value | Goal met | Seconds | Times as fast |")
    print("|---|---|---|--:|---|--:|--:|")
    with checkouts(arguments.against) as roots:
        for label, spec in specs.items():
            first, wanted = None, None
            for name, root in reversed(roots.items()):
                (seconds, objective, value, met), _ = call(root, search, spec, wanted)
                first, wanted = first or seconds, value
                cells = f"{objective} | {value:.2f} | {met} | {seconds:.0f} | {first / seconds:.1f}"
                print(f"| {label} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
