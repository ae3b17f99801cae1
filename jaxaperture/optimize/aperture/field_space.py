"""The search space of a free phase, or of a free amplitude and phase."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import BSpline

from jaxaperture.aperture.fields import ApertureField, collocate
from jaxaperture.aperture.mesh import EXACT, SEARCH, Grading, build_mesh
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.elementary import matmul
from jaxaperture.numerics.jit import compiled
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.optimize.aperture.space import Space

_STEEPEST = 0.9999
"""The bound on |u|: no reflector makes a ray steeper than grazing."""
_SPLINES_PER_WAVELENGTH = 1.25
_FEWEST_SPLINES, _MOST_SPLINES = 20, 200
_SMOOTH_ENOUGH = 200.0
"""About the roughness of one gentle rise and fall, times the cube of the number of splines.
Without this floor, a search gives up any amount of ripple to make its curves straight."""


class _SplineMesh(eqx.Module):
    """A mesh with the B-splines and the starting amplitude evaluated on it."""

    panels: Panels
    basis: Float[Array, "panels order splines"]
    start_amplitude: Float[Array, "panels order"]


class FieldSpace(Space):
    """Cubic B-splines for u, and for the amplitude unless it is fixed.

    A spline stays within the range of its coefficients and is monotone if they are, so bounding
    those keeps the amplitude non-negative and |u| below 1 everywhere.
    """

    aperture: Aperture
    target: Target
    breakpoints: Float[np.ndarray, " breakpoints"]
    centres: Float[np.ndarray, " splines"]
    exact: _SplineMesh
    rough: _SplineMesh
    start_tilt: Float[np.ndarray, " splines"]
    """The starting u, before the tanh that bounds it."""
    start_root: Float[np.ndarray, " splines"] | None
    """The square root of the starting amplitude; None where the amplitude is fixed."""
    tilt_per_radian: Float[np.ndarray, " splines"]
    smoothness: float
    trend: int = eqx.field(static=True)
    """1 or −1 to keep u rising or falling, and 0 to leave it free."""
    batch = 1
    screening = (4.0, 16.0)
    restart_spread = 0.0

    @classmethod
    def around(
        cls,
        field: ApertureField,
        aperture: Aperture,
        target: Target,
        *,
        vary_amplitude: bool,
        basis_size: int | None,
        smoothness: float,
        monotone: bool,
    ) -> "FieldSpace":
        lower, size = float(aperture.lower_edge), float(aperture.size)
        span = size * (1 - lower) / 2
        wanted = round(_SPLINES_PER_WAVELENGTH * span) + 3
        count = basis_size or min(max(wanted, _FEWEST_SPLINES), _MOST_SPLINES)
        inner = np.linspace(lower, 1, count - 2)
        knots = np.pad(inner, 3, mode="edge")
        kept = np.empty(0) if vary_amplitude else np.asarray(field.breakpoints())
        breakpoints = np.concatenate([inner[1:-1], kept])

        # Each coefficient takes the start's value at its Greville point, which keeps its shape.
        centres = np.convolve(knots[1:-1], np.ones(3) / 3, mode="valid")
        order = min(SEARCH.order, math.ceil(math.pi * span / (count - 3)) + 5)
        rough = Grading(order, (), () if vary_amplitude else SEARCH.at_edges)
        (exact, coarse), amplitude, direction = jax.device_get(
            _sample(field, aperture, breakpoints, rough, centres)
        )
        direction = direction.clip(-0.99, 0.99)

        def with_basis(panels: Panels, nodes: Array, start_amplitude: Array) -> _SplineMesh:
            basis = BSpline(knots, np.eye(count), 3)(np.clip(nodes, lower, 1))
            return _SplineMesh(panels, jax.device_put(basis), start_amplitude)

        return cls(
            aperture,
            target,
            breakpoints,
            centres,
            with_basis(*exact),
            with_basis(*coarse),
            start_tilt=_tilt(direction),
            start_root=_root(amplitude) if vary_amplitude else None,
            tilt_per_radian=1 / (math.pi * size * (inner[1] - inner[0]) * (1.05 - direction**2)),
            smoothness=float(smoothness),
            trend=(1 if direction[-1] >= direction[0] else -1) if monotone else 0,
        )

    @compiled
    def field(self, point: Array) -> ApertureField:
        return self._field_on(self.exact, point)

    def rough_field(self, point: Array) -> ApertureField:
        return self._field_on(self.rough, point)

    def starts(self, count: int, seed: int) -> np.ndarray:
        random, size = np.random.default_rng(seed), self.centres.size
        if self.start_root is None:
            shaken = 0.3 * random.standard_normal((count - 1, size))
            return np.vstack([np.zeros(size), shaken])
        # Which optimum is found depends on where the power sits, so the starts move it about.
        exponents = np.vstack([[2, 2], random.uniform([1, 1.5], [4, 4], (count, 2))])[: count - 1]
        points = [np.zeros(2 * size)]
        for inner, outer in exponents:
            amplitude, direction = map(np.asarray, _bump(self, inner, outer))
            phase = np.cumsum((_tilt(direction) - self.start_tilt) / self.tilt_per_radian)
            points.append(np.append(phase, 2 * (_root(amplitude) - self.start_root)))
        return np.array(points)

    def penalty(self, point: Array) -> Array:
        """The log of the roughness, so that shares of it trade against shares of ripple."""
        roughness = sum(
            jnp.sum(jnp.diff(curve, 2) ** 2) / (jnp.var(curve) + jnp.mean(curve) ** 2)
            for curve in self._coefficients(point)
            if curve is not None
        )
        return self.smoothness * jnp.log(roughness + _SMOOTH_ENOUGH / self.centres.size**3)

    def _coefficients(self, point: Array) -> tuple[Array | None, Array]:
        count = self.start_tilt.size
        # Differences make each coordinate a local bump of phase, which conditions far better
        # than a bump of u: that shifts the phase of everything beyond it.
        tilt = self.start_tilt + self.tilt_per_radian * jnp.diff(point[:count], prepend=0)
        if self.trend:
            softness = 0.05 * (jnp.ptp(self.start_tilt) + 1e-3) / count
            rises = softness * jax.nn.softplus(self.trend * jnp.diff(tilt) / softness)
            rising = self.trend * jnp.cumsum(jnp.append(0, rises))
            tilt = rising + jnp.mean(tilt - rising)
        amplitude = None if self.start_root is None else (self.start_root + point[count:] / 2) ** 2
        return amplitude, _STEEPEST * jnp.tanh(tilt)

    def _field_on(self, mesh: _SplineMesh, point: Array) -> ApertureField:
        amplitudes, directions = self._coefficients(point)
        amplitude = mesh.start_amplitude if amplitudes is None else matmul(mesh.basis, amplitudes)
        direction = matmul(mesh.basis, directions)
        nodes = collocate(self.aperture, mesh.panels, amplitude, lambda _: direction)
        return ApertureField(self.aperture, jnp.asarray(self.breakpoints), mesh.panels, nodes)


def _tilt(direction: np.ndarray) -> np.ndarray:
    return np.arctanh(direction.clip(-0.99, 0.99) / _STEEPEST)


def _root(amplitude: np.ndarray) -> np.ndarray:
    # At an amplitude of exactly zero the square has no slope, and could never grow.
    return np.sqrt(amplitude / amplitude.max() + 1e-3)


@compiled
def _bump(space: FieldSpace, inner: Array, outer: Array) -> tuple[Array, Array]:
    """The amplitude and u of the stationary-phase design whose taper rises and falls once."""
    xi = jnp.asarray(space.centres)
    amplitude = jnp.abs(xi - xi[0]) ** inner * jnp.abs(xi[-1] - xi) ** outer
    power = amplitude**2 * space.aperture.weight(xi)
    enclosed = (jnp.cumsum(power) - power / 2) / jnp.sum(power)
    return amplitude, space.target.ray_map(enclosed, space.aperture)


@compiled
def _sample(
    field: ApertureField, aperture: Aperture, breakpoints: Array, rough: Grading, centres: Array
) -> tuple[list[tuple[Panels, Array, Array]], Array, Array]:
    meshes = [build_mesh(aperture, breakpoints, grading) for grading in (EXACT, rough)]
    sampled = [(mesh, mesh.nodes, field.amplitude(mesh.nodes)) for mesh in meshes]
    return sampled, field.amplitude(centres), field.direction(centres)
