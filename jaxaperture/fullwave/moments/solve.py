"""The method of moments for bodies of revolution, of metal and dielectrics."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jaxaperture.feeds.models import Feed
from jaxaperture.fullwave.moments.plan import Plan
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import Source, Structure
from jaxaperture.geometry.dielectric import Dielectric
from jaxaperture.geometry.materials import Conductor
from jaxaperture.geometry.points import Profiles
from jaxaperture.progress import Progress
from jaxaperture.validation import require_type


def solve_moments(
    profiles: Profiles,
    source: Feed | Source,
    *,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    progress: Progress | None = None,
    dielectrics: Sequence[Dielectric] = (),
    conductor: Conductor | None = None,
    plan: Plan | None = None,
) -> Solution:
    """Solve for the currents on bodies of revolution: thin or closed metal, and dielectrics.

    The work is done in float64, whatever JAX's setting. With float64 switched on, `jax.grad`,
    `jax.jvp` and `jax.jacfwd` give exact derivatives by every shape, material and source. The mesh
    depends on the values, so `jax.jit` and `jax.vmap` need a `plan`.

    Args:
        profiles: Metal, as arrays of shape (n, 2), rho and z in wavelengths. The surface is the
            smooth curve through the points, with a corner wherever they turn by more than 20°.
            An end or a corner that lies on other metal is joined to it. With a horn or a
            dielectric, the list may be empty.
        source: A feed (at the origin, facing +z), a `PlacedFeed`, a `Dipole`, a `PlaneWave`, or
            a `Horn`, which brings its own metal.
        refinement: Elements per wavelength on smooth surfaces; 2 halves every element.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        progress: Called with (done, total) as the matrix fills.
        dielectrics: Dielectric parts, which may touch the metal and each other.
        conductor: What all the metal is made of; by default a perfect conductor.
        plan: From `Plan.fit`, in place of a new mesh, `refinement` and `max_memory_gb`.

    Returns:
        The `Solution`, which gives the far field and the gain, and for a horn `s11`.

    Example:
        A disc a quarter of a wavelength behind a dipole raises its gain:

        >>> disc = np.array([[0, -0.25], [1, -0.25]])
        >>> solution = ja.fullwave.solve_moments([disc], ja.fullwave.Dipole(along="x"))
        >>> round(float(solution.gain_dbi(0)[0]))
        7
    """
    structure = Structure.checked(profiles, source, dielectrics, conductor)
    if plan is not None:
        require_type(plan=(plan, Plan))
        return next(plan.solutions(structure, [1.0], progress))
    options: dict[str, Any] = {"refinement": refinement, "max_memory_gb": max_memory_gb}
    plan = Plan.fit(
        structure.profiles, structure.source, dielectrics=structure.dielectrics, **options
    )
    # The far field then follows the parts' own size, which is known.
    return dataclasses.replace(next(plan.solutions(structure, [1.0], progress)), max_radius=None)
