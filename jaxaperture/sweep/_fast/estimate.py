"""A tile of tapers' scores with a bound on how wrong each can be."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.aperture.tapers import Taper
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep._fast.extrema import Extremum, extrema
from jaxaperture.sweep._fast.layout import Layout
from jaxaperture.sweep._fast.precompute import Precomputed, ScoreTerm
from jaxaperture.sweep._fast.synthesis import synthesize_tile

_DB = 10 / math.log(10)
_FAR_HEADROOM = 2.0
"""How much more power a far lobe can have than the highest far sample; calibrated."""
_FAR_POWER_ERROR = 0.05
"""The fraction by which the far samples can misjudge the power that they stand for; calibrated."""
ESTIMATE_ROWS = 12


class Estimate(NamedTuple):
    """Scores in dB, signed so that the worst over a band is the greatest."""

    worst: Float[Array, "4 designs"]
    """Ripple, sidelobe level, minus the gain margin, and minus the mask margin."""
    upper_bound: Float[Array, "4 designs"]
    """Each of those plus the bound on its error."""
    peak: Float[Array, "3 designs"]
    """The peak directivity, its angle, and the bound on its error."""
    mask_theta_deg: Float[Array, "1 designs"]

    @classmethod
    def from_rows(cls, rows: Array | np.ndarray) -> "Estimate":
        """The inverse of concatenating its arrays."""
        return cls(rows[..., :4, :], rows[..., 4:8, :], rows[..., 8:11, :], rows[..., 11:, :])

    def over_band(self, other: "Estimate") -> "Estimate":
        """This estimate joined by one at another frequency. The peak stays this one's."""
        return Estimate(
            jnp.maximum(self.worst, other.worst),
            jnp.maximum(self.upper_bound, other.upper_bound),
            self.peak,
            jnp.where(other.worst[3:] > self.worst[3:], other.mask_theta_deg, self.mask_theta_deg),
        )


class _Bounded(NamedTuple):
    """One row's extreme: sense × dB, the bound on its error, and its angle."""

    db: Array
    error: Array
    theta_deg: Array


def estimate(layout: Layout, shared: Precomputed, tapers: Taper) -> Estimate:
    """Synthesise, radiate and score a tile of tapers at one frequency."""
    sources, field_error = synthesize_tile(layout.rule, shared, tapers)
    field, *imaginary = (matmul(part, sources) for part in shared.kernel)
    if imaginary:
        field += jnp.stack([-imaginary[0][:, 1], imaginary[0][:, 0]], axis=1)
    power = field[:, 0] ** 2 + field[:, 1] ** 2
    total = matmul(shared.power_weights, power)
    far = slice(layout.samples, layout.samples + layout.far_samples)
    far_fraction = matmul(shared.power_weights[far], power[far]) / total
    shared_error = jnp.where(shared.fits, _DB * _FAR_POWER_ERROR * far_fraction, jnp.inf)

    def level(row: ScoreTerm, found: Extremum) -> _Bounded:
        sense, weight = row.query.sense, row.corner_weight[:, None]
        corners = jnp.where(weight > 0, sense * weight * power[far.stop :], -jnp.inf)
        corner = jnp.max(corners, axis=0)
        corner_deg = jnp.max(jnp.where(corners == corner[None], shared.corner_deg[:, None], 0), 0)
        value = jnp.maximum(corner, found.value)
        theta = jnp.where(found.value > corner, found.position * layout.cell_deg, corner_deg)
        upper_bound = jnp.maximum(value, found.upper_bound)
        if row.far_weight is not None:
            far_lobe = _FAR_HEADROOM * jnp.max(row.far_weight[:, None] * power[far], axis=0)
            upper_bound = jnp.maximum(upper_bound, jnp.where(far_lobe > 0, far_lobe, -jnp.inf))

        is_empty = upper_bound == -jnp.inf
        size = jnp.where(is_empty, 1, sense * value)
        relative = (upper_bound - value) / size + 2 * row.sensitivity * field_error / jnp.sqrt(size)
        return _Bounded(
            jnp.where(is_empty, -jnp.inf, sense * _DB * jnp.log(size / total)),
            jnp.where(is_empty, 0, _DB * relative),
            180 - jnp.abs(180 - jnp.abs(theta)),
        )

    found = extrema(layout.search, field, [row.query for row in shared.rows.values()])
    levels = dict(zip(shared.rows, map(level, shared.rows.values(), found), strict=True))
    absent = _Bounded(jnp.full_like(total, -jnp.inf), jnp.zeros_like(total), jnp.zeros_like(total))
    peak, above, below, sidelobe, under, over = (
        levels.get(name, absent) for name in ("peak", "above", "below", "sidelobe", "under", "over")
    )
    breach = jnp.maximum(under.db, over.db)
    worst = jnp.stack([above.db + below.db, sidelobe.db - shared.peak_ideal_dbi, below.db, breach])
    upper_bound = worst[:3] + jnp.stack([above.error + below.error, sidelobe.error, below.error])
    breach_bound = jnp.maximum(under.db + under.error, over.db + over.error)
    return Estimate(
        worst,
        jax.lax.stop_gradient(jnp.vstack([upper_bound, breach_bound]) + shared_error[None]),
        jnp.stack([peak.db, peak.theta_deg, jax.lax.stop_gradient(peak.error + shared_error)]),
        jnp.where(under.db > over.db, under.theta_deg, over.theta_deg)[None],
    )
