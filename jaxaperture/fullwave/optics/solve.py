"""Physical optics for one reflector or two, differentiable in the profiles and the feed."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy.special import roots_legendre

from jaxaperture.feeds.models import Feed
from jaxaperture.feeds.sources import PlacedFeed, PointSource, as_point_source, expand
from jaxaperture.fullwave.off_axis.feed import combined, incident_modes, refuse_tracing
from jaxaperture.fullwave.optics.sampling import Sampling, Surface
from jaxaperture.fullwave.rings import Rings, coupling, magnetic_field
from jaxaperture.fullwave.solution import Solution
from jaxaperture.fullwave.structure import Structure
from jaxaperture.geometry import points as outlines
from jaxaperture.geometry.points import Profiles
from jaxaperture.geometry.profile import Profile
from jaxaperture.numerics.jit import any_traced, compiled, on_host
from jaxaperture.patterns import Modes
from jaxaperture.validation import InputError, is_traced


def solve_physical_optics(
    profiles: Profiles,
    source: Feed | PointSource,
    *,
    bounces: int = 8,
    sampling: Sampling | None = None,
) -> Solution:
    """Find the currents 2 n × H on smooth open reflectors.

    Args:
        profiles: The main reflector alone, or the subreflector and then the main reflector:
            arrays of shape (n, 2), rho and z in wavelengths.
        source: A feed (at the origin, facing +z), a `PlacedFeed` or a `Dipole`.
        bounces: How many reflections to follow between two reflectors. With 3 the wave meets the
            subreflector, the main reflector and the subreflector again. More cost little.
        sampling: From `Sampling.fit`; needed under `jax.jit` and `jax.vmap`. When they are
            traced, reflectors that have outgrown it give NaN.

    Returns:
        The currents and their far field, which scores and plots take.
    """
    check_bounces(bounces)
    arrays, source = outlines.as_list(profiles), as_point_source(source)
    if sampling is None:
        sampling = Sampling.fit(arrays, source, headroom=0)
    if len(sampling.rings) != len(arrays):
        raise InputError("was fitted to a different number of profiles", "sampling")
    if not any_traced(arrays):
        outlines.checked(arrays)
    surfaces = list(map(_surface, arrays, sampling.rings))
    if isinstance(source, PlacedFeed) and source.x:
        return _off_axis(surfaces, source, sampling, int(bounces))
    solution = _solve(surfaces, source, sampling, int(bounces))
    if not is_traced(solution.delivered_power) and np.isnan(solution.delivered_power):
        raise InputError(
            "does not suit these reflectors; fit it again, or leave it out", "sampling"
        )
    return solution


@dataclasses.dataclass(frozen=True)
class OpticsPlan:
    """Physical optics, in the form in which a band takes a `Plan`."""

    sampling: Sampling
    bounces: int
    nominal: Structure

    @classmethod
    def fit(
        cls,
        structure: Structure,
        band: tuple[float, float],
        refinement: float,
        bounces: int,
        sampling: Sampling | None,
    ) -> Self:
        for key in ("dielectrics", "conductor"):
            if getattr(structure, key):
                raise InputError('cannot be seen by physical optics; use method="moments"', key)
        source = as_point_source(structure.source)
        sampling = sampling or Sampling.fit(
            structure.profiles, source, refinement=refinement, headroom=0, band=band
        )
        return cls(sampling, bounces, sampling.nominal or structure.values())

    @property
    def _modes(self) -> Modes:
        return self.sampling.modes or Modes.of(self.nominal.source.azimuthal_order)

    def solutions(self, structure: Structure, ratios: Iterable[float]) -> Iterator[Solution]:
        for ratio in ratios:
            profiles = [ratio * points for points in structure.profiles]
            source = as_point_source(structure.source).scaled(ratio)
            yield solve_physical_optics(
                profiles, source, bounces=self.bounces, sampling=self.sampling
            )


def check_bounces(bounces: int) -> None:
    if not isinstance(bounces, int | np.integer) or not 2 <= bounces <= 50:
        raise InputError(f"must be a whole number from 2 to 50, not {bounces!r}", "bounces")


def _surface(points: Array, count: int) -> Surface:
    profile, (nodes, weights) = Profile(points), roots_legendre(count)
    along = profile.length * (1 + nodes) / 2
    return profile(along), profile.velocity(along) * (profile.length * weights / 2)[:, None]


@compiled
def _solve(
    surfaces: list[Surface], source: PointSource, sampling: Sampling, bounces: int
) -> Solution:
    order = source.azimuthal_order
    points = jnp.concatenate([surface[0] for surface in surfaces])
    waves, fit = expand(source, sampling.feed_degree)
    fields = waves.fields(points)
    currents = _induced(surfaces, fields.magnetic, source.z, order, sampling.azimuth_nodes, bounces)
    # A factor, not a `where`, so that gradients are NaN too.
    one = jnp.where(sampling.serves(jax.lax.stop_gradient(surfaces), source.z), 1.0, jnp.nan)
    rings = Rings(points, currents * one, order)
    delivered = 1 + fields.work_against(rings.currents, order)
    return Solution(rings, waves, delivered, fit, len(points), sampling.max_radius)


def _off_axis(
    surfaces: list[Surface], source: PlacedFeed, sampling: Sampling, bounces: int
) -> Solution:
    refuse_tracing(surfaces, source)
    if (modes := sampling.modes) is None or not _serves(sampling, surfaces, source.z):
        raise InputError("does not suit this antenna; fit it again, or leave it out", "sampling")
    x, points = source.x, np.concatenate([surface[0] for surface in surfaces])
    waves, fit = on_host(expand(dataclasses.replace(source, x=0.0), sampling.feed_degree))
    incident = incident_modes(waves, x, points, modes.orders)
    currents = [
        _induced(surfaces, fields[1], source.z, float(order), sampling.azimuth_nodes, bounces)
        for order, fields in zip(modes.orders, incident, strict=True)
    ]
    solution = combined(waves, x, modes, points, np.array(currents)[:, None], incident, fit)
    return jax.device_put(dataclasses.replace(solution, max_radius=sampling.max_radius))


@compiled
def _induced(
    surfaces: list[Surface], incident: Array, feed_z: Array, order: Any, nodes: int, bounces: int
) -> Complex[Array, "3 _"]:
    """The ring currents of one azimuthal order, under the feed's magnetic field."""
    feed_point, parts = (
        jnp.stack([0.0, feed_z])[None],
        jnp.split(incident, [len(surfaces[0][0])], 1),
    )
    currents = [
        _currents(surface, _lit_side(surface, feed_point), field)
        for surface, field in zip(surfaces, parts, strict=False)
    ]
    if len(surfaces) == 2:
        currents = _reflect(surfaces, currents, order, nodes, bounces)
    return jnp.concatenate(currents, axis=1)


