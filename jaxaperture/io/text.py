"""Text as people save it: any common encoding, any line end, numbers spelled several ways."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from jaxaperture.validation import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PLAIN_SIGNS = str.maketrans("−–‐‑－＋．Dd", "-----+.ee")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.' \u00a0\u202f])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
# Python keeps each byte of a name that it cannot decode as half of a surrogate pair.
_UNDECODED = re.compile("[\ud800-\udfff]")
_EXPONENT_WITHOUT_E = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")


def read_bytes(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def read_text(path: str | Path) -> str:
    """The file's text, with every line ending in "\\n" and no byte-order mark.

    Bytes that are not Unicode are read as Windows-1252. Digits, signs and ASCII names are the
    same in every legacy code page, so that choice cannot change a number.
    """
    raw = read_bytes(path)
    if raw.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path} is a workbook or an archive; save the table as CSV")
    try:
        text = _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not whole {error.encoding} text at byte {error.start}; save it again"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file; export it as text")
    # Joined files carry a mark in the middle, and DOS programs end a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if abs(even - odd) > min(len(raw), 400) / 4:
        return raw.decode("utf-16-be" if even > odd else "utf-16-le")
    # Line by line, so that one pasted legacy character does not garble the rest of the file.
    return "".join(map(_decode_line, raw.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def legible(text: str) -> str:
    """Text that can be saved and shown, though it hold a file's name that is not UTF-8."""
    return _UNDECODED.sub(lambda found: _decode_line(bytes([ord(found[0]) & 0xFF])), text)


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    write_bytes(path, legible("".join(f"{line}\n" for line in lines)).encode())


def write_bytes(path: str | Path, content: bytes) -> None:
    """Write a file, replacing an existing one only once the new one is whole."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def parse_number(text: str) -> float | None:
    """The number that `text` spells, or None. A lone comma is a decimal mark."""
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        text = text.strip().rstrip("°º").translate(_PLAIN_SIGNS).replace("∞", "inf")
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if fortran := _EXPONENT_WITHOUT_E.fullmatch(text):
        text = f"{fortran[1]}e{fortran[2]}"
    try:
        return None if text.endswith(",") else float(text.replace(",", "."))
    except ValueError:
        return None


def line_error(path: str | Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def first_few(names: Iterable[object]) -> str:
    """A list that is short enough for a message: all of it, or its start and its end."""
    texts = list(map(str, names))
    return ", ".join(texts if len(texts) <= 12 else [*texts[:11], "...", texts[-1]])


def excerpt(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
