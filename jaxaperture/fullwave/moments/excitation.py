"""A structure under its source: from the incident field to a `Solution`, at each frequency."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.feeds.guides import Guide
from jaxaperture.feeds.sources import PlaneWave, PointSource, expand
from jaxaperture.feeds.spherical_waves import Fields, SphericalWaves, power_scale
from jaxaperture.fullwave.moments import ports
from jaxaperture.fullwave.moments.basis import GAUSS_NODES, geometry_at
from jaxaperture.fullwave.moments.faces import Faces
from jaxaperture.fullwave.moments.system import System
from jaxaperture.fullwave.rings import Rings
from jaxaperture.fullwave.solution import Solution, Surfaces
from jaxaperture.fullwave.structure import Structure, known_values
from jaxaperture.numerics.elementary import squared_magnitude
from jaxaperture.numerics.jit import any_traced, array_module, compiled, on_host
from jaxaperture.progress import Progress


class Excitation:
    """What every frequency of one structure has in common."""

    def __init__(self, structure: Structure, system: System, faces: Faces, degree: int) -> None:
        self.system, self.faces, self.conductor = system, faces, structure.conductor
        self.has_loss = structure.conductor is not None or bool(structure.dielectrics)
        # Apart, a source that alone is traced needs no derivative of the matrix.
        source, dielectrics = structure.source, structure.dielectrics
        parts = Structure(structure.profiles, structure.horn or PlaneWave(), dielectrics)
        self.shape = system.mesh.placement.shape(_run(Structure.points, parts))
        self.indices = _run(Structure.indices, Structure([], PlaneWave(), dielectrics))
        self.guide = structure.horn and _run(_guide, structure.horn)
        self.waves: SphericalWaves | None = None
        self.fit: Any = 1.0
        if isinstance(source, PointSource):
            self.waves, self.fit = on_host(expand(source, degree))

    def solution(self, ratio: float, progress: Progress | None) -> Solution:
        system, faces, waves, fields = self.system, self.faces, self.waves, None
        rings, points, guide = _run(_scaled, ratio, self.shape, self.guide)
        if guide is not None and (known := known_values(guide)) is not None:
            known.check()
        if waves is not None:
            waves = dataclasses.replace(waves, z=ratio * waves.z)
            fields = on_host((_moving_fields if any_traced(points) else _fields)(waves, points))
        incident, voltages, loads = _run(_drive, faces, rings, guide, fields, self.conductor, ratio)
        coefficients = system.currents(ratio, self.shape, self.indices, loads, voltages, progress)
        losses = (loads, self.indices) if self.has_loss else None
        coefficients, currents, delivered, s11, absorbed = _run(
            _response, faces, rings, guide, fields, incident, coefficients, losses, system.order
        )
        if s11 is not None and (known := known_values(s11)) is not None:
            ports.refuse_sealed(complex(known))
        surfaces = None
        if not any_traced(coefficients):
            surfaces = Surfaces(ratio * self.shape, coefficients, faces.media, self.indices)
        radiating = Rings(points, currents[0], system.order, *currents[1:])
        return Solution(
            radiating, waves, delivered, self.fit, system.size, None, s11, absorbed, surfaces
        )


def _guide(horn: Any) -> Guide:
    return horn.guide


def _scaled(ratio: float, shape: Any, guide: Guide | None) -> tuple[Any, Any, Guide | None]:
    rings = geometry_at(ratio * shape, GAUSS_NODES[None])
    guide = guide and Guide(guide.port, *(ratio * length for length in guide[1:]))
    return rings, rings[..., :2].reshape(-1, 2), guide


def _drive(
    faces: Faces, rings: Any, guide: Any, fields: Fields | None, conductor: Any, ratio: float
) -> tuple[Any, Any, Any]:
    """The incident field, of a port, a feed or else a plane wave; its voltages; and the loads."""
    xp, kinds = array_module(rings, guide, fields), len(faces.is_lossy)
    if guide is not None:
        mode = ports.mode_field(guide, rings[..., 0], faces.is_driven[:, None]).reshape(3, -1)
        incident = xp.stack([mode, 0 * mode][:kinds])
    elif fields is not None:
        incident = xp.stack(fields[:kinds])
    else:
        wave = xp.exp(-2j * np.pi * rings[..., 1]).ravel()
        incident = xp.stack([xp.stack([wave, wave, 0 * wave])] * kinds)
    loads = conductor and faces.loads(rings, conductor.surface_impedance(ratio))
    return incident, faces.voltages(rings, incident), loads


def _response(
    faces: Faces,
    rings: Any,
    guide: Any,
    fields: Fields | None,
    incident: Any,
    coefficients: Any,
    losses: Any,
    order: int,
) -> tuple[Any, ...]:
    """The coefficients and ring currents at unit power; delivered power, S11, absorbed power."""
    currents, s11, scale = faces.currents(rings, coefficients), None, power_scale(order)
    if guide is not None:
        amplitude, s11 = ports.incident_wave(guide, (incident[0] * currents[0]).sum(), order)
        coefficients, currents = coefficients / amplitude, currents / amplitude
        delivered = 1 - squared_magnitude(s11)
    elif fields is not None:
        delivered = 1 + fields.work_against(currents[0], order, *currents[1:])
    else:
        # Cross-sections are powers over the wave's 1/2, at half the amplitude of each hand.
        scale *= 2
        delivered = scale * (currents.conj() * incident).sum().real
    absorbed = losses and scale * faces.absorbed(coefficients, *losses)
    return coefficients, tuple(currents), delivered, s11, absorbed


_fields = compiled(SphericalWaves.fields)


@compiled
def _moving_fields(waves: SphericalWaves, points: Array) -> Fields:
    """Each field depends on its own point alone, so two slopes serve any number of parameters."""
    fixed_waves, fixed = jax.lax.stop_gradient((waves, points))
    units = jnp.broadcast_to(jnp.eye(2)[:, None], (2, *points.shape))
    slopes = jax.vmap(lambda unit: jax.jvp(fixed_waves.fields, (fixed,), (unit,))[1])(units)
    moves = (points - fixed).T[:, None]
    return jax.tree.map(lambda f, s: f + (s * moves).sum(0), waves.fields(fixed), slopes)


_TRACED = {
    function: compiled(function)
    for function in (Structure.points, Structure.indices, _guide, _scaled, _drive, _response)
}


def _run(function: Callable[..., Any], *arguments: Any) -> Any:
    """In NumPy, which has nothing to compile, unless an argument is traced."""
    if any_traced(arguments):
        return _TRACED[function](*arguments)
    return function(*on_host(arguments))
