"""From a file or a bundled name to a checked spec, with one plain message for any fault."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from jaxaperture.io.notes import warn
from jaxaperture.io.text import legible, read_text
from jaxaperture.spec.base import SPEED_OF_LIGHT, Source, parse_frequency, suggest, under
from jaxaperture.spec.root import Spec
from jaxaperture.spec.slips import likely_slips
from jaxaperture.spec.syntax import parse_toml
from jaxaperture.validation import InputError

_BUNDLED = {path.stem: path for path in (Path(__file__).parents[1] / "examples").glob("*/*.toml")}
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
    """The names of the specs that come with the package."""
    return sorted(_BUNDLED)


def bundled_text(name: str) -> str:
    """The TOML text of a bundled spec."""
    if name not in bundled_names():
        raise InputError(f"{name!r} is not a bundled spec; {suggest(name, bundled_names())}")
    text = read_text(_BUNDLED[name])
    for table in _BUNDLED[name].parent.glob("*.csv"):  # so that a copy runs from any folder
        text = text.replace(f'"{table.name}"', json.dumps(table.as_posix(), ensure_ascii=False))
    return text


def load(name: str | os.PathLike[str] | Mapping[str, Any]) -> Spec:
    """Read and check a spec. Likely slips in it give an `io.InputWarning`.

    Args:
        name: A TOML file or, if there is no such file, the name of a bundled spec. Or the spec's
            tables as a dict, in which files are relative to the working folder.

    Returns:
        The spec, with lengths in wavelengths, angles in degrees and frequencies in hertz.
    """
    if isinstance(name, Mapping):
        tables, folder, stem = _as_toml(name), Path.cwd(), "design"
    elif isinstance(name, str | os.PathLike):
        path = _find(os.fspath(name))
        tables, folder, stem = parse_toml(path), path.absolute().parent, path.stem
    else:
        raise InputError(f"a spec must be a path, a bundled name or a dict, not {name!r:.60}")

    source = Source(folder, None)
    if "frequency" not in tables and (centre := _band_centre(tables)):
        tables["frequency"] = f"{centre!r} Hz"
    if "frequency" in tables:
        with under("frequency"):
            source.wavelength_m = SPEED_OF_LIGHT / parse_frequency(tables["frequency"])
    try:
        spec = Spec.model_validate(tables, context=source)
    except pydantic.ValidationError as error:
        raise _plain(error.errors()[0]) from None
    spec._name, spec._files = legible(stem), source.files
    for sentence in likely_slips(tables, spec.model_dump(exclude_none=True)):
        warn(sentence)
    return spec


def _find(name: str) -> Path:
    path = Path(name).expanduser()
    if not path.is_file() and name in bundled_names():
        return _BUNDLED[name]
    if not path.exists() and not path.suffix:
        hint = suggest(name, bundled_names())
        raise InputError(f"{name!r} is neither a file nor a bundled spec; {hint}")
    return path


def _as_toml(value: Any) -> Any:
    """A copy in the types that TOML has. A key set to None is left out."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_as_toml(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _band_centre(tables: dict[str, Any]) -> float | None:
    goal = tables.get("goal")
    if not isinstance(goal, dict) or "band" not in goal:
        return None
    with under("goal.band"):
        if not isinstance(goal["band"], list) or len(goal["band"]) != 2:
            raise InputError('must be two frequencies, such as ["14.0 GHz", "14.5 GHz"]')
        return sum(map(parse_frequency, goal["band"])) / 2


def _plain(fault: Mapping[str, Any]) -> InputError:
    keys = [key for key in fault["loc"] if isinstance(key, str)]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.problem, ".".join([*keys, *filter(None, [cause.key])]))
    if cause is not None:
        return InputError(str(cause), ".".join(keys))
    problem = _PLAIN_WORDS.get(fault["type"], fault["msg"].replace("Input should", "must"))
    found = "" if fault["type"] == "missing" else f", but is {fault['input']!r:.60}"
    return InputError(problem + found, ".".join(keys))
