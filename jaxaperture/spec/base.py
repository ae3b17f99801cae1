"""What every section of a spec shares: strict keys, units, files and error keys."""

import contextlib
import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import pydantic
from pydantic import BeforeValidator, Field, Strict, ValidationInfo

from jaxaperture.io import units
from jaxaperture.io.text import parse_number
from jaxaperture.validation import InputError

SPEED_OF_LIGHT = units.SPEED_OF_LIGHT
_DEGREES = {
    **dict.fromkeys(["deg", "degs", "degree", "degrees", "°", "º", "˚"], 1.0),
    **dict.fromkeys(["rad", "radian", "radians"], 180 / math.pi),
    "mrad": 0.18 / math.pi,
}


@dataclasses.dataclass
class Source:
    """What a value needs to know of the spec that it stands in."""

    folder: Path
    wavelength_m: float | None
    files: list[Path] = dataclasses.field(default_factory=list)


class Section(pydantic.BaseModel):
    """A table of a spec. Unknown keys are errors, and a choice of words ignores case and `_`."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_words(cls, given: Any) -> Any:
        if not isinstance(given, dict) or cls.model_config["extra"] != "forbid":
            return given
        for key in given:
            if key not in cls.model_fields:
                raise InputError(f"is not a known key; {suggest(key, cls.model_fields)}", key)
        return {
            key: _as_listed(value, key, _choices(cls.model_fields[key].annotation))
            for key, value in given.items()
        }

    def stated(self, *names: str) -> dict[str, Any]:
        """Those of these keys that have a value, to pass on as keyword arguments."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def refuse(self, problem: str, *names: str) -> None:
        """Raise this problem for the first of these keys that the spec gives."""
        for key in filter(self.model_fields_set.__contains__, names):
            raise InputError(problem, key)

    def check_keys(self, what: str, needs: Iterable[str], allows: Iterable[str] = ()) -> None:
        """For a section whose keys depend on its kind. `what` names the kind, for messages."""
        keys = [*needs, *allows]
        for key in sorted(self.model_fields_set - {"kind", *keys}):
            raise InputError(f"does not belong to {what}, which takes {', '.join(keys)}", key)
        for key in needs:
            if getattr(self, key) is None:
                raise InputError(f"is missing, and {what} needs it", key)


@contextlib.contextmanager
def under(prefix: str) -> Iterator[None]:
    """Put the spec's name for a section in front of the key of any error from the library."""
    try:
        yield
    except InputError as error:
        if error.key and "." in error.key:
            raise
        raise type(error)(error.problem, f"{prefix}.{error.key}" if error.key else prefix) from None


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    near = difflib.get_close_matches(word.lower(), [name.lower() for name in known], n=1)
    if near:
        return f'did you mean "{next(name for name in known if name.lower() == near[0])}"?'
    return f"choose from {', '.join(known)}"


def parse_frequency(value: Any) -> float:
    hertz = _quantity(value, units.HERTZ, '"30 GHz"')
    if not 0 < hertz < float("inf"):
        raise InputError(f"must be positive and finite, but is {value}")
    return hertz


def _quantity(value: object, sizes: dict[str, float], example: str) -> float:
    """A string's number times the size of its unit."""
    text = value.strip() if isinstance(value, str) else ""
    parts = re.fullmatch(r"(.*?)\s*([^\W\d]+|[°˚])\.?", text)
    number = parse_number(parts[1]) if parts else None
    if parts is None or number is None or parts[2].casefold() not in sizes:
        raise InputError(f"must be a number with its unit, such as {example}, but is {value!r}")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", parts[1]):
        raise InputError(f"{value!r} can be read in two ways; write it without the comma")
    return number * sizes[parts[2].casefold()]


def _wavelengths(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    example = '"1.2 m" (or a bare number of wavelengths)'
    with contextlib.suppress(InputError):
        return _quantity(value, dict.fromkeys(units.WAVELENGTHS, 1.0), example)
    metres = _quantity(value, units.METRES, example)
    if info.context is None or info.context.wavelength_m is None:
        raise InputError(f'is {value!r}, so the spec needs a first line like frequency = "30 GHz"')
    return metres / info.context.wavelength_m


def _degrees(value: object) -> object:
    example = '"20 deg" (or a bare number of degrees)'
    return _quantity(value, _DEGREES, example) if isinstance(value, str) else value


def _decibels(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str):
        return value
    absolute = (info.field_name or "").endswith("dbi")
    names, unit = (("dbi", "dbic", "db"), "dBi") if absolute else (("db",), "dB")
    return _quantity(value, dict.fromkeys(names, 1.0), f'"20 {unit}" (or a bare number)')


def _located(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or info.context is None:
        raise InputError(f"must be a file's name in quotes, but is {value!r}")
    if re.search(r"[\b\t\n\f\r]", value):
        raise InputError(
            f"is {value!r}, as a backslash in double quotes begins an escape; write the path with "
            "forward slashes, or in single quotes"
        )
    path = info.context.folder / Path(value).expanduser()
    info.context.files.append(path)
    return path


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _as_listed(value: Any, key: str, choices: list[str]) -> Any:
    if isinstance(value, list):
        return [_as_listed(item, key, choices) for item in value]
    if not choices or not isinstance(value, str):
        return value
    for choice in choices:
        if re.sub(r"[-_ ]", "", choice).lower() == re.sub(r"[-_ ]", "", value).lower():
            return choice
    raise InputError(f"cannot be {value!r}; {suggest(value, choices)}", key)


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Count = Annotated[int, Strict()]
Flag = Annotated[bool, Strict()]
Length = Annotated[Number, BeforeValidator(_wavelengths)]
"""Wavelengths, given as a number or as a string with a unit."""
Angle = Annotated[Number, BeforeValidator(_degrees)]
"""Degrees, given as a number or as a string with a unit."""
Decibels = Annotated[Number, BeforeValidator(_decibels)]
"""A level, given as a number or as a string in dB; in dBi if the key's name ends so."""
Frequency = Annotated[float, BeforeValidator(parse_frequency)]
"""Hertz, given as a string with a unit."""
File = Annotated[Path, BeforeValidator(_located)]
"""A path relative to the spec."""
