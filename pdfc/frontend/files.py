"""Decodes program and rule files as people save them."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from pdfc.errors import LimitError, ParseError, Span, UsageError
from pdfc.limits import MAX_FILE_BYTES
from pdfc.terms.names import did_you_mean

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A line up to its first byte that is not UTF-8, unless a comment starts before that.
_UNDECODED = re.compile(r"^[^#\n\udc80-\udcff]*+[\udc80-\udcff]", re.MULTILINE)
_SAVE_AS_UTF8 = "Save the file as plain text in UTF-8."


def read_text(path: str | os.PathLike[str]) -> str:
    name = os.fspath(path)
    return decode(read_bytes(name, MAX_FILE_BYTES + 1), name)


def read_bytes(name: str, at_most: int) -> bytes:
    try:
        with open(name, "rb") as file:
            return file.read(at_most)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        advice = _similar_file(Path(name)) if isinstance(error, FileNotFoundError) else None
        raise UsageError(f"Cannot read {name}: {reason}.", advice=advice or "Check the path.") from None


def _similar_file(path: Path) -> str | None:
    try:
        return did_you_mean(path.name, os.listdir(path.parent))
    except OSError:
        return None


def decode(data: bytes, name: str) -> str:
    """The text of UTF-8, UTF-16 or UTF-32, with `\\n` for line ends. Comments may be in any code page."""
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(f"{name} is larger than {MAX_FILE_BYTES >> 20} MB.", advice="Check the path.")
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise ParseError(f"{name} starts like {encoding}, but is not.", advice=_SAVE_AS_UTF8) from None
    text = unix_lines(text).lstrip("\ufeff")
    if "\x00" in text:
        raise ParseError(f"{name} is not a text file.", advice=_SAVE_AS_UTF8)
    # A lone byte A0 between ASCII characters is the no-break space of every Windows and ISO code page.
    text = re.sub(r"(?<![^\x00-\x7f\udca0])\udca0+(?![^\x00-\x7f])", lambda run: " " * len(run[0]), text)
    legible = re.sub(r"[\udc80-\udcff]", "\ufffd", text)
    if found := _UNDECODED.search(text):
        byte = ord(found[0][-1]) - 0xDC00
        raise ParseError(
            f"The byte 0x{byte:02X} is not UTF-8, and its meaning depends on the code page.",
            Span(legible, found.end() - 1, found.end(), name),
            _SAVE_AS_UTF8,
        )
    return legible


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a mark shows it, or the zero bytes that go with ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) % 2 or b"\x00" not in data:
        return None
    if len(data) % 4 == 0:
        for top, encoding in ((3, "utf-32-le"), (0, "utf-32-be")):
            if not any(data[top::4]) and not any(data[2 if top else 1 :: 4]):
                return encoding
    return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