_serves = compiled(Sampling.serves)


def _reflect(
    surfaces: list[Surface], direct: list[Array], order: Any, azimuth_nodes: int, bounces: int
) -> list[Array]:
    """Pass the wave to and fro; `direct` holds the currents that the feed induces by itself."""
    points = [surface[0] for surface in surfaces]
    kernels = coupling(points[0], points[1], order, azimuth_nodes)
    kernels_onto = kernels, kernels.swapaxes(1, 2)
    sides = [_lit_side(surfaces[lit], points[1 - lit]) for lit in (0, 1)]

    def light(lit: int, other: Array) -> Array:
        rings = Rings(points[1 - lit], other, 0)  # The kernels hold the order.
        field = magnetic_field(rings, points[lit], kernels_onto[lit])
        return direct[lit] + _currents(surfaces[lit], sides[lit], field)

    def round_trip(_: Array, currents: list[Array]) -> list[Array]:
        on_sub = light(0, currents[1])
        return [on_sub, light(1, on_sub)]

    sub, main = jax.lax.fori_loop(0, bounces // 2, round_trip, [0 * each for each in direct])
    return [light(0, main) if bounces % 2 else sub, main]


def _lit_side(surface: Surface, source_points: Float[Array, "source_points 2"]) -> Float[Array, ""]:
    """+1 if the sources lie mostly to the left of the profile, as it is drawn, and else -1."""
    points, elements = jax.lax.stop_gradient(surface)
    towards = jax.lax.stop_gradient(source_points)[None] - points[:, None]
    leftwards = elements[:, :1] * towards[..., 1] - elements[:, 1:] * towards[..., 0]
    return jnp.sign((leftwards / (towards**2).sum(-1)).sum())


def _currents(surface: Surface, side: Array, field: Complex[Array, "3 n"]) -> Complex[Array, "3 n"]:
    """The ring currents of 2 n × H."""
    points, elements = surface
    along_rho, along_z = elements.T
    currents = [along_rho * field[1], along_rho * field[0] + along_z * field[2], along_z * field[1]]
    return -2 * side * points[None, :, 0] * jnp.stack(currents)
