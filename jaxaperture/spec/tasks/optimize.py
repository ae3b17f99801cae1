"""The [optimize] and [trade_off] sections."""

from typing import Annotated, Any, Literal

from pydantic import Field

from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.spec.base import Count, Decibels, Flag, Length, Number, Section

_SEARCH_KEYS = ("starts", "steps", "seed")
_FIELD_KEYS = (*_SEARCH_KEYS, "basis_size", "smoothness", "monotone")
_METAL_KEYS = ("steps", "min_curvature_radius")
_KEYS = {
    "taper": (*_SEARCH_KEYS, "freeze", "bounds"),
    **dict.fromkeys(("phase", "field"), _FIELD_KEYS),
    **dict.fromkeys(("surfaces", "antenna", "horn"), _METAL_KEYS),
}
_BUILDABLE = {"monotone": True, "smoothness": 1.0}
"""Without these, a free field often turns its rays too sharply for any smooth reflector."""


class OptimizeSection(Section):
    vary: Literal["taper", "phase", "field", "surfaces", "antenna", "horn"] = "taper"
    minimize: Literal["ripple", "sidelobe", "mask", "cross_polar"] | None = None
    maximize: Literal["gain", "return_loss"] | None = None
    starts: Count | None = None
    steps: Count | None = None
    seed: Count | None = None
    freeze: list[str] | None = None
    bounds: dict[str, tuple[Number, Number]] | None = None
    basis_size: Count | None = None
    smoothness: Number | None = None
    monotone: Flag | None = None
    min_curvature_radius: Annotated[Length, Field(gt=0)] | None = None

    @property
    def varies_metal(self) -> bool:
        """Whether the search moves metal, and so is judged by the method of moments."""
        return _KEYS[self.vary] == _METAL_KEYS

    def options(self, for_reflector: bool = False) -> dict[str, Any]:
        """The search's keyword arguments, but for its objective."""
        keys = _KEYS[self.vary]
        self.check_keys(f'vary = "{self.vary}"', [], ["vary", "minimize", "maximize", *keys])
        buildable = _BUILDABLE if for_reflector and keys == _FIELD_KEYS else {}
        return {**buildable, **self.stated(*keys)}

    def objective(self, target: Target) -> dict[str, Any]:
        """`minimize` or `maximize` as stated, or else what such a design is usually made for."""
        if stated := self.stated("minimize", "maximize"):
            return stated
        if self.vary == "horn":
            return {"maximize": "return_loss"}
        return {"maximize": "gain"} if isinstance(target, Pencil) else {"minimize": "ripple"}


class TradeOffSection(Section):
    sidelobe_db: Annotated[list[Decibels], Field(min_length=1, max_length=64)]
