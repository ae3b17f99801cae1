"""TOML errors with their line and their cause, where the parser gives only a position."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from jaxaperture.io.text import line_error, read_text
from jaxaperture.validation import InputError

_STRING_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")
# Each pattern is sought in the line with its strings emptied and its comment removed.
_CAUSES = (
    (r"^```", "it is the fence of a Markdown code block; delete it"),
    (r"[“”„‟‘’‚«»″´`]", "it has smart quotes, as a word processor types them; use straight ones"),
    (r"[−–—‐‑‒－]", "it has a typographic minus or dash; type a plain hyphen, -"),
    (r"^\s*(//|;|%|!)|\s(//|;|%\s*\w)", "a comment must begin with #"),
    (r"^\s*\[[^\]]*$", "a section's name needs its closing bracket, ]"),
    (r"^\s*[\w.-]+\s*:", "a key and its value are joined by =, not by a colon"),
    (r"=\s*$", "the key has no value"),
    (r"=\s*[-+]?\d+,\d+\s*[^\s\]}]*\s*$", "it has a decimal comma; write a decimal point"),
    (r"(?<![\w.])\.\d|\d\.(?!\d)", "a number needs a digit on each side of its point, as in 0.5"),
    (r"[=\[,]\s*[-+]?0\d", "a number cannot begin with a zero"),
    (r"\d\s*%", "write a percentage as a fraction, such as 0.05"),
    (
        r"[=\[,]\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)([^\W\d]|°)",
        'a number with a unit needs quotes, as in "1.2 m"',
    ),
    (r"=\s*(True|TRUE|False|FALSE|[Yy]es|[Nn]o)\s*$", "write true or false, in lower case"),
    (r"=\s*\(", "a list needs square brackets, as in [0, 20]"),
    (r"=\s*[-+]?[\d.]+\s*,\s*[-+\d]", "a list needs square brackets, as in [0, 20]"),
    (r"\[[^\]]*\d\s+[-+]?\d", "the items of a list need commas between them"),
    (r"[,;]\s*$", "a line cannot end with a comma or a semicolon"),
    (r"[\"']", "a quote is never closed"),
    (r"=\s*\[?\s*(?!true|false)[^\W\d]", 'a word or a file\'s name needs quotes, as in "circular"'),
    (r"^\s*[\w-]+ +[\w-]+.*=", "a key cannot hold a space; join its words with _"),
    (r"^[^=\[\]]+$", "a line must be key = value, a [section], or a comment that begins with #"),
)


def parse_toml(path: Path) -> dict[str, Any]:
    """The file's tables, or an error that shows the line at fault and says what is wrong."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = str(error)
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: its brackets are nested too deeply") from None
    lines = text.rstrip().split("\n")
    position = re.search(r"at line (\d+)", message)
    number = min(int(position[1]), len(lines)) if position else len(lines)
    if "Unclosed array" in message or not position:
        number = _unclosed_list(lines[:number]) or number
    line = lines[number - 1].strip()
    cause = _cause(line, re.sub(r" \(at .*\)", "", message))
    raise line_error(path, number, f"not valid TOML: {cause}. The line is: {line:.120}")


def _unclosed_list(lines: list[str]) -> int | None:
    """The number of the last line that opens a list which nothing closes."""
    opened: list[int] = []
    for number, line in enumerate(lines, start=1):
        for bracket in re.findall(r"[][]", _STRING_OR_COMMENT.sub("", line)):
            opened = [*opened, number] if bracket == "[" else opened[:-1]
    return opened[-1] if opened else None


def _cause(line: str, message: str) -> str:
    if re.search(r"overwrite|twice|redefine", message):
        return "this key or section is given twice"
    if re.search(r'"[^"]*\\', line) and re.search(r"hex|escape|scalar|string", message, re.I):
        return (
            "a backslash in double quotes begins an escape; write the path with forward "
            "slashes, or in single quotes"
        )
    bare = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else "§", line)
    for letter in bare:
        if unicodedata.category(letter) in ("Zs", "Cf") and letter != " ":
            return f"it holds an invisible {unicodedata.name(letter).lower()}; type the line again"
    if "=" in bare and bare.count("[") > bare.count("]"):
        return "a list needs its closing bracket, ]"
    known = (cause for pattern, cause in _CAUSES if re.search(pattern, bare))
    return next(known, message[0].lower() + message[1:])
