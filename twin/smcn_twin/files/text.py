"""From a file's bytes to its text, however it was saved.

A code page leaves no mark in a file. A word is taken only if every code page that makes sense of the
whole file reads it alike. Otherwise it holds UNREADABLE, and a reader that needs the word refuses it;
so a doubtful letter in a comment or an unused column does no harm.
"""

import codecs
import re
import unicodedata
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
_WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SIGNS = "\xa0°€£§µ²³·«»\xd7\u2013\u2014\u2018\u2019“”„…"
_LATIN = f"(?=.*[A-Za-z])[A-Za-zÀ-ž{_SIGNS}]+|[À-ž]|[{_SIGNS}]{{1,2}}"
# One wide character amid small letters is two accented ones, as in Größe.
_NOT_LATIN = "(?!.*[a-z][^A-Za-z][a-z])"
# What a word looks like in the scripts that each code page is used for.
_CODE_PAGES = {
    "cp1252": re.compile(_LATIN),
    "cp1250": re.compile(_LATIN),
    "cp1254": re.compile(_LATIN),
    "cp1251": re.compile(f"[\u0400-\u045f{_SIGNS}]+"),
    "cp1253": re.compile(f"[\u0386-\u03ce{_SIGNS}]+"),
    "gb2312": re.compile(f"{_NOT_LATIN}[A-Za-z\u3000-\u3011\u4e00-\u9fff\uff01-\uff5e]+"),
    "euc_kr": re.compile(f"{_NOT_LATIN}[A-Za-z\uac00-\ud7a3]+"),
}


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


def decode(data: bytes, source: object) -> str:
    """The text, with LF line ends and composed accents."""
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(source, "", "is a workbook or an archive, not text; save it as CSV")
    if encoding := _unicode_form(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _from_code_page(data)
    if "\0" in text:
        raise InputError(source, "", "is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub("\r+\n|\r", "\n", text))


def _unicode_form(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without its mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes) -> str:
    words = {word for word in _WORD.findall(data) if not word.isascii()}
    pages = [
        page
        for page, script in _CODE_PAGES.items()
        if all(script.fullmatch(word.decode(page, errors="replace")) for word in words)
    ]
    agreed = {}
    for word in words:
        readings = {word.decode(page) for page in pages}
        agreed[word] = (readings.pop() if len(readings) == 1 else word.decode("ascii", "replace")).encode()
    return _WORD.sub(lambda match: agreed.get(match[0], match[0]), data).decode()
