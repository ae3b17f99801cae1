"""The [optimize], [trade_off] and [tolerance] sections."""

from typing import Annotated, Any, Literal

from pydantic import Field

from jaxaperture.spec.base import Angle, Count, Decibels, Flag, Length, Number, Section

_SEARCH_KEYS = ("starts", "steps", "seed")
_TAPER_KEYS = ("freeze", "bounds")
_FIELD_KEYS = ("basis_size", "smoothness", "monotone")
_BUILDABLE = {"monotone": True, "smoothness": 1.0}
"""Without these, a free field often turns its rays too sharply for any smooth reflector."""


class OptimizeSection(Section):
    vary: Literal["taper", "phase", "field"] = "taper"
    minimize: Literal["ripple", "sidelobe", "mask"] = "ripple"
    starts: Count | None = None
    steps: Count | None = None
    seed: Count | None = None
    freeze: list[str] | None = None
    bounds: dict[str, tuple[Number, Number]] | None = None
    basis_size: Count | None = None
    smoothness: Number | None = None
    monotone: Flag | None = None

    def options(self, for_reflector: bool) -> dict[str, Any]:
        """The keyword arguments that the optimiser and the trade-off share."""
        keys = [*_SEARCH_KEYS, *(_TAPER_KEYS if self.vary == "taper" else _FIELD_KEYS)]
        self.check_keys(f'vary = "{self.vary}"', [], ["vary", "minimize", *keys])
        buildable = _BUILDABLE if for_reflector and self.vary != "taper" else {}
        return {**buildable, **self.stated(*keys)}


class TradeOffSection(Section):
    sidelobe_db: Annotated[list[Decibels], Field(min_length=1, max_length=64)]


class ToleranceSection(Section):
    amplitude_db: Decibels = 0.0
    phase_deg: Angle = 0.0
    correlation_length: Length = 2.0
    trials: Count = 200
    seed: Count = 0
