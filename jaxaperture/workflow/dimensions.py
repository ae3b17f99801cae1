"""The named sizes of a run's antenna, for `vary = "dimensions"`."""

from collections.abc import Callable
from typing import NamedTuple

from jaxaperture.geometry.blueprint import Sizes
from jaxaperture.results import Metal, RunData
from jaxaperture.validation import InputError
from jaxaperture.workflow.stages.metal import own_horn


class Dimensions(NamedTuple):
    """Sizes in wavelengths with their bounds, and the metal that they make. It can be traced."""

    sizes: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    build: Callable[[Sizes], Metal]


def dimensions(run: RunData) -> Dimensions:
    """Those of `run.metal`, whose other parts stay as they are."""
    metal = run.metal
    assert metal is not None
    if run.blueprint is not None:
        plan = run.blueprint.then(
            lambda parts: metal._replace(
                reflectors=parts.reflectors,
                source=parts.source,
                dielectrics={**metal.dielectrics, **parts.dielectrics},
            )
        )
    elif run.antenna is None and (placed := metal.horn) is not None:
        horns = own_horn(run, metal.reflectors)
        shift = placed.wall[:1] - horns.build().wall[:1]
        plan = horns.then(
            lambda horn: metal._replace(
                source=placed.through(
                    *(x + shift for x in (horn.wall, horn.inner) if x is not None)
                )
            )
        )
    else:
        plan = None
    if plan is None or not plan.sizes:
        raise InputError(
            '"dimensions" needs named sizes, which a stock horn, a paraboloid, a splash plate and '
            'a lens have; for shaped reflectors or metal from files use "antenna" or "horn"',
            "optimize.vary",
        )
    return Dimensions(plan.sizes, plan.bounds, plan.build)
