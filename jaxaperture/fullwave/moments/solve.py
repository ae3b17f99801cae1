"""The method of moments for perfectly conducting bodies of revolution."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxaperture.feeds.horns import Horn
from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlaneWave, PointSource, as_point_source, choose_degree, expand
from jaxaperture.feeds.spherical_waves import Fields, SphericalWaves
from jaxaperture.fullwave.moments import ports
from jaxaperture.fullwave.moments.induction import induced_currents, matrix_copies, ring_points
from jaxaperture.fullwave.moments.mesh import Mesh, Shape, build_mesh, fewest_degrees
from jaxaperture.fullwave.rings import Rings
from jaxaperture.fullwave.solution import Solution
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile, known_value
from jaxaperture.numerics.jit import (
    any_traced,
    compiled,
    fast_compile_enabled,
    on_host,
    quick_compilation,
)
from jaxaperture.numerics.memory import available_bytes
from jaxaperture.progress import Progress
from jaxaperture.validation import AnyArray, InputError, enforce, positive

Source = PointSource | PlaneWave | Horn
_Parts = tuple[Rings, SphericalWaves | None, Any, Any, Any]
"""The fields of a `Solution`: currents, the source's waves, delivered power, fit and S11."""


def solve_moments(
    profiles: Profiles,
    source: Feed | Source,
    *,
    refinement: float = 1.0,
    max_memory_gb: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve for the currents on thin or closed metal bodies of revolution.

    The work is done in float64, whatever JAX's setting. With float64 switched on, `jax.grad`,
    `jax.jvp` and `jax.jacfwd` give exact derivatives by the profiles and the source. The mesh
    depends on the values, so `jax.jit` and `jax.vmap` cannot be put round this.

    Args:
        profiles: Arrays of shape (n, 2), rho and z in wavelengths. The surface is the smooth
            curve through the points, with a corner wherever they turn by more than 20°.
            Profiles that share an end point are joined there.
        source: A feed (at the origin, facing +z), a `PlacedFeed`, a `Dipole`, a `PlaneWave`, or
            a `Horn`. That brings its own metal, so `profiles` may then be empty.
        refinement: Elements per wavelength on smooth metal; 2 halves every element.
        max_memory_gb: Refuse a matrix that needs more. The default is the memory now free.
        progress: Called with (done, total) as the matrix fills.

    Returns:
        The `Solution`, which gives the far field and the gain, and for a horn `s11`.

    Example:
        A disc a quarter of a wavelength behind a dipole raises its gain:

        >>> disc = np.array([[0, -0.25], [1, -0.25]])
        >>> solution = ja.fullwave.solve_moments([disc], ja.fullwave.Dipole(along="x"))
        >>> round(float(solution.gain_dbi(0)[0]))
        7
    """
    _require_values(profiles, source)
    source = as_source(source)
    metal = all_metal(profiles, source)
    plan = Plan.fit(_values(metal), _values(source), refinement, max_memory_gb, any_traced(metal))
    return plan.solve(plan.mesh.placement.shape(metal), source, progress)


def as_source(source: Feed | Source) -> Source:
    """A bare feed is placed at the origin, and anything that is no source is refused."""
    return source if isinstance(source, PlaneWave | Horn) else as_point_source(source)


def all_metal(profiles: Profiles, source: Source) -> list[Profile]:
    """The checked profiles, and after them the source's own."""
    if not isinstance(source, Horn):
        return [Profile(points) for points in outlines.checked(profiles)]
    is_alone = isinstance(profiles, list | tuple) and not profiles
    others = [] if is_alone else outlines.checked(profiles)
    horn = _values(source)
    horn.check()
    ports.refuse_metal_in_guide(horn, _values(others))
    own = jax.jit(Horn.metal)(source) if any_traced(source) else source.metal()
    return [Profile(points) for points in [*others, *own]]


@dataclass(frozen=True)
class Plan:
    """The discrete choices of a solve, which also serve for nearby shapes and frequencies."""

    mesh: Mesh
    feed_degree: int

    @classmethod
    def fit(
        cls,
        metal: Sequence[Profile],
        source: Source,
        refinement: float = 1.0,
        max_memory_gb: float | None = None,
        differentiated: bool = False,
    ) -> "Plan":
        """Mesh the metal, or refuse it if its matrix would not fit."""
        enforce([outlines.refinement_rule(refinement)])
        enforce([] if max_memory_gb is None else [positive("max_memory_gb", max_memory_gb)])
        limits = source.azimuthal_order, matrix_copies(differentiated), max_memory_gb
        # A lower bound first, which spares meshing a body that is noisy or in the wrong units.
        _check_memory(fewest_degrees(metal, refinement), *limits)
        source_z, degree = None, 0
        if isinstance(source, PointSource):
            source_z = float(source.z)
            clearance = outlines.clearance([one.points for one in metal], source_z)
            with jax.enable_x64(True), quick_compilation():
                degree = choose_degree(source, clearance)
        mesh = build_mesh(metal, refinement=refinement, source_z=source_z)
        _check_memory(mesh.degrees.sum(), *limits)
        return cls(mesh, degree)

    def solve(self, shape: Shape, source: Source, progress: Progress | None = None) -> Solution:
        """The solution with the mesh's elements at `shape`, differentiable in that and `source`."""
        # Beside the fill, the compiled parts take no time to run, so they need no optimising.
        quick = contextlib.nullcontext() if fast_compile_enabled() else quick_compilation()
        with jax.enable_x64(True), quick:
            parts, unknowns = self._radiating(shape, source, progress)
        if not any_traced(parts):
            # Outside the float64 block, this gives the arrays the user's own precision.
            parts = jax.device_put(jax.tree.map(np.asarray, parts))
        currents, waves, delivered, fit, s11 = parts
        return Solution(currents, waves, delivered, fit, unknowns, s11=s11)

    def _radiating(
        self, shape: Shape, source: Source, progress: Progress | None
    ) -> tuple[_Parts, int]:
        """What a `Solution` holds, and the number of unknowns."""
        order, points = source.azimuthal_order, ring_points(shape)
        if isinstance(source, Horn):
            return self._driven(shape, points, source, progress)
        if isinstance(source, PlaneWave):
            fit: AnyArray = 1.0
            waves, incident = None, _plane_wave(points)
        else:
            waves, fit = expand(source, self.feed_degree)
            fields = _incident_fields(waves, points)
            incident = fields.electric
        currents, unknowns = induced_currents(self.mesh, shape, incident, order, progress)
        if waves is None:
            delivered = np.pi * (currents.conj() * incident).sum().real
        else:
            work = _traced_work if any_traced(fields, currents) else Fields.work_against
            delivered = 1 + work(fields, currents, order)
        return (Rings(points, currents, order), waves, delivered, fit, None), unknowns

    def _driven(
        self, shape: Shape, points: AnyArray, horn: Horn, progress: Progress | None
    ) -> tuple[_Parts, int]:
        """The same for a horn, under an incident wave of unit power."""
        _values(horn).check()
        order, traced = horn.azimuthal_order, any_traced(shape, horn)
        drive, normalise = _TRACED_PORT if traced else _PORT
        horn = horn if traced else on_host(horn)
        incident = drive(horn, points)
        currents, unknowns = induced_currents(self.mesh, shape, incident, order, progress)
        currents, s11 = normalise(horn, incident, currents)
        if (known := known_value(s11)) is not None:
            ports.refuse_sealed(complex(known))
        delivered = 1 - s11.real**2 - s11.imag**2
        return (Rings(points, currents, order), None, delivered, 1.0, s11), unknowns


_PORT = ports.incident_field, ports.normalise
_TRACED_PORT = compiled(ports.incident_field), compiled(ports.normalise)


def _plane_wave(points: AnyArray) -> AnyArray:
    return np.array([[1], [1], [0]]) * np.e ** (-2j * np.pi * points[None, :, 1])


def _incident_fields(waves: SphericalWaves, points: AnyArray) -> Fields:
    if not any_traced(points):
        return on_host(_fields_at(waves, points))
    # Each field depends on its own point alone, so two slopes serve any number of parameters.
    fixed_waves, fixed = _values((waves, points))
    fields = _fields_at(waves, fixed)
    return _to_first_order(fields, _field_slopes(fixed_waves, fixed), points, fixed)


_fields_at, _traced_work = compiled(SphericalWaves.fields), compiled(Fields.work_against)


@compiled
def _field_slopes(waves: SphericalWaves, points: Array) -> Fields:
    units = jnp.broadcast_to(jnp.eye(2)[:, None], (2, *points.shape))
    return jax.vmap(lambda unit: jax.jvp(waves.fields, (points,), (unit,))[1])(units)


@compiled
def _to_first_order(fields: Fields, slopes: Fields, points: Array, fixed: Array) -> Fields:
    moves = points - fixed
    return jax.tree.map(lambda f, s: f + (s * moves.T[:, None]).sum(0), fields, slopes)


def _values(tree: PyTree) -> PyTree:
    """The tree without its derivatives."""
    return jax.tree.map(lambda leaf: known_value(leaf) if any_traced(leaf) else leaf, tree)


def _require_values(*arguments: PyTree) -> None:
    traced = [leaf for leaf in jax.tree.leaves(arguments) if any_traced(leaf)]
    if any(known_value(leaf) is None for leaf in traced):
        raise InputError(
            "the method of moments meshes the metal, so it cannot run under jax.jit or jax.vmap; "
            "put jax.grad or jax.jvp round it directly, or use solve_physical_optics"
        )
    if traced and not jax.config.values["jax_enable_x64"]:
        raise InputError(
            'derivatives of the method of moments need jax.config.update("jax_enable_x64", True)'
        )


def _check_memory(degrees: float, order: int, copies: float, max_memory_gb: float | None) -> None:
    unknowns = int(degrees * (order + 1))
    needed_gb = copies * 16 * unknowns**2 / 1e9
    limit_gb = available_bytes() / 1e9 if max_memory_gb is None else max_memory_gb
    if needed_gb > limit_gb:
        raise InputError(
            f"about {unknowns:,} unknowns need {needed_gb:.3g} GB, but {limit_gb:.3g} GB is "
            f"{'free' if max_memory_gb is None else 'allowed'}; lower refinement, use physical "
            "optics, or check that lengths are in wavelengths",
            "max_memory_gb",
        )
