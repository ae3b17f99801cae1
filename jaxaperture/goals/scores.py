"""The scores of a design, and how they follow from the greatest values of their terms."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxaperture.goals.metrics import METRICS, Margin
from jaxaperture.numerics.jit import any_traced
from jaxaperture.validation import Real

SENSES = {name: metric.sense for name, metric in METRICS.items()}
"""The scores that can have a limit: 1 where less is better, −1 where more is."""


def _labels() -> dict[str, str]:
    labels = {"gain_dbi": ""}  # which a reader looks for first
    for name, metric in METRICS.items():
        labels[name] = metric.label
        if isinstance(metric, Margin):
            labels[f"{metric.key}_theta_deg"] = f"Least {metric.key} margin at θ (°)"
    peak = {"peak_directivity_dbi": "Peak directivity (dBi)", "peak_theta_deg": "Peak at θ (°)"}
    return labels | {"noise_temperature_k": "Antenna noise temperature (K)"} | peak


LABELS = _labels()


class Scores(eqx.Module):
    """A design's figures of merit, each the worst over the planes and the band.

    A score is None where the goal does not ask for it, or the model cannot judge it.

    Attributes:
        ripple_db: Maximum minus minimum of gain − ideal, over the coverage.
        sidelobe_db: The highest gain within the sidelobe regions, minus the ideal's peak; −inf
            with no regions. `beam_figures` gives the highest sidelobe against the real peak.
        gain_margin_db: The minimum of gain − ideal, over the coverage.
        peak_directivity_dbi: The highest gain on the sphere, at the middle frequency.
        peak_theta_deg: Its angle.
        mask_margin_db: The least clearance from the mask, negative where it is broken.
        mask_theta_deg: Its angle.
        gain_dbi: The least gain over the coverage, or on the axis for a pencil beam.
        envelope_margin_db: The least clearance under the envelope, negative where it is broken.
        envelope_theta_deg: Its angle.
        cross_polar_db: The highest cross-polar gain over the coverage, minus the co-polar peak.
        axial_ratio_db: The highest over the coverage, for circular polarisation.
        return_loss_db: −20·log10 |S11|, which is positive.
        g_over_t_db: That least gain over the noise temperature of antenna and receiver, in dB/K.
        noise_temperature_k: The antenna's own, at its port and with its loss.
        converged: False for a band that may hide worse between its frequencies. It can miss a
            limit, but not meet one.
    """

    ripple_db: Real
    sidelobe_db: Real
    gain_margin_db: Real
    peak_directivity_dbi: Real
    peak_theta_deg: Real
    mask_margin_db: Real | None = None
    mask_theta_deg: Real | None = None
    gain_dbi: Real | None = None
    envelope_margin_db: Real | None = None
    envelope_theta_deg: Real | None = None
    cross_polar_db: Real | None = None
    axial_ratio_db: Real | None = None
    return_loss_db: Real | None = None
    g_over_t_db: Real | None = None
    noise_temperature_k: Real | None = None
    converged: bool = eqx.field(default=True, static=True)

    def _known(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name in LABELS and x is not None}

    def as_dict(self) -> dict[str, float]:
        """One design's scores as plain numbers, by name, without those that are None."""
        return {name: float(value) for name, value in self._known().items()}

    def __repr__(self) -> str:
        if any_traced(self) or not isinstance(self.ripple_db, float | np.ndarray | Array):
            return super().__repr__()
        shown = (
            f"{name}={np.array2string(np.asarray(value), precision=3, threshold=6)}"
            for name, value in self._known().items()
        )
        return f"Scores({', '.join(shown)})"


def named_scores(values: Mapping[str, Any]) -> Scores:
    return Scores(**values)


def assemble(highest: dict[str, Array], where: dict[str, Array]) -> Scores:
    """The scores, from the greatest term of each name in dB, and its angle in degrees."""
    found = {"peak_directivity_dbi": highest["peak"], "peak_theta_deg": where["peak"]}
    highest = {"sidelobe": jnp.full_like(highest["peak"], -jnp.inf), **highest}
    for name, metric in METRICS.items():
        if highest.keys() >= {*metric.term_names}:
            found[name] = metric.from_level(sum(highest[each] for each in metric.term_names))
            if isinstance(metric, Margin):
                found[f"{metric.key}_theta_deg"] = where[metric.key]
    return named_scores(found)
