"""[tolerance]: the errors with which the antenna is built."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, create_model, model_validator

from jaxaperture.spec.base import Angle, Count, Decibels, Flag, Length, Number, Section

if TYPE_CHECKING:
    from jaxaperture.optimize.studies.errors import Tolerance

_FIELD_ERRORS = ("amplitude_db", "phase_deg")
_METAL_ERRORS = (
    *("surface_error", "wall_error", "feed_shift", "sub_shift", "permittivity_error"),
    *("sub_tilt", "sub_decenter", "feed_decenter"),
)
_TRIAL_KEYS = ("correlation_length", "trials", "seed")
_FULL_TRIALS, _LINEARIZED_TRIALS = 50, 1000

Size = Annotated[Length, Field(ge=0)]


_YIELD = "The fraction of built antennas that must meet the goal. Metal and elements aim at it."
# `yield` is a word of Python's, so no class can have it as a field in the usual way.
_FIELDS: dict[str, Any] = {"yield": (Number | None, Field(None, gt=0, le=1, description=_YIELD))}
if TYPE_CHECKING:
    _WithYield = Section
else:
    _WithYield = create_model("_WithYield", __base__=Section, **_FIELDS)


class ToleranceSection(_WithYield):
    """Scores the final design under Gaussian errors, of either the field or the parts. Errors are
    rms.
    """

    amplitude_db: Decibels = 0.0
    """Of the field; at most 6."""
    phase_deg: Angle = 0.0
    """Of the field; at most 90."""
    failed_elements: Number | None = None
    """The fraction of an array's elements that radiate nothing."""
    surface_error: Size | None = None
    """Along the normals of the reflectors, or of a horn alone."""
    wall_error: Size | None = None
    """Along the normal of the horn's wall."""
    feed_shift: Size | None = None
    """Of the feed's height."""
    sub_shift: Size | None = None
    """Of the subreflector's height."""
    sub_tilt: Annotated[Angle, Field(ge=0)] | None = None
    """Of the subreflector, about its vertex."""
    sub_decenter: Size | None = None
    """Of the subreflector, across the axis."""
    feed_decenter: Size | None = None
    """Of the feed or the horn, across the axis."""
    permittivity_error: Annotated[Number, Field(ge=0)] | None = None
    """Of each dielectric, as a fraction."""
    correlation_length: Length = 2.0
    """Errors d apart correlate as exp(−(d/this)²). At least 0.25 wavelength."""
    linearized: Flag | None = None
    """Score the parts' errors to first order, and not by full solves."""
    trials: Count = 200
    """50 for the parts, or 1,000 if linearised. They are drawn from `seed` (0)."""
    seed: Count = 0

    @model_validator(mode="before")
    @classmethod
    def _trials_of_metal(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.keys() & _METAL_ERRORS:
            return given
        return {"trials": _LINEARIZED_TRIALS if given.get("linearized") else _FULL_TRIALS, **given}

    @property
    def required_yield(self) -> float | None:
        """The key `yield`."""
        return getattr(self, "yield")

    @property
    def is_of_metal(self) -> bool:
        """Whether the errors are those of the parts, and not of the aperture field."""
        return bool(self.stated(*_METAL_ERRORS))

    def options(self) -> dict[str, Any]:
        """The study's keyword arguments."""
        keys = [
            *((*_METAL_ERRORS, "linearized") if self.is_of_metal else _FIELD_ERRORS),
            *_TRIAL_KEYS,
        ]
        what = "a study of the metal" if self.is_of_metal else "this study"
        self.check_keys(what, [], [*keys, "yield"])
        return self.stated(*keys)

    def errors(self) -> dict[str, Any]:
        """The keyword arguments of `optimize.Tolerance`, for errors of the parts."""
        sizes = {key: x for key, x in self.options().items() if key != "linearized"}
        return sizes | (
            {} if self.required_yield is None else {"required_yield": self.required_yield}
        )

    def limit(self, reflectors: int) -> "Tolerance | None":
        """What a search of so many reflectors must allow for, or None without `yield`."""
        from jaxaperture.optimize.studies.errors import Tolerance

        if self.required_yield is None or not self.is_of_metal:
            return None
        return Tolerance(**self.errors(), reflectors=reflectors)
