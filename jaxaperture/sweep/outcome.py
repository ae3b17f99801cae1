"""A finished sweep as plain data, from which its report and summary are made."""

import dataclasses
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxaperture.goals import Goal, Scores
from jaxaperture.goals.scores import named_scores
from jaxaperture.sweep.family import SCORE_NAMES
from jaxaperture.sweep.ranking import blocks, judged_limits, worst_miss
from jaxaperture.sweep.schema import INVALID, SCORED, swept_keys


class Tally(NamedTuple):
    designs: int
    invalid: int
    meeting_goal: int
    meeting_judged_limits: int
    first_invalid: dict[str, float] | None
    """The values of its swept keys."""

    @classmethod
    def of(cls, results: xr.Dataset) -> "Tally":
        """Counted a block at a time, for a grid."""
        status = results["status"]
        invalid, meeting, within, first = 0, 0, 0, status.size
        for block in blocks(results, ["status", "goal_met", *judged_limits(results)]):
            faulty = block["place"][block["status"] == INVALID]
            invalid, first = invalid + faulty.size, faulty.min(initial=first)
            meeting += int(block["goal_met"].sum())
            within += int(np.sum((block["status"] == SCORED) & (worst_miss(results, block) <= 0)))
        if not invalid:
            return cls(status.size, 0, meeting, within, None)
        indices = zip(status.dims, np.unravel_index(first, status.shape), strict=True)
        values = {str(key): float(results[key][index]) for key, index in indices}
        return cls(status.size, invalid, meeting, within, values)


@dataclasses.dataclass(repr=False)
class Outcome:
    dataset: xr.Dataset
    """Every design's scores, as `ja.sweep.run` gives them."""
    best: xr.Dataset
    """The ten best designs, as `ja.sweep.best` gives them."""
    front: xr.Dataset
    """The designs that none beats in both ripple and sidelobe level."""
    goal: Goal
    method: str
    """What scored the designs: "aperture", "physical_optics" or "moments"."""
    ranked_by: str
    tally: Tally
    first_fault: str
    """Why the first invalid design is so."""
    resumed: int
    """How many designs the store held already."""
    seconds: float
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def scores(self) -> Scores:
        """The best design's."""
        return named_scores({x: float(self.best[x][0]) for x in SCORE_NAMES if x in self.best})

    @property
    def parameters(self) -> dict[str, float]:
        """The best design's swept keys, with lengths in wavelengths."""
        return {key: float(self.best[key][0]) for key in swept_keys(self.best)}

    @property
    def goal_met(self) -> bool:
        """Whether any design is known to meet every limit."""
        return self.tally.meeting_goal > 0
