"""The [sweep] section: a few options, and the values of each swept key."""

import types
from typing import Any, Literal, get_args

import numpy as np
import pydantic
from pydantic import ValidationInfo

from jaxaperture.goals.metrics import ScoreWord
from jaxaperture.spec.antenna.design import ApertureSection, TaperSection, TargetSection
from jaxaperture.spec.antenna.reflector import FeedSection, ReflectorSection
from jaxaperture.spec.base import Angle, Count, Decibels, Flag, Length, Number, Section, suggest
from jaxaperture.spec.tasks.analysis import Method
from jaxaperture.validation import InputError

_SECTIONS: dict[str, type[Section]] = {
    "aperture": ApertureSection,
    "target": TargetSection,
    "taper": TaperSection,
    "reflector": ReflectorSection,
    "feed": FeedSection,
}
_RANGE_KEYS = ("start", "stop", "count", "spacing")
_FORMS = "a list of numbers, or a range such as { start = 0.1, stop = 0.35, count = 16 }"
_DIGITS = 12
"""Few enough to round away the error of `linspace`, and more than anyone writes."""


class Range(Section):
    start: Number
    stop: Number
    count: Count
    spacing: Literal["linear", "log"] = "linear"

    def __len__(self) -> int:
        return self.count

    def values(self) -> np.ndarray:
        """Rounded, so that 0.3 is 0.3 both to `results.sel` and to the rule ξ1 ≤ ξ2."""
        if self.spacing == "log":
            exact = np.geomspace(self.start, self.stop, self.count)
            scale = np.abs(exact)
        else:
            exact = np.linspace(self.start, self.stop, self.count)
            scale = np.array(max(abs(self.start), abs(self.stop), 1e-9))
        unit = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(scale)), 0, 22)
        return np.round(exact * unit) / unit


class SweepSection(Section):
    """Scores every combination of the swept keys. The spec must be valid without this section."""

    axes: dict[str, Range | list[float]]
    """Any single number of the aperture, target, taper, reflector or feed, as `"taper.xi2" = [0.3,
    0.4]` or `= { start = 0.1, stop = 0.7, count = 7 }`. A range may have `spacing = "log"`, and is
    rounded to 12 digits."""
    gradients: Flag = False
    """Also store each score's derivatives by the swept keys."""
    precision: Literal["float64", "float32"] = "float64"
    """Single is faster. A design for which its rounding matters is scored again in double."""
    rank_by: ScoreWord | str | None = None
    """A score, or a swept key: least first, or with a minus in front greatest. Left out, the
    ripple; the gain for a pencil beam; the return loss for a horn alone."""
    chunk_size: Count | None = None
    """The most designs in one file of the store. Left out, it follows the memory."""
    plan: Literal["cpu", "accelerator"] | None = None
    """How the work is batched. Left out, it follows the device."""
    method: Method | None = None
    """Makes any sweep a full-wave one. For swept metal it is moments, unless `[analysis]` lists
    only physical optics."""

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _gather_axes(cls, given: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return handler(given)
        known = [name for name in cls.model_fields if name != "axes"]
        options: dict[str, Any] = {}
        axes: dict[str, Any] = {}
        for key, value in given.items():
            if key in known:
                options[key] = value
            elif key in _SECTIONS and isinstance(value, dict):  # TOML nests a key without quotes
                axes |= {f"{key}.{name}": each for name, each in value.items()}
            elif key.partition(".")[0] in _SECTIONS and "." in key:
                axes[key] = value
            else:
                hint = f"for an option, {suggest(key, known)}"
                problem = (
                    'must be a key of the aperture, target or taper, as in "taper.xi1", or of the '
                    "reflector or feed"
                )
                raise InputError(f"{problem}; {hint}", key)
        ranked = options.pop("rank_by") if "." in str(options.get("rank_by")) else None
        if ranked and str(ranked).removeprefix("-") not in axes:
            raise InputError(f"is not a swept key; {suggest(str(ranked), axes)}", "rank_by")
        section = handler({**options, "axes": {k: _axis(k, v, info) for k, v in axes.items()}})
        return section.model_copy(update={"rank_by": ranked}) if ranked else section

    @pydantic.model_serializer(mode="wrap")
    def _as_written(self, handler: Any) -> dict[str, Any]:
        dumped = handler(self)
        return {**dumped.pop("axes"), **dumped}

    @property
    def is_full_wave(self) -> bool:
        """Whether each design's metal must be shaped and solved."""
        return bool(self.method) or any(key.startswith(("reflector", "feed")) for key in self.axes)

    @property
    def lengths(self) -> list[str]:
        """The swept keys that are in wavelengths."""
        return [key for key in self.axes if _quantity(key) == Length]

    def values(self) -> dict[str, np.ndarray | list[float]]:
        return {k: x.values() if isinstance(x, Range) else x for k, x in self.axes.items()}


def _quantity(key: str) -> Any:
    """The kind of number that a key takes in its own section, so that it takes the same units."""
    section, _, name = key.partition(".")
    kinds = {
        name: kind
        for name, field in _SECTIONS[section].model_fields.items()
        for kind in get_args(field.annotation)
        if kind in (Length, Angle, Decibels, Number)
    }
    if name not in kinds:
        hint = suggest(key, (f"{section}.{name}" for name in kinds))
        raise InputError(f"is not a number of [{section}]; {hint}", key)
    return kinds[name]


def _axis(key: str, given: Any, info: ValidationInfo) -> Range | list[float]:
    kind: Any = types.GenericAlias(list, _quantity(key))
    numbers: pydantic.TypeAdapter[list[float]] = pydantic.TypeAdapter(kind)

    def read(values: list[Any]) -> list[float]:
        try:
            return numbers.validate_python(values, context=info.context)
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            cause = fault.get("ctx", {}).get("error")
            raise InputError(
                str(cause or f"{fault['input']!r} is not a finite number"), key
            ) from None

    if isinstance(given, list) and given:
        return read(given)
    if not isinstance(given, dict):
        raise InputError(f"must be {_FORMS}, but is {given!r}", key)
    for name in given:
        if name not in _RANGE_KEYS:
            raise InputError(f"is not a known key; {suggest(name, _RANGE_KEYS)}", f"{key}.{name}")
    for name in _RANGE_KEYS[:3]:
        if name not in given:
            raise InputError(f"is missing; give {_FORMS}", f"{key}.{name}")

    start, stop = read([given["start"], given["stop"]])
    count, spacing = given["count"], given.get("spacing", "linear")
    if type(count) is not int or count < 1:
        raise InputError(f"must be a whole number above 0, but is {count!r}", f"{key}.count")
    if (count == 1) != (start == stop):
        raise InputError("must be 1 if start equals stop, and only then", f"{key}.count")
    if spacing not in ("linear", "log"):
        raise InputError(f'must be "linear" or "log", but is {spacing!r}', f"{key}.spacing")
    if spacing == "log" and start * stop <= 0:
        raise InputError('cannot be "log" for a range that reaches 0', f"{key}.spacing")
    return Range(start=start, stop=stop, count=count, spacing=spacing)
