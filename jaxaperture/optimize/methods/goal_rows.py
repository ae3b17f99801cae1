"""A goal as rows: each sample of each score, with its slope by the parameters of the metal."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxaperture.fullwave.outputs import Outputs
from jaxaperture.goals import Goal
from jaxaperture.goals.goal import corner_angles
from jaxaperture.goals.metrics import METRICS
from jaxaperture.goals.smooth import GoalSamples
from jaxaperture.goals.targets import Target
from jaxaperture.goals.terms import Quantity
from jaxaperture.numerics.jit import compiled, on_host
from jaxaperture.optimize.metal.model import MetalModel, Resampling, State, Trial
from jaxaperture.optimize.methods.quadratic import BUILD_WEIGHT
from jaxaperture.patterns import PLANES_DEG
from jaxaperture.patterns.polarization import Modes, faces_backward

_FIRST_WEIGHT, _MOST_WEIGHT = 3.0, 27.0
"""What a dB past a limit costs. A high cost from the outset would keep the steps short."""
_STALLED = 0.2
"""A step that gains less than this part of what the missed limits cost is not closing on them."""
_LIMIT_MARGIN_DB = 0.02
"""Steps aim this far inside each limit, so that their second-order errors do not break it."""
DB_PER_NEPER = 20 / math.log(10)
_SAMPLES_PER_LOBE = 12
"""So many find a lobe's peak within 0.04 dB, and the true scores make up the rest."""

SampledField = Complex[np.ndarray, "frequencies channels angles"]
"""The co-polar field in each plane, then the cross-polar field, and then S11 at every angle."""


@dataclasses.dataclass
class TermRows:
    """A quantity in some channels, minus a reference, is to be low."""

    score: str
    quantity: Quantity
    channels: slice
    reference: Float[np.ndarray, "frequencies 1 angles"]
    active: Int[np.ndarray, " _"]
    """The rows that held the last step, as flat indices, with their `multipliers`."""
    multipliers: Float[np.ndarray, " _"]

    @property
    def can_cancel(self) -> bool:
        """Whether the field is wanted small, so that a step may take it through zero."""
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
    ) -> None:
        self.model, self.goal, self.objective, self.weight = model, goal, objective, _FIRST_WEIGHT
        self.limits = {
            name: as_level(name, float(x)) - _LIMIT_MARGIN_DB for name, x in limits.items()
        }
        ratios, count = model.resampling.ratios, len(model.theta)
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

        self.planes = PLANES_DEG if model.order and model.polarization == "linear" else (45.0,)
        count, none = len(self.planes), np.zeros(0, int)
        channels = {"co": slice(0, count), "cross": slice(count, count + 1)}
        channels["s11"] = slice(count + 1, count + 2)
        self.rows = [
            TermRows(
                score, quantity, channels[quantity.channel], reference[:, None, used], none, none
            )
            for (score, quantity), reference in references.items()
        ]

    def merit(self, trial: Trial) -> float:
        """The objective, plus exact penalties for whatever is broken."""
        return self.merit_of(self._levels(trial), trial.state.constraints)

    def merit_of(self, levels: dict[str, float], constraints: np.ndarray) -> float:
        broken = max(0.0, constraints.max(initial=0))
        return levels[self.objective] + self.weight * self._missed(levels) + BUILD_WEIGHT * broken

    def raise_penalty(self, trial: Trial, gained: float) -> bool:
        """Raise the cost of missed limits if the objective outbids it, and say whether it did."""
        missed = self._missed(self._levels(trial)) - _LIMIT_MARGIN_DB
        if is_outbid := self.weight < _MOST_WEIGHT and gained < _STALLED * self.weight * missed:
            self.weight *= 3
        return is_outbid

    def _levels(self, trial: Trial) -> dict[str, float]:
        names = {self.objective, *self.limits}
        return {name: as_level(name, float(getattr(trial.scores, name))) for name in names}

    def _missed(self, levels: dict[str, float]) -> float:
        return sum(max(0.0, levels[name] - limit) for name, limit in self.limits.items())

    def memory(self) -> Any:
        return self.weight, [(one.active.tolist(), one.multipliers.tolist()) for one in self.rows]

    def recall(self, memory: Any) -> None:
        self.weight, held = memory
        for rows, (active, multipliers) in zip(self.rows, held, strict=False):
            rows.active, rows.multipliers = np.array(active, int), np.array(multipliers, float)

    def linearise(self, state: State, jacobian: State) -> None:
        """Take the Jacobian that the following steps use."""
        model, resampling = self.model, self.model.resampling
        backward = faces_backward(*state.outputs.field[0])
        co, cross = Modes.of(model.order).to_planes(self.planes, model.polarization, backward)
        self.to_channels = np.vstack([co, cross[self.planes.index(45.0)]])
        self.base, self.jacobian = self.sampled(state.outputs), jacobian
        # Slopes need no more than single precision, which halves the work on them.
        single = jax.tree.map(_single, (resampling, jacobian.outputs))
        self.band_slopes = single[0].interpolated(single[1])
        if self.has_noise:
            weights = on_host(_noise_gradient(self.goal, resampling, state.outputs))
            pairs = zip(*map(jax.tree.leaves, (weights, self.band_slopes)), strict=True)
            self.noise_slopes: Any = sum(
                (w.reshape(len(w), 1, -1) @ x.reshape(len(w), -1, x.shape[-1]))[:, 0].real
                for w, x in pairs
            )

    @property
    def has_noise(self) -> bool:
        return any(rows.quantity.relative_to == "noise" for rows in self.rows)

    def noise_db(self, outputs: Outputs) -> Float[np.ndarray, " frequencies"]:
        """The system's noise temperature at each frequency."""
        return np.asarray(self.goal.system_noise_db(self.model.resampling(outputs)))

    def sampled(self, outputs: Outputs) -> SampledField:
        field, s11, _ = self.model.resampling.interpolated(outputs)
        planes = self.to_channels @ field
        flat = planes.reshape(-1, planes.shape[2])
        samples = flat.real @ self.to_angles.T + 1j * (flat.imag @ self.to_angles.T)
        samples = samples.reshape(*planes.shape[:2], -1)
        if s11 is None:
            return samples
        return np.hstack([samples, np.broadcast_to(s11[:, None, None], samples[:, :1].shape)])

    def slopes(self, frequency: np.ndarray, channel: np.ndarray, angle: np.ndarray) -> np.ndarray:
        """The Jacobian's rows for these samples."""
        field, s11, _ = self.band_slopes
        found = np.empty((len(angle), field.shape[-1]), complex)
        for at, which in np.unique(np.column_stack([frequency, channel]), axis=0):
            here = (frequency == at) & (channel == which)
            if which == len(self.to_channels):
                found[here] = s11[at]
                continue
            one, other = self.to_channels[which].astype(np.complex64)
            plane = np.ascontiguousarray(one * field[at, 0] + other * field[at, 1])
            weights = self.to_angles[angle[here]].astype(np.float32)
            found[here] = (weights @ plane.view(np.float32)).view(np.complex64)
        return found


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)


@compiled
def _noise_gradient(goal: Goal, resampling: Resampling, outputs: Outputs) -> Outputs:
    """Of the system's noise in dBK at each frequency, by the outputs at that frequency."""

    def total(interpolated: Outputs) -> Array:
        return jnp.sum(goal.system_noise_db(resampling.far_field(interpolated)))

    return jax.grad(total)(resampling.interpolated(outputs))
