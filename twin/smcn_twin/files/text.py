"""From a file's bytes to its text, however it was saved.

A word whose code page cannot be told holds UNREADABLE, and a reader that needs the word refuses it; so a
doubtful letter in a comment or an unused column does no harm.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from smcn_twin.errors import InputError

MAX_FILE_BYTES = 16_000_000

UNREADABLE = "\ufffd"
UNREADABLE_CAUSE = "has letters in a code page that cannot be told for certain; save the file as UTF-8"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
ZIP_MARK = b"PK\x03\x04"
OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(path, "", f"is larger than the limit of {MAX_FILE_BYTES // 1_000_000} MB")
    return data


def decode(data: bytes, source: object, names: Iterable[str] = ()) -> str:
    """The text, with LF line ends and composed accents. `names` that it may hold help to tell a code page."""
    if data.startswith((ZIP_MARK, OFFICE_MARK)):
        raise InputError(source, "", "is a workbook or an archive, not text")
    if encoding := _unicode_form(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            from smcn_twin.files.code_pages import from_code_page

            text = "\0" if b"\0" in data else from_code_page(data, names)
    if "\0" in text:
        raise InputError(source, "", "is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub("\r\r?\n|\r", "\n", text))


def _unicode_form(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without its mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
