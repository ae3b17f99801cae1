"""A tile of designs' scores, with a bound on how wrong each can be."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.goals.metrics import METRICS
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep._fast.criteria import Criteria, ScoreTerm
from jaxaperture.sweep._fast.extrema import Extremum, extrema, interpolate
from jaxaperture.sweep._fast.layout import Layout
from jaxaperture.sweep._fast.precompute import Kernel, Precomputed

_DB = 10 / math.log(10)
_FAR_HEADROOM = 2.0
"""How much more power a far lobe can have than the highest far sample; calibrated."""
_FAR_POWER_ERROR = 0.05
"""The fraction by which the far samples can misjudge the power that they stand for; calibrated."""


class Estimate(NamedTuple):
    """A row for each of the layout's scores, in its order: those in dB, and then the angles."""

    worst: Float[Array | np.ndarray, "*keys levels designs"]
    """Signed so that the worst over a band is the greatest. The last is the peak directivity."""
    upper_bound: Float[Array | np.ndarray, "*keys levels designs"]
    """Each of those plus the bound on its error."""
    theta_deg: Float[Array | np.ndarray, "*keys angles designs"]
    """The first is the peak's."""

    @classmethod
    def from_rows(cls, rows: Array | np.ndarray, names: Sequence[str]) -> "Estimate":
        """The inverse of concatenating its arrays."""
        k = rows.shape[-2] - len(names)
        return cls(rows[..., :k, :], rows[..., k : 2 * k, :], rows[..., 2 * k :, :])

    def over_band(self, other: "Estimate", names: Sequence[str]) -> "Estimate":
        """This estimate joined by one at another frequency. The peak stays this one's."""
        counts = (np.arange(len(self.worst)) < len(self.worst) - 1)[:, None]
        is_worse = counts & (other.worst > self.worst)
        margins = (name.replace("theta_deg", "margin_db") for name in names[len(counts) + 1 :])
        owners = np.array([len(counts) - 1, *map(names.index, margins)])
        return Estimate(
            jnp.where(counts, jnp.maximum(self.worst, other.worst), self.worst),
            jnp.where(counts, jnp.maximum(self.upper_bound, other.upper_bound), self.upper_bound),
            jnp.where(is_worse[owners], other.theta_deg, self.theta_deg),
        )


class _Bounded(NamedTuple):
    """One term's extremum: sense × dB, the bound on its error, and its angle."""

    db: Array
    error: Array
    theta_deg: Array


def estimate(
    layout: Layout,
    shared: Precomputed,
    criteria: Criteria,
    sources: Float[Array, "nodes 2 designs"],
    field_error: Float[Array, " designs"],
) -> Estimate:
    """Radiate and score a tile of fields at one frequency."""
    field = _radiate(shared.kernel, sources)
    power, far = _power(field), _power(_radiate(shared.far_kernel, sources.astype(jnp.float32)))
    at_corners = _power(interpolate(layout.search, field, criteria.corner_deg / layout.cell_deg))
    far_total = matmul(shared.far_power_weights.astype(far.dtype), far).astype(power.dtype)
    total = matmul(shared.power_weights, power) + far_total
    common_error = jnp.where(criteria.fits, _DB * _FAR_POWER_ERROR * far_total / total, jnp.inf)

    def level(term: ScoreTerm, found: Extremum) -> _Bounded:
        sense, weight = term.query.sense, term.corner_weight
        corners = jnp.where(weight > 0, sense * weight * at_corners, -jnp.inf)
        corner = jnp.max(corners, axis=0)
        corner_deg = jnp.max(jnp.where(corners == corner[None], criteria.corner_deg, 0), axis=0)
        value = jnp.maximum(corner, found.value)
        theta = jnp.where(found.value > corner, found.position * layout.cell_deg, corner_deg)
        bound = jnp.maximum(value, found.upper_bound)
        if term.far_weight is not None:
            far_lobe = _FAR_HEADROOM * jnp.max(term.far_weight * far, axis=0).astype(bound.dtype)
            bound = jnp.maximum(bound, jnp.where(far_lobe > 0, far_lobe, -jnp.inf))

        is_empty = bound == -jnp.inf
        size = jnp.where(is_empty, 1, sense * value)
        relative = (bound - value) / size + 2 * term.sensitivity * field_error / jnp.sqrt(size)
        return _Bounded(
            jnp.where(is_empty, -jnp.inf, sense * _DB * jnp.log(size / total)),
            jnp.where(is_empty, 0, _DB * relative),
            180 - jnp.abs(180 - jnp.abs(theta)),
        )

    found = extrema(layout.search, field, [term.query for term in criteria.terms.values()])
    levels = dict(zip(criteria.terms, map(level, criteria.terms.values(), found), strict=True))
    absent = _Bounded(jnp.full_like(total, -jnp.inf), jnp.zeros_like(total), jnp.zeros_like(total))
    peak, above, below = levels["peak"], levels["above"], levels["below"]
    sidelobe, under, over, envelope = (
        levels.get(name, absent) for name in ("sidelobe", "mask_lower", "mask_upper", "envelope")
    )

    def scores(db: Callable[[_Bounded], Array]) -> Array:
        highest = {
            "above": db(above) - criteria.peak_ideal_dbi,
            "below": db(below) + criteria.peak_ideal_dbi,
            "sidelobe": db(sidelobe) - criteria.peak_ideal_dbi,
            "mask": jnp.maximum(db(under), db(over)),
            "gain": db(levels.get("gain", below)),  # the same, if the ideal is flat
            "envelope": db(envelope),
        }
        parts = (METRICS[name].term_names for name in layout.scores if name in METRICS)
        return jnp.stack([*(sum(highest[term] for term in each) for each in parts), db(peak)])

    angles = {
        "peak_theta_deg": peak.theta_deg,
        "mask_theta_deg": jnp.where(under.db > over.db, under.theta_deg, over.theta_deg),
        "envelope_theta_deg": envelope.theta_deg,
    }
    return Estimate(
        scores(lambda each: each.db),
        jax.lax.stop_gradient(scores(lambda each: each.db + each.error) + common_error[None]),
        jnp.stack([angles[name] for name in layout.scores if name in angles]),
    )


def _radiate(kernel: Kernel, sources: Array) -> Float[Array, "angles 2 designs"]:
    field, *imaginary = (matmul(part, sources) for part in kernel)
    if imaginary:
        field += jnp.stack([-imaginary[0][:, 1], imaginary[0][:, 0]], axis=1)
    return field


def _power(field: Array) -> Array:
    return field[:, 0] ** 2 + field[:, 1] ** 2
