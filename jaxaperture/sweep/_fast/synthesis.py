"""Synthesis for a tile of tapers on shared nodes, and the error that ignoring breakpoints costs.

Designs run along the last axis, so that every loop vectorises. Where they all have the same
taper that axis has length 1 until the ray map.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.aperture.tapers import Taper
from jaxaperture.numerics.elementary import matmul, sincos_turns
from jaxaperture.sweep._fast.fusion import contiguous, materialize
from jaxaperture.sweep._fast.precompute import Precomputed
from jaxaperture.sweep._fast.trapezoid import GradedRule, running_integral

_PROBES = np.arange(-2, 3) / 8
"""Around each breakpoint, in node spacings. This close, the third differences of a step, a corner
and a kink all come to about the error that each causes in the trapezoid rule."""
_PROBE_GAIN, _AMPLITUDE_GAIN, _PHASE_GAIN = 0.5, 0.001, 0.0003
"""Turn differences into errors. Calibrated."""
_POLYNOMIAL_ERROR = 2e-10
"""What is left of the sines' and Bessel functions' errors, which oscillate, in a sum."""


def synthesize_tile(
    rule: GradedRule, shared: Precomputed, tapers: Taper, ray_map: Callable[[Array], Array]
) -> tuple[Float[Array, "nodes 2 designs"], Float[Array, " designs"]]:
    """Each field's real and imaginary part at the nodes, and a bound on its integral's error."""
    dtype, aperture = shared.xi.dtype, shared.aperture
    each_amplitude = jax.vmap(lambda taper: taper.amplitude(shared.xi, aperture), out_axes=1)
    amplitude = contiguous(each_amplitude(tapers).astype(dtype))
    enclosed, total = running_integral(amplitude**2 * shared.areas[:, None])
    enclosed = jnp.clip(enclosed * materialize(1 / total)[None], 0, 1)
    direction = materialize(ray_map(enclosed).astype(dtype))
    turns = materialize(
        running_integral(direction * (-shared.half_size * shared.weights)[:, None])[0]
    )

    scale = materialize(jax.lax.rsqrt(total))
    sine, cosine = sincos_turns(turns, fast=True)
    parts = materialize([amplitude * scale[None] * part for part in (cosine, sine)])

    amplitude, direction, tapers, scale = jax.lax.stop_gradient(
        (amplitude, direction, tapers, scale)
    )
    at_breakpoints = _breakpoint_error(rule, shared, tapers)
    between = _roughness_error(rule, shared, amplitude, direction)
    return jnp.stack(parts, axis=1), scale * (at_breakpoints + between)


def _roughness_error(
    rule: GradedRule, shared: Precomputed, amplitude: Array, direction: Array
) -> Array:
    """What the nodes themselves show to be too fine for them, and the floor that rounding sets."""

    def sixth_difference(x: Array) -> Array:
        even, odd = x[6:] + x[:-6] + 15 * (x[4:-2] + x[2:-4]), 6 * (x[5:-1] + x[1:-5])
        return jnp.abs(even - odd - 20 * x[3:-3])

    # An error in the phase lasts beyond its node, and so spoils a whole Fresnel zone of the field.
    phase_error = jnp.sqrt(2 * shared.half_size) * np.pi * _PHASE_GAIN * sixth_difference(direction)
    rounding = float(jnp.finfo(amplitude.dtype).eps) / 8 * shared.half_size
    floor = rule.smooth_error + _POLYNOMIAL_ERROR + rounding
    rough = _AMPLITUDE_GAIN * sixth_difference(amplitude) + (phase_error + floor) * amplitude[3:-3]
    return matmul(shared.error_weights[3:-3], rough)


def _breakpoint_error(rule: GradedRule, shared: Precomputed, tapers: Taper) -> Array:
    """The error at the tapers' breakpoints, and from what can hide between two that are close."""
    aperture, dtype = shared.aperture, shared.xi.dtype

    def breakpoints(taper: Taper) -> Array:
        return jnp.ravel(jnp.asarray(taper.breakpoints(aperture), dtype))

    points = jax.vmap(breakpoints, out_axes=1)(tapers)
    if not points.size:
        return jnp.zeros((), dtype)
    centres = materialize(jnp.concatenate([points, (points[1:] + points[:-1]) / 2]))
    gaps = jnp.concatenate([jnp.full_like(points, jnp.inf), jnp.abs(jnp.diff(points, axis=0))])

    lower = aperture.lower_edge
    depth = jnp.minimum(centres - lower, 1 - centres)
    spacing = materialize((1 - lower) * rule.spacing_at(jnp.maximum(depth, 0) / (1 - lower)))
    probes = centres[None] + spacing[None] * _PROBES.astype(dtype)[:, None, None]
    rows = materialize(jnp.clip(probes, lower, 1).reshape(-1, points.shape[1]))
    # Taking one probe at a time keeps the designs on the last axis.
    at_one_probe = jax.vmap(lambda taper, xi: taper.amplitude(xi, aperture).astype(dtype))
    near = materialize(jax.vmap(at_one_probe, in_axes=(None, 0))(tapers, rows))
    third_difference = sum(jnp.abs(jnp.diff(near.reshape(probes.shape), 3, axis=0)))
    weight = jnp.minimum(spacing, gaps) * jnp.sqrt(jnp.abs(aperture.weight(centres)))
    return _PROBE_GAIN * jnp.sum(jnp.where(depth > 0, weight * third_difference, 0), axis=0)
