"""Planet's .msi and .pln files: a gain, and the attenuation round two great circles.

Both circles start at the boresight, which is level, and the vertical one then turns downward.
A directional antenna is read with its boresight along +z, like a circular aperture's beam. An
omnidirectional one keeps z upward, like a cylindrical aperture.
"""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from jaxaperture.io.notes import warn
from jaxaperture.io.patterns.cuts import FilePattern, Reference
from jaxaperture.io.patterns.records import Records, finite_numbers
from jaxaperture.io.tables.headings import DIPOLE_DBI
from jaxaperture.io.text import excerpt, parse_number
from jaxaperture.io.units import HERTZ
from jaxaperture.validation import InputError

ApertureKind = Literal["circular", "cylindrical"]

# Data sheets call an antenna omnidirectional if it is round within ±3 dB.
_ROUND_DB = 6.0
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,]*\d)\s*\(?([a-z]*)\)?")


def read_msi(path: Path, frequency: float | None, kind: ApertureKind | None) -> FilePattern:
    keys, circles = _parse(Records(path))
    if "vertical" not in circles:
        raise InputError(f"{path} has no line such as 'VERTICAL 360'; was the file cut short?")
    peak, reference = _gain(path, keys.get("gain"))
    vertical, horizontal = circles["vertical"], circles.get("horizontal")
    front, back = (vertical[1, sign * np.cos(np.radians(vertical[0])) >= 0] for sign in (1, -1))
    is_two_sided = back.size and front.size and abs(back.min() - front.min()) < _ROUND_DB
    is_round = horizontal is None or np.ptp(horizontal[1]) < _ROUND_DB

    if kind == "cylindrical" or (kind is None and is_round and is_two_sided):
        theta = np.round(vertical[0] + 90, 6) % 360
        kept = (theta <= 180) | bool(is_round and is_two_sided)
        cuts = {0.0: np.stack([theta, vertical[1]])[:, kept]}
        layout = "with z upward, so θ is 90° at the horizon"
        layout += "" if kept.all() else ", and only the front of the vertical pattern is used"
    else:
        cuts = {0.0: vertical}
        layout = "with its boresight along +z, and its vertical pattern at φ = 0°"
        if horizontal is not None and not (is_round and not is_two_sided):
            cuts[90.0] = horizontal
    if horizontal is not None and len(cuts) == 1:
        spread = np.ptp(horizontal[1])
        layout += f". The horizontal pattern, which varies by {spread:.1f} dB, is not scored"
    warn(f"{path} is read {layout}.")

    theta, attenuation = np.hstack(list(cuts.values()))
    phi = np.concatenate([np.full(cut.shape[1], plane) for plane, cut in cuts.items()])
    hertz = _frequency(path, keys.get("frequency", ""), frequency)
    power = 10 ** ((peak - attenuation) / 10)
    return FilePattern(theta, phi, power, None, reference, hertz, is_gain=True)


def _parse(records: Records) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    """The header's values by key, and each circle's angles and attenuations."""
    keys: dict[str, str] = {}
    circles: dict[str, np.ndarray] = {}
    while records.remaining:
        line = records.take("a key").strip().lower()
        key, _, value = re.sub(r"[\s:=;]+|,(?!\d)|(?<=[a-z]),", " ", line).partition(" ")
        if key in ("horizontal", "vertical") and (counts := finite_numbers(value)):
            if key in circles:
                raise records.error(f"a second {key} pattern begins; keep one antenna in a file")
            count = records.count(counts[0], f"the count of {key} angles")
            records.promise(count)
            what = "an angle and an attenuation"
            circles[key] = np.array([records.numbers(2, what) for _ in range(count)]).T
            if np.abs(circles[key][0]).max() > 360 or np.abs(circles[key][1]).max() > 1000:
                raise records.error(f"the {key} angles or attenuations are out of range")
            # Some makers write the minus sign that the format leaves out.
            circles[key][1] *= -1 if circles[key][1].sum() < 0 else 1
        elif len(finite_numbers(line)) == 2 and circles:
            raise records.error("the pattern goes on beyond the rows that its header counts")
        else:
            keys.setdefault(key, value.strip())
    return keys, circles


def _gain(path: Path, stated: str | None) -> tuple[float, Reference]:
    if not stated:
        return 0.0, "arbitrary"
    # Some makers put the unit first, as in "GAIN (dBi) 17".
    found = _NUMBER_AND_UNIT.fullmatch(re.sub(r"^\W*(db\w*)\W*?\s(.*)", r"\2 \1", stated))
    gain = parse_number(found[1]) if found else None
    if (
        found is None
        or gain is None
        or abs(gain) > 200
        or found[2] not in ("dbi", "dbic", "dbd", "db", "")
    ):
        raise InputError(f"{path}: GAIN must be a number in dBi or dBd, but is {excerpt(stated)}")
    if found[2] in ("", "db"):
        warn(f"{path} does not say dBi or dBd, so its gain is in the format's default, dBd.")
    return gain + (0 if found[2].startswith("dbi") else DIPOLE_DBI), "dbi"


def _frequency(path: Path, stated: str, wanted: float | None) -> float | None:
    """In hertz. It is often a whole band's label, so it only has to be near the one wanted."""
    found = _NUMBER_AND_UNIT.fullmatch(stated)
    if not found or not (number := parse_number(found[1])):
        return None
    hertz = number * HERTZ.get(found[2], 1e6)
    if wanted is not None and abs(hertz / wanted - 1) > 0.01:
        warn(f"{path} is for {hertz / 1e9:.6g} GHz, not {wanted / 1e9:.6g} GHz.")
    return hertz
