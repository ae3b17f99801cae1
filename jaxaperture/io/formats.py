"""Telling a file's format from its content and its name, and naming those that are not read."""

import re
from pathlib import Path

from jaxaperture.io.text import read_text
from jaxaperture.validation import InputError

# Headers are short, but Planet's second block comes after 360 rows.
_HEAD_CHARACTERS = 20_000
_SIGNATURES = {
    ".ffe": r"^##\s*File Type\s*:",
    ".ffs": r"^//\s*CST Farfield Source",
    ".msi": r"^\s*HORIZONTAL\s+\d+\s*$(?s:.*)^\s*VERTICAL\s+\d+\s*$",
    ".cut": r"\AField data in cuts",
}
_SUFFIXES = {".pln": ".msi"} | {suffix: suffix for suffix in (*_SIGNATURES, ".ffd")}
_AS_TABLE = "save θ, φ and the gain as a CSV table"
_UNREAD = (
    (
        "NEC output",
        "",
        r"NUMERICAL ELECTROMAGNETICS? CODE|(- ?){3,}\s*RADIATION PATTERNS\s*(- ?){3,}",
        _AS_TABLE,
    ),
    ("an NEC input deck", ".nec", r"^CE\b.*\n\s*G[WAH][ ,\t]", f"run it, and {_AS_TABLE}"),
    ("a GRASP grid (.grd)", ".grd", r"^\+{4}\s*\n\s*1\s*$", "export spherical cuts, as .cut"),
    ("a TICRA spherical-wave file (.sph)", ".sph .swe", None, "export spherical cuts, as .cut"),
    ("a GRASP project or surface", ".tor .tci .gxp .sfc", None, "export a .cut or .rsf file"),
    (
        "FEKO's log (.out)",
        "",
        r"VALUES OF THE (SCATTERED )?ELECTRIC FIELD STRENGTH IN THE FAR",
        "export a .ffe file",
    ),
    ("a FEKO near field", ".efe .hfe", None, "export the far field, as .ffe"),
    ("a Remcom pattern (.uan)", ".uan .fz", r"^begin_<parameters>", _AS_TABLE),
    ("an NSMA or TIA-804 pattern", ".adf .nsma", r"^REVNUM:", _AS_TABLE),
    (
        "a Touchstone file",
        ".s1p .s2p .s3p .s4p",
        r"^#\s*[kMG]?Hz\s+S\s+(RI|MA|DB)",
        "it holds S-parameters only",
    ),
    ("an IGES model", ".igs .iges", None, "export the profile as STEP, DXF or a table"),
)


def pattern_format(path: Path) -> str | None:
    """The usual suffix of the file's format, or None for a table."""
    text = read_text(path)
    refuse_unread_format(path, text)
    head = text[:_HEAD_CHARACTERS]
    found = (suffix for suffix, mark in _SIGNATURES.items() if re.search(mark, head, re.I | re.M))
    return next(found, _SUFFIXES.get(path.suffix.lower()))


def refuse_unread_format(path: Path, text: str) -> None:
    """Name a known format that is not read, whose numbers might otherwise pass for a table."""
    # A solver's log reaches its pattern late, but says what it is at the start or near the end.
    ends = text[:_HEAD_CHARACTERS] + "\n" + text[-_HEAD_CHARACTERS:]
    for name, suffixes, mark, advice in _UNREAD:
        if path.suffix.lower() in suffixes.split() or (mark and re.search(mark, ends, re.M)):
            raise InputError(f"{path} is {name}, which is not read; {advice}")
