"""A cell's text, on its way from a spreadsheet and back to one."""

import re
import unicodedata

UNSAVED_FORMULA = "#UNSAVED!"
"""Stands in a workbook's cell whose formula no program has worked out."""

# Chinese and Japanese keyboards type full-width forms of ASCII; pasted text brings zero-width spaces.
_PLAIN_FORMS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | dict.fromkeys((0x200B, 0xFEFF))
_NEEDS_GUARD = re.compile("\\s*[-=+@'\uff1d\uff0b\uff0d\uff20\uff07]|[\t\r]")
# ERP systems write ="007" so that a spreadsheet keeps the zeros.
_QUOTED_FORMULA = re.compile('="([^"]*)"')


class Number(str):
    """A workbook's number, which no decimal mark can change."""

    __slots__ = ()


def guarded(value: object) -> object:
    """A spreadsheet would run a name such as -A1 as a formula, but not after an apostrophe."""
    return f"'{value}" if isinstance(value, str) and _NEEDS_GUARD.match(value) else value


def plain(text: str) -> str:
    """As it is read from a cell."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_FORMS)
    text = text.strip()
    if text[:1] == "'" and _NEEDS_GUARD.match(text, 1):
        return text[1:].strip()
    if text[:1] == "=" and (formula := _QUOTED_FORMULA.fullmatch(text)):
        return formula[1].strip()
    return text
