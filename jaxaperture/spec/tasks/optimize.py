"""The [optimize] and [trade_off] sections."""

from typing import Annotated, Any, Literal

from pydantic import Field

from jaxaperture.goals.metrics import Maximize, Minimize
from jaxaperture.goals.targets import Pencil, Target
from jaxaperture.spec.base import Count, Decibels, Flag, Length, Number, Section

_SEARCH_KEYS = ("starts", "steps", "seed")
_FIELD_KEYS = (*_SEARCH_KEYS, "basis_size", "smoothness", "monotone")
_METAL_KEYS = ("steps", "parts", "max_diameter", "max_height")
_WALL_KEYS = (*_METAL_KEYS, "min_curvature_radius", "min_wall_thickness")
_KEYS = {
    "taper": (*_SEARCH_KEYS, "freeze", "bounds"),
    **dict.fromkeys(("phase", "field"), _FIELD_KEYS),
    **dict.fromkeys(("surfaces", "antenna", "horn"), _WALL_KEYS),
    "elements": _SEARCH_KEYS,
    "dimensions": (*_METAL_KEYS, "bounds"),
}
_BUILDABLE = {"monotone": True, "smoothness": 1.0}
"""Without these, a free field often turns its rays too sharply for any smooth reflector."""


class OptimizeSection(Section):
    """One score is the objective, and the goal's other limits are constraints."""

    vary: Literal[
        "taper", "phase", "field", "surfaces", "antenna", "horn", "dimensions", "elements"
    ] = "taper"
    """The first three change the aperture field, the last an array, and the others the parts."""
    minimize: Minimize | None = None
    """Left out, the ripple. `mask` is the worst breach of the mask, or else of the envelope."""
    maximize: Maximize | None = None
    """In its place. A pencil beam defaults to the gain, and a horn to the return loss."""
    starts: Count | None = None
    """For a taper 64, in whole batches of 8; for a field 3. Drawn from `seed` (0)."""
    steps: Count | None = None
    """At most. Left out: 400 for a taper, 3200 a field, 1200 elements, 10 to 60 metal."""
    seed: Count | None = None
    freeze: list[str] | None = None
    """Taper parameters to leave alone, such as `["chi1"]`."""
    bounds: dict[str, tuple[Length, Length]] | None = None
    """Ranges by name, such as `{ alpha1 = [1, 10] }`. Only the dimensions named vary."""
    basis_size: Count | None = None
    """B-splines in each curve of a field. Left out, 1.25 a wavelength, from 20 to 200."""
    smoothness: Number | None = None
    """At 1, accept twice the ripple for a field half as rough; at 2, four times. Left out, 0, or 1
    with `[reflector]`."""
    monotone: Flag | None = None
    """The rays' direction turns only one way. On by default with `[reflector]`."""
    min_curvature_radius: Annotated[Length, Field(gt=0)] | None = None
    """The tightest bend. Left out, 0.5 wavelength for a reflector and 0.2 for other parts."""
    min_wall_thickness: Annotated[Length, Field(gt=0)] | None = None
    """The thinnest wall or slot of a dielectric or a horn. Left out, 0.05 wavelength."""
    parts: Annotated[list[str], Field(min_length=1)] | None = None
    """Those that may move, by the names of their files, or `feed`."""
    max_diameter: Annotated[Length, Field(gt=0)] | None = None
    """Of all the parts together, like `max_height`."""
    max_height: Annotated[Length, Field(gt=0)] | None = None

    @property
    def varies_metal(self) -> bool:
        """Whether the search moves metal, and so is judged by the method of moments."""
        return "parts" in _KEYS[self.vary]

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
    """Repeats the search of an aperture field, from the spec's own design, under several limits."""

    sidelobe_db: Annotated[list[Decibels], Field(min_length=1, max_length=64)]
    """Up to 64 limits. The least ripple is found under each."""
