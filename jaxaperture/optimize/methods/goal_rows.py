"""A goal as rows: each sample of each score, with its slope by the parameters of the metal."""

import dataclasses
import math

import jax
import numpy as np
from jaxtyping import Complex, Float, Int

from jaxaperture.goals import Goal
from jaxaperture.goals.goal import corner_angles
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.smooth import GoalSamples
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import Quantity
from jaxaperture.optimize.metal.model import Anchor, MetalModel, State
from jaxaperture.patterns import PLANES_DEG, co_and_cross
from jaxaperture.patterns.polarization import faces_backward

BUILD_WEIGHT = 100.0
"""What a wavelength past what can be built costs, in dB of the objective."""
_FIRST_WEIGHT, _MOST_WEIGHT = 3.0, 27.0
"""What a dB past a limit costs. A high cost from the outset would keep the steps short."""
_STALLED = 0.2
"""A step that gains less than this part of what the missed limits cost is not closing on them."""
_LIMIT_MARGIN_DB = 0.02
"""Steps aim this far inside each limit, so that their second-order errors do not break it."""
DB_PER_NEPER = 20 / math.log(10)
_SAMPLES_PER_LOBE = 12

Samples = Complex[np.ndarray, "frequencies channels angles"]
"""The co-polar field in each plane, then the cross-polar field, and then S11 at every angle."""


@dataclasses.dataclass
class Rows:
    """A quantity in some channels, minus a reference, is to be low."""

    score: str
    quantity: Quantity
    channels: slice
    reference: Float[np.ndarray, "frequencies 1 angles"]
    active: Int[np.ndarray, " _"]
    """The rows that held the last step, as flat indices, with their `multipliers`."""
    multipliers: Float[np.ndarray, " _"]

    @property
    def cancels(self) -> bool:
        return self.quantity.sign > 0 and self.quantity.name != "above"


def as_level(name: str, value: float) -> float:
    """A score in dB of its own terms, so that less is better."""
    return float(METRICS[name].to_level(value))


class GoalRows:
    """One score to lower, limits on others, and the constraints of the metal."""

    def __init__(
        self,
        model: MetalModel,
        target: Target,
        goal: Goal,
        objective: str,
        limits: dict[str, float],
        start: State,
    ) -> None:
        self.model, self.objective, self.weight = model, objective, _FIRST_WEIGHT
        self.limits = {
            name: as_level(name, float(x)) - _LIMIT_MARGIN_DB for name, x in limits.items()
        }
        ratios, count = model.frequencies.shown, len(model.theta)
        theta = np.linspace(0, 180, _SAMPLES_PER_LOBE * (count - 1) + 1)
        theta = np.union1d(theta, np.clip(corner_angles(goal, ratios), 0, 180))
        samples = jax.device_get(GoalSamples.at(theta, target, goal, ratios, model.polarization))
        references = {
            (score, quantity): reference
            for score in (objective, *limits)
            for quantity, reference in samples.references.items()
            if quantity.name in METRICS[score].term_names
            and (model.order or quantity.channel != "cross")
        }
        used = np.isfinite(
            [np.where(theta == 0, 0, np.inf) + 0 * ratios[:, None], *references.values()]
        ).any(axis=(0, 1))
        self.to_angles = model.across_angles(theta[used])

        planes = PLANES_DEG if model.order and model.polarization == "linear" else (45.0,)
        backward = faces_backward(*start.fields[0, : 2 * count].reshape(2, -1))
        e_theta, e_phi = np.eye(2)
        co, cross = co_and_cross(e_theta, e_phi, planes, model.order, model.polarization, backward)
        self.to_channels = np.vstack([co, np.asarray(cross)[planes.index(45.0)]])
        channels = {"co": slice(0, len(co)), "cross": slice(len(co), len(co) + 1)}
        channels["s11"], none = slice(len(co) + 1, len(co) + 2), np.zeros(0, int)
        self.rows = [
            Rows(score, quantity, channels[quantity.channel], reference[:, None, used], none, none)
            for (score, quantity), reference in references.items()
        ]

    def merit(self, anchor: Anchor) -> float:
        """The objective, plus exact penalties for whatever is broken."""
        return self.merit_of(self._levels(anchor), anchor.state.constraints)

    def merit_of(self, levels: dict[str, float], constraints: np.ndarray) -> float:
        broken = max(0.0, constraints.max(initial=0))
        return levels[self.objective] + self.weight * self._missed(levels) + BUILD_WEIGHT * broken

    def insist(self, anchor: Anchor, gained: float) -> bool:
        """Raise the cost of missed limits if the objective outbids it, and say whether it did."""
        missed = self._missed(self._levels(anchor)) - _LIMIT_MARGIN_DB
        if is_outbid := self.weight < _MOST_WEIGHT and gained < _STALLED * self.weight * missed:
            self.weight *= 3
        return is_outbid

    def _levels(self, anchor: Anchor) -> dict[str, float]:
        names = {self.objective, *self.limits}
        return {name: as_level(name, float(getattr(anchor.scores, name))) for name in names}

    def _missed(self, levels: dict[str, float]) -> float:
        return sum(max(0.0, levels[name] - limit) for name, limit in self.limits.items())

    def linearise(self, state: State, jacobian: State) -> None:
        """Take the Jacobian that the following steps use."""
        self.base, self.jacobian = self.samples_of(state.fields), jacobian
        self.shown = np.tensordot(
            self.model.resampling.across_band.astype(np.complex64),
            jacobian.fields.astype(np.complex64),
            1,
        )

    def samples_of(self, fields: np.ndarray) -> Samples:
        fields, count = self.model.resampling.across_band @ fields, len(self.model.theta)
        planes = self.to_channels @ fields[:, : 2 * count].reshape(len(fields), 2, count)
        flat = planes.reshape(-1, count)
        samples = (flat.real @ self.to_angles.T + 1j * (flat.imag @ self.to_angles.T)).reshape(
            *planes.shape[:2], -1
        )
        port = np.broadcast_to(
            fields[:, 2 * count :, None], (len(fields), fields.shape[1] % 2, samples.shape[2])
        )
        return np.hstack([samples, port])

    def slopes(self, frequency: np.ndarray, channel: np.ndarray, angle: np.ndarray) -> np.ndarray:
        """The Jacobian's rows for these samples."""
        count, found = len(self.model.theta), np.empty((len(angle), self.shown.shape[-1]), complex)
        for at, which in np.unique(np.column_stack([frequency, channel]), axis=0):
            here = (frequency == at) & (channel == which)
            if which == len(self.to_channels):
                found[here] = self.shown[at, -1]
                continue
            one, other = self.to_channels[which].astype(np.complex64)
            plane = one * self.shown[at, :count] + other * self.shown[at, count : 2 * count]
            weights = self.to_angles[angle[here]].astype(np.float32)
            found[here] = (weights @ plane.view(np.float32)).view(np.complex64)
        return found
