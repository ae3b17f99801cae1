"""FEKO's .ffe files: for each request and frequency, a header in comments and then rows."""

import re
from pathlib import Path

import numpy as np

from jaxaperture.io.patterns.cuts import (
    FilePattern,
    choose_frequency,
    choose_set,
    note_own_frame,
    total_power,
)
from jaxaperture.io.patterns.records import Records, finite_numbers
from jaxaperture.validation import InputError

_FIELD = ("re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_TOTAL = re.compile(r"(directivity|(realis|realiz)?(ed)?gain)\(total\)")


def read_ffe(path: Path, frequency: float | None, cut_set: int | None) -> FilePattern:
    records = Records(path)
    blocks: list[FilePattern] = []
    while records.remaining:
        header, names = _header(records)
        if names or not blocks or any(key.startswith("no.") for key in header):
            blocks.append(_block(records, header, names))
        elif records.remaining:
            raise records.surplus()
    if held := [block.frequency for block in blocks if block.frequency is not None]:
        chosen = choose_frequency(path, held, frequency)
        blocks = [block for block in blocks if block.frequency == chosen]
    return choose_set(path, blocks, cut_set, "requests or configurations at this frequency")


def _header(records: Records) -> tuple[dict[str, str], list[str]]:
    """The keys and the names of the columns, in lower case and without spaces."""
    keys: dict[str, str] = {}
    names: list[str] = []
    while records.remaining and not finite_numbers(records.peek()):
        line = records.take("a header").strip().lower()
        key, colon, value = line.strip("#").partition(":")
        quoted = re.findall(r'"([^"]*)"', line) or line.strip("#").split()
        if "theta" in [name.strip("' ") for name in quoted[:2]] and not colon:
            names = [re.sub(r"[\s']", "", name) for name in quoted]
        elif colon:
            keys[key.replace(" ", "")] = value.strip()
    return keys, names


def _block(records: Records, header: dict[str, str], names: list[str]) -> FilePattern:
    expected = {"filetype": "far ?field", "coordinatesystem": "spherical"}
    for key, pattern in expected.items():
        if key in header and not re.match(pattern, header[key]):
            raise records.error(
                f"this is FEKO's {header[key]} data; export a far field in spherical coordinates"
            )
    if re.search("rcs|radar", header.get("resulttype", "")):
        raise records.error("this is a radar cross-section; export an antenna's far field")
    sizes = [finite_numbers(header.get(f"no.of{axis}samples", "")) for axis in ("theta", "phi")]
    if not all(sizes) or not {"theta", "phi"} <= set(names):
        raise records.error(
            "a FEKO header must give the No. of Theta and Phi Samples, and name the columns"
        )
    count = records.count(sizes[0][0] * sizes[1][0], "the number of samples")
    records.promise(count)
    what = f"{len(names)} finite numbers, one for each column"
    rows = np.array([records.numbers(len(names), what) for _ in range(count)])
    values = dict(zip(names, rows.T, strict=True))
    hertz = records.frequency(header["frequency"]) if "frequency" in header else None

    u, v = (finite_numbers(header.get(f"{x}-vector", "").strip("()")) for x in "uv")
    if len(u) == len(v) == 3:
        note_own_frame(records.path, u, np.cross(u, v).tolist())

    field = None
    if set(_FIELD) <= set(names) and any(values[name].any() for name in _FIELD):
        field = np.column_stack([values[name] for name in _FIELD]).view(complex).T
    angles = values["theta"], values["phi"]
    total = next((name for name in names if _TOTAL.fullmatch(name)), None)
    if total is not None:
        power = 10 ** (np.minimum(values[total], 3000) / 10)
        if field is not None:
            field = field * np.sqrt(power.max() / total_power(field).max())
        is_realized = "realis" in (total + header.get("resulttype", "")).replace("z", "s")
        return FilePattern(*angles, power, field, "dbi", hertz, "gain" in total, is_realized)
    if field is None:
        raise InputError(f"{records.path} holds neither a field nor a total gain or directivity")
    return FilePattern.of_field(*angles, field, "arbitrary", hertz)
