"""Stationary-phase synthesis: from aperture, target and taper to the aperture field."""

import dataclasses
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.aperture.fields import ApertureField, collocate
from jaxaperture.aperture.mesh import EXACT, Grading, NodeValues, as_breakpoints, build_mesh
from jaxaperture.aperture.tapers import Taper
from jaxaperture.geometry.apertures import Aperture
from jaxaperture.goals.targets import Target
from jaxaperture.numerics.jit import any_traced, compiled, on_host
from jaxaperture.numerics.quadrature import Panels
from jaxaperture.validation import InputError, Rule, all_hold, enforce, require_type

Solver = Literal["collocation", "adaptive"]


def synthesize(
    aperture: Aperture, target: Target, taper: Taper, *, solver: Solver = "collocation"
) -> ApertureField:
    """The field with this taper whose rays spread the power as the target asks.

    Energy conservation gives each point's ray direction u(ξ), and dψ/dξ = −πL·u gives the phase.

    Args:
        aperture: The radiating surface.
        target: The wanted beam.
        taper: The power density across the aperture.
        solver: Fixed high-order "collocation", which batches well, or an "adaptive" diffrax solve.

    Returns:
        The aperture field. It is NaN for traced parameters that a constructor would refuse.

    Example:
        >>> field = ja.synthesize(ja.CircularAperture(40), ja.FlatTop(30), ja.tapers.GA1())
        >>> round(float(field.phase_deg(1.0)))  # −90°·diameter·sin 30°
        -1800
    """
    require_type(aperture=(aperture, Aperture), target=(target, Target), taper=(taper, Taper))
    if solver not in ("collocation", "adaptive"):
        raise InputError(f'must be "collocation" or "adaptive", not {solver!r}', "solver")
    for key, part in {"aperture": aperture, "target": target, "taper": taper}.items():
        if part.scalar_parameters and any(map(np.ndim, jax.tree.leaves(part))):
            raise InputError("holds a batch of values; use jax.vmap, or jaxaperture.sweep", key)
    enforce(design_rules(*on_host((aperture, target, taper))))
    field = _synthesize(aperture, target, taper, solver)
    if not any_traced(field) and np.isnan(np.asarray(field._nodes.direction_integral)).any():
        problem = "gives no field: its power and the target's must be finite, and not negative or 0"
        raise InputError(problem, "taper")
    return field


def design_rules(aperture: Aperture, target: Target, taper: Taper) -> list[Rule]:
    """Every condition on a design, each under its spec key."""
    parts = {
        "aperture": aperture.rules(),
        "target": [*target.rules(), *target.rules_on(aperture)],
        "taper": [*taper.rules(), *taper.rules_on(aperture)],
    }
    return [rule._replace(key=f"{part}.{rule.key}") for part in parts for rule in parts[part]]


@compiled
def _synthesize(aperture: Aperture, target: Target, taper: Taper, solver: Solver) -> ApertureField:
    validity = jnp.where(all_hold(design_rules(aperture, target, taper)), 1, jnp.nan)
    field = synthesize_on(EXACT, aperture, target, taper, solver)
    nodes = jax.tree.map(lambda values: validity * values, field._nodes)
    return dataclasses.replace(field, _nodes=nodes)


def synthesize_on(
    grading: Grading,
    aperture: Aperture,
    target: Target,
    taper: Taper,
    solver: Solver = "collocation",
) -> ApertureField:
    """The synthesis itself, with no check of the design."""
    breakpoints = as_breakpoints(taper.breakpoints(aperture))
    mesh = build_mesh(aperture, breakpoints, grading)
    amplitude = taper.amplitude(mesh.nodes, aperture)
    if solver == "collocation":
        nodes = collocate(aperture, mesh, amplitude, lambda g: target.ray_map(g, aperture))
    else:
        enclosed, integral = _solve_adaptively(aperture, target, taper, mesh)
        nodes = NodeValues(amplitude, enclosed, target.ray_map(enclosed, aperture), integral)
    return ApertureField(aperture, breakpoints, mesh, nodes)


def _solve_adaptively(aperture: Aperture, target: Target, taper: Taper, mesh: Panels) -> Array:
    """g and ∫ u dξ at the mesh's nodes, or NaN if the solver gives up."""
    import diffrax  # slow to import, and the default solver does without it

    lower, width = mesh.edges[0], 1 - mesh.edges[0]
    tolerance = max(1e-12, 10 * float(jnp.finfo(lower.dtype).eps))

    # ξ = lower + width·(3t² − 2t³) takes the square root out of the start of u.
    def power_rate(t: Any) -> tuple[Array, Array]:
        xi, stretch = lower + width * t**2 * (3 - 2 * t), 6 * width * t * (1 - t)
        return taper.power(xi, aperture) * aperture.weight(xi) * stretch, stretch

    def solve(rate: diffrax.ODETerm, start: Array, saved: diffrax.SaveAt) -> Array:
        solution = diffrax.diffeqsolve(
            rate, diffrax.Tsit5(), 0.0, 1.0, 1e-3, start,
            saveat=saved,
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance, dtmax=0.01),
            adjoint=diffrax.DirectAdjoint(),  # the one that allows forward and reverse mode
            throw=False,
        )  # fmt: skip
        return jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)

    # Dividing by the taper's scale keeps the absolute tolerance meaningful.
    scale = jax.lax.stop_gradient(jnp.max(taper.power(mesh.nodes, aperture)))
    power_only = diffrax.ODETerm(lambda t, _, __: power_rate(t)[0] / scale)
    total = scale * solve(power_only, jnp.zeros(()), diffrax.SaveAt(t1=True))[0]

    def rates(t: Any, state: Array, _: None) -> Array:
        power, stretch = power_rate(t)
        direction = target.ray_map(jnp.clip(state[0], 0, 1), aperture)
        return jnp.stack([power / total, direction * stretch])

    across = (mesh.nodes.ravel() - lower) / width
    across = jnp.clip(across, tolerance, 1 - tolerance)
    times = 0.5 - jnp.sin(jnp.arcsin(1 - 2 * across) / 3)
    states = solve(diffrax.ODETerm(rates), jnp.zeros(2), diffrax.SaveAt(ts=times))
    return states.at[:, 0].set(jnp.clip(states[:, 0], 0, 1)).T.reshape(2, *mesh.nodes.shape)
