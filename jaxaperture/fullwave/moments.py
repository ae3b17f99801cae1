"""The method of moments for perfectly conducting bodies of revolution."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Complex

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import (
    PlaneWave,
    PointSource,
    as_point_source,
    choose_degree,
    expand,
)
from jaxaperture.feeds.spherical_waves import SphericalWaves
from jaxaperture.fullwave.basis import DEGREE, connection, currents_and_charge
from jaxaperture.fullwave.matrix import GAUSS_NODES, GAUSS_WEIGHTS, impedance_matrix
from jaxaperture.fullwave.mesh import Mesh, build_mesh, fewest_elements
from jaxaperture.fullwave.rings import Rings
from jaxaperture.fullwave.solution import Solution
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.points import Profiles
from jaxaperture.numerics.jit import any_traced
from jaxaperture.numerics.memory import available_bytes
from jaxaperture.progress import Progress
from jaxaperture.validation import InputError, enforce, positive

# The matrix, its copy on the device, the factors, and one temporary.
MATRIX_COPIES = 4


def solve_moments(
    profiles: Profiles,
    source: Feed | PointSource | PlaneWave,
    *,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve for the currents on thin or closed metal bodies of revolution.

    The work is done in float64, whatever JAX's setting. It cannot be traced or differentiated.

    Args:
        profiles: Arrays of shape (n, 2), rho and z in wavelengths. The surface is the smooth
            curve through the points, with a corner wherever they turn by more than 20°.
            Profiles that share an end point are joined there.
        source: A feed (at the origin, facing +z), a `PlacedFeed`, a `Dipole` or a `PlaneWave`.
        refinement: Elements per wavelength on smooth metal; 2 halves every element.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        progress: Called with (done, total) as the matrix fills.
    """
    if any_traced(profiles, source):
        raise InputError(
            "the method of moments cannot be traced or differentiated; use solve_physical_optics"
        )
    enforce([outlines.refinement_rule(refinement)])
    if max_memory_gb is not None:
        enforce([positive("max_memory_gb", max_memory_gb)])
    metal = outlines.checked(profiles)
    source = source if isinstance(source, PlaneWave) else as_point_source(source)
    order = source.azimuthal_order

    # A lower bound first, which spares meshing a body that is noisy or in the wrong units.
    _check_memory(fewest_elements(metal, refinement), order, max_memory_gb)
    source_z = None if isinstance(source, PlaneWave) else float(source.z)
    with jax.enable_x64(True):
        waves: SphericalWaves | None = None
        fit: Any = 1.0
        if not isinstance(source, PlaneWave):
            clearance = outlines.clearance(metal, float(source.z))
            waves, fit = expand(source, choose_degree(source, clearance))
        mesh = build_mesh(metal, refinement=refinement, source_z=source_z)
        _check_memory(len(mesh), order, max_memory_gb)
        points: Any = mesh.position(np.arange(len(mesh)), GAUSS_NODES).reshape(-1, 2)
        fields = None if waves is None else jax.device_get(_fields_at(waves, points))
        incident = PlaneWave().electric_field(points) if fields is None else fields.electric
        moments, unknowns = _induced_moments(mesh, order, incident, progress)

    if fields is None:
        delivered = np.pi * np.vdot(moments, incident).real
    else:
        delivered = 1 + fields.work_against(moments, order)
    # Outside the float64 block, this gives the arrays the user's own precision.
    points, moments, waves, delivered, fit = jax.device_put(
        jax.tree.map(np.asarray, (points, moments, waves, delivered, fit))
    )
    return Solution(Rings(points, moments, order), waves, delivered, fit, unknowns)


_fields_at = jax.jit(SphericalWaves.fields)


def _induced_moments(
    mesh: Mesh,
    order: int,
    incident: Complex[ArrayLike, "3 points"],
    progress: Progress | None,
) -> tuple[Any, int]:
    """The ring moments that cancel a field at the Gauss points, and the number of unknowns."""
    basis = currents_and_charge(mesh, order, np.arange(len(mesh)), GAUSS_NODES)[:3]
    basis *= GAUSS_WEIGHTS[:, None]
    voltages = np.einsum("cenf,cen->ef", basis, np.reshape(incident, basis.shape[:3]))
    joins = connection(mesh, order)
    matrix = impedance_matrix(mesh, order, joins, progress)
    unknowns = np.asarray(jnp.linalg.solve(matrix, joins.T @ voltages.ravel()))
    if not np.isfinite(unknowns).all():
        raise InputError("give a singular matrix; look for metal that overlaps itself", "profiles")
    moments = np.einsum("cenf,ef->cen", basis, (joins @ unknowns).reshape(voltages.shape))
    return moments.reshape(3, -1), len(unknowns)


def _check_memory(elements: float, order: int, max_memory_gb: float | None) -> None:
    unknowns = int(elements * DEGREE * (order + 1))
    needed_gb = MATRIX_COPIES * 16 * unknowns**2 / 1e9
    limit_gb = available_bytes() / 1e9 if max_memory_gb is None else max_memory_gb
    if needed_gb > limit_gb:
        raise InputError(
            f"about {unknowns:,} unknowns need {needed_gb:.3g} GB, but {limit_gb:.3g} GB is "
            f"{'free' if max_memory_gb is None else 'allowed'}; lower refinement, use physical "
            "optics, or check that lengths are in wavelengths",
            "max_memory_gb",
        )
