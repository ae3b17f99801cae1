"""Shaped-beam antennas in JAX, from the aperture field to the metal.

Lengths are in wavelengths and angles in degrees. `run` does all that a spec asks. To go step by
step, `synthesize` an aperture field, `radiate` it, and `score` it against a `Goal`. Examples in
these docstrings assume `import jax, jax.numpy as jnp, numpy as np, jaxaperture as ja`.

- `jaxaperture.tapers`: how power is spread over the aperture.
- `jaxaperture.optimize`: varying a taper, a field or the metal; trade-offs and tolerances.
- `jaxaperture.sweep`: scoring many designs at once.
- `jaxaperture.reflectors`: feeds, and shaping a dual reflector by rays.
- `jaxaperture.arrays`: phased arrays, transmitarrays and reflectarrays.
- `jaxaperture.fullwave`: physical optics and the method of moments.
- `jaxaperture.antennas`: prime-focus and splash-plate dishes, lenses and horns, by named sizes.
- `jaxaperture.io`: patterns, masks, profiles and CAD files.
- `jaxaperture.plots`: figures.
- `jaxaperture.workflow`: what the commands do, from Python.

All but `tapers` load when they are first used, as does `run`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxaperture import tapers
from jaxaperture.aperture.fields import ApertureField
from jaxaperture.aperture.radiation import Pattern, radiate
from jaxaperture.aperture.synthesis import synthesize
from jaxaperture.geometry.apertures import Aperture, CircularAperture, CylindricalAperture
from jaxaperture.goals import (
    Goal,
    Mask,
    Noise,
    Scores,
    beam_figures,
    score,
    score_by_frequency,
    score_samples,
    smooth_score,
)
from jaxaperture.goals.targets import CosecantSquared, FlatTop, Isoflux, Pencil, TableTarget, Target
from jaxaperture.patterns import FarField
from jaxaperture.validation import InputError

if TYPE_CHECKING:
    from jaxaperture import (  # noqa: F401
        antennas,
        arrays,
        fullwave,
        io,
        optimize,
        plots,
        reflectors,
        sweep,
        workflow,
    )
    from jaxaperture.workflow import run

__version__ = "0.1.0"

__all__ = [
    "Aperture",
    "ApertureField",
    "CircularAperture",
    "CosecantSquared",
    "CylindricalAperture",
    "FarField",
    "FlatTop",
    "Goal",
    "InputError",
    "Isoflux",
    "Mask",
    "Noise",
    "Pattern",
    "Pencil",
    "Scores",
    "TableTarget",
    "Target",
    "beam_figures",
    "radiate",
    "run",
    "score",
    "score_by_frequency",
    "score_samples",
    "smooth_score",
    "synthesize",
    "tapers",
]
_SUBPACKAGES = (
    "arrays",
    "optimize",
    "sweep",
    "reflectors",
    "fullwave",
    "antennas",
    "io",
    "plots",
    "workflow",
)


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES, "__version__"])


def __getattr__(name: str) -> Any:
    if name == "run":
        return __getattr__("workflow").run
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
