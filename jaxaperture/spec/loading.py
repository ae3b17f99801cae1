"""From a file or a bundled name to a checked spec, with one plain message for any fault."""

import tomllib
from pathlib import Path
from typing import Any

import pydantic

from jaxaperture.io.text import read_text
from jaxaperture.spec.base import SPEED_OF_LIGHT, Source, parse_frequency, suggest, under
from jaxaperture.spec.root import Spec
from jaxaperture.validation import InputError

_BUNDLED = Path(__file__).parent.parent / "examples"
_PLAIN_WORDS = {
    "missing": "is missing",
    "model_type": "must be a table of keys",
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "list_type": "must be a list in square brackets",
}


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_text(name: str) -> str:
    if name not in bundled_names():
        raise InputError(f"{name!r} is not a bundled spec; {suggest(name, bundled_names())}")
    return read_text(_BUNDLED / f"{name}.toml")


def load(name: str) -> Spec:
    """The spec in the file `name` or, if there is none, the bundled spec of that name."""
    path = Path(name)
    if not path.is_file() and name in bundled_names():
        path = _BUNDLED / f"{name}.toml"
    if not path.exists() and not path.suffix:
        mend = suggest(name, bundled_names())
        raise InputError(f"{name!r} is neither a file nor a bundled spec; {mend}")
    try:
        tables = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None

    source = Source(path.absolute().parent, None)
    if "frequency" in tables:
        with under("frequency"):
            source.wavelength_m = SPEED_OF_LIGHT / parse_frequency(tables["frequency"])
    try:
        spec = Spec.model_validate(tables, context=source)
    except pydantic.ValidationError as error:
        raise _plain(error.errors()[0]) from None
    spec._name, spec._files = path.stem, source.files
    return spec


def _plain(fault: Any) -> InputError:
    keys = [key for key in fault["loc"] if isinstance(key, str)]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.problem, ".".join([*keys, *filter(None, [cause.key])]))
    if cause is not None:
        return InputError(str(cause), ".".join(keys))
    problem = _PLAIN_WORDS.get(fault["type"], fault["msg"].replace("Input should", "must"))
    found = "" if fault["type"] == "missing" else f", but is {fault['input']!r:.60}"
    return InputError(problem + found, ".".join(keys))
