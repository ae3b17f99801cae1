"""All that a search of an antenna needs to go on from its last step."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxaperture.goals import Scores
from jaxaperture.optimize.driver import Candidate
from jaxaperture.optimize.metal.model import Discretisation
from jaxaperture.optimize.methods.trust_region import FIRST_DAMPING
from jaxaperture.validation import InputError

_SAME_START_DB = 0.01
"""Two starts whose scores agree so well are one design, solved on other threads or machines."""


@dataclasses.dataclass
class SearchState:
    """All that later steps depend on, as plain data."""

    problem: dict[str, float]
    """The number of parameters, the limits and the start's scores, which identify the search."""
    point: list[float]
    model: Discretisation
    fills_nulls: bool
    damping: float = FIRST_DAMPING
    round: int = 0
    """0, or that of a round of correction after a fresh analysis."""
    steps_left: int = 0
    merits: list[float] = dataclasses.field(default_factory=list)
    """Of the steps since the merit was last defined anew."""
    errors: dict[str, float] = dataclasses.field(default_factory=dict)
    """What fresh analyses have shown must be added to the model's scores."""
    start_backoff: dict[str, float] | None = None
    stepper: Any = None
    leader: Any = None
    """The best design by the model."""
    confirmed: Any = None
    """The best design by a fresh analysis, unless that is the start."""
    history: list[Any] = dataclasses.field(default_factory=list)
    """Each step's merit, and the best scores after it."""
    obstacle: str = ""
    """What ended the last round, if no step could be found."""

    def resumed(self, saved: Mapping[str, Any]) -> "SearchState":
        """The saved state, if it is of the same search as this one."""
        try:
            state = SearchState(**{**saved, "model": Discretisation(**saved["model"])})
            then = dict(state.problem)
        except (TypeError, KeyError, ValueError):
            raise InputError("must be the checkpoint of a Step", "resume") from None
        now = self.problem
        for name in {**then, **now}:
            if not np.isclose(then.get(name, np.nan), now.get(name, np.nan), 0, _SAME_START_DB):
                raise InputError(f"is of another search, which differs in {name}", "resume")
        return state


def plain(found: Candidate[np.ndarray | None]) -> Any:
    """A design of the search as plain data, or None for its start."""
    if found.design is None:
        return None
    return found.design.tolist(), found.scores.as_dict(), found.loss, dict(found.backoff)


def candidate(saved: Any) -> Candidate[np.ndarray | None]:
    point, scores, loss, backoff = saved
    return Candidate(np.array(point), Scores(**scores), loss, backoff)
