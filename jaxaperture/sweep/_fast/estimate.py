"""A tile of tapers' scores from their setting's tables, with a bound on how wrong each can be."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxaperture.aperture.tapers import Taper
from jaxaperture.numerics.elementary import matmul
from jaxaperture.sweep._fast.layout import Layout
from jaxaperture.sweep._fast.lobes import Extreme, extremes
from jaxaperture.sweep._fast.sources import synthesize_tile
from jaxaperture.sweep._fast.tables import Row, Tables

_DB = 10 / math.log(10)
_FAR_HEADROOM = 2.0
"""How much more power a far lobe can have than the highest far sample."""
_FAR_POWER_ERROR = 0.05
"""The share by which the far samples can misjudge the power that they stand for."""
ESTIMATE_ROWS = 12


class Estimate(NamedTuple):
    """Scores in dB, signed so that the worst over a band is the greatest."""

    worst: Float[Array, "4 designs"]
    """Ripple, sidelobe level, minus the gain margin, and minus the mask margin."""
    ceiling: Float[Array, "4 designs"]
    """Each of those plus the bound on its error."""
    peak: Float[Array, "3 designs"]
    """The peak directivity, its angle, and the bound on its error."""
    mask_theta_deg: Float[Array, "1 designs"]

    @classmethod
    def from_rows(cls, rows: Any) -> "Estimate":
        """The inverse of concatenating its arrays."""
        return cls(rows[..., :4, :], rows[..., 4:8, :], rows[..., 8:11, :], rows[..., 11:, :])

    def over_band(self, other: "Estimate") -> "Estimate":
        """This estimate joined by one at another frequency. The peak stays this one's."""
        return Estimate(
            jnp.maximum(self.worst, other.worst),
            jnp.maximum(self.ceiling, other.ceiling),
            self.peak,
            jnp.where(other.worst[3:] > self.worst[3:], other.mask_theta_deg, self.mask_theta_deg),
        )


class _Level(NamedTuple):
    """One row's extreme: sense × dB, the bound on its error, and its angle."""

    db: Array
    error: Array
    theta_deg: Array


def estimate(layout: Layout, tables: Tables, tapers: Taper) -> Estimate:
    sources, field_error = synthesize_tile(layout.rule, tables, tapers)
    field, *imaginary = (matmul(part, sources) for part in tables.kernel)
    if imaginary:
        field += jnp.stack([-imaginary[0][:, 1], imaginary[0][:, 0]], axis=1)
    power = field[:, 0] ** 2 + field[:, 1] ** 2
    total = matmul(tables.power_weights, power)
    far = slice(layout.samples, layout.samples + layout.far_samples)
    far_share = matmul(tables.power_weights[far], power[far]) / total
    shared_error = jnp.where(tables.fits, _DB * _FAR_POWER_ERROR * far_share, jnp.inf)

    def level(row: Row, found: Extreme) -> _Level:
        sense, weight = row.question.sense, row.corner_weight[:, None]
        corners = jnp.where(weight > 0, sense * weight * power[far.stop :], -jnp.inf)
        corner = jnp.max(corners, axis=0)
        corner_deg = jnp.max(jnp.where(corners == corner[None], tables.corner_deg[:, None], 0), 0)
        value = jnp.maximum(corner, found.value)
        theta = jnp.where(found.value > corner, found.position * layout.cell_deg, corner_deg)
        ceiling = jnp.maximum(value, found.ceiling)
        if row.far_weight is not None:
            far_lobe = _FAR_HEADROOM * jnp.max(row.far_weight[:, None] * power[far], axis=0)
            ceiling = jnp.maximum(ceiling, jnp.where(far_lobe > 0, far_lobe, -jnp.inf))

        nothing_asked = ceiling == -jnp.inf
        size = jnp.where(nothing_asked, 1, sense * value)
        relative = (ceiling - value) / size + 2 * row.sensitivity * field_error / jnp.sqrt(size)
        return _Level(
            jnp.where(nothing_asked, -jnp.inf, sense * _DB * jnp.log(size / total)),
            jnp.where(nothing_asked, 0, _DB * relative),
            180 - jnp.abs(180 - jnp.abs(theta)),
        )

    found = extremes(layout.search, field, [row.question for row in tables.rows.values()])
    levels = dict(zip(tables.rows, map(level, tables.rows.values(), found), strict=True))
    absent = _Level(jnp.full_like(total, -jnp.inf), jnp.zeros_like(total), jnp.zeros_like(total))
    peak, above, below, sidelobe, under, over = (
        levels.get(name, absent) for name in ("peak", "above", "below", "sidelobe", "under", "over")
    )
    breach = jnp.maximum(under.db, over.db)
    worst = jnp.stack([above.db + below.db, sidelobe.db - tables.peak_ideal_dbi, below.db, breach])
    ceiling = worst[:3] + jnp.stack([above.error + below.error, sidelobe.error, below.error])
    breach_ceiling = jnp.maximum(under.db + under.error, over.db + over.error)
    return Estimate(
        worst,
        jax.lax.stop_gradient(jnp.vstack([ceiling, breach_ceiling]) + shared_error[None]),
        jnp.stack([peak.db, peak.theta_deg, jax.lax.stop_gradient(peak.error + shared_error)]),
        jnp.where(under.db > over.db, under.theta_deg, over.theta_deg)[None],
    )
