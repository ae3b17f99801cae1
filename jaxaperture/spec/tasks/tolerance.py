"""[tolerance]: the errors with which the antenna is built."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from jaxaperture.spec.base import Angle, Count, Decibels, Length, Section

_FIELD_ERRORS = ("amplitude_db", "phase_deg")
_METAL_ERRORS = ("surface_error", "feed_shift", "sub_shift")
_TRIAL_KEYS = ("correlation_length", "trials", "seed")
_METAL_TRIALS = 50


class ToleranceSection(Section):
    """Scores the final design under Gaussian errors, of either the field or the metal. Errors are
    rms.
    """

    amplitude_db: Decibels = 0.0
    """Of the field; at most 6."""
    phase_deg: Angle = 0.0
    """Of the field; at most 90."""
    surface_error: Annotated[Length, Field(ge=0)] | None = None
    """Of the reflectors, along their normals."""
    feed_shift: Annotated[Length, Field(ge=0)] | None = None
    """Of the feed's height."""
    sub_shift: Annotated[Length, Field(ge=0)] | None = None
    """Of the subreflector's height."""
    correlation_length: Length = 2.0
    """Errors d apart correlate as exp(−(d/this)²). At least 0.25 wavelength."""
    trials: Count = 200
    """50 for metal. They are drawn from `seed` (0)."""
    seed: Count = 0

    @model_validator(mode="before")
    @classmethod
    def _fewer_trials_of_metal(cls, given: Any) -> Any:
        is_of_metal = isinstance(given, dict) and given.keys() & _METAL_ERRORS
        return {"trials": _METAL_TRIALS, **given} if is_of_metal else given

    @property
    def is_of_metal(self) -> bool:
        """Whether the errors are those of the metal, and not of the aperture field."""
        return bool(self.stated(*_METAL_ERRORS))

    def options(self) -> dict[str, Any]:
        """The study's keyword arguments."""
        keys = [*(_METAL_ERRORS if self.is_of_metal else _FIELD_ERRORS), *_TRIAL_KEYS]
        self.check_keys("a study of the metal" if self.is_of_metal else "this study", [], keys)
        return self.stated(*keys)
