"""Numbers as spreadsheets write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5."""

import re
from collections.abc import Iterable

from smcn_twin.files.place import quoted

# Far above any real cost or time, and small enough for sums and squares to stay finite.
MAX_AMOUNT = 1e12


def _spelling(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{separator}\s'\u2019][0-9]{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


# The usual spellings, which mean the same under either mark and need no closer look.
_PLAIN = re.compile(r"[0-9]+(\.[0-9]{1,2})?")
_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that the spelling allows."""
    text = text.replace("\u2212", "-")
    return {
        mark: float(re.sub(f"[^0-9eE+{mark}-]", "", text).replace(mark, "."))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers prove to be in use: 2,5 proves the comma, and 1,200 nothing."""
    marked = (_readings(text) for text in texts if "." in text or "," in text)
    return {mark for readings in marked if len(readings) == 1 for mark in readings}


def parse_number(text: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, if it is known. Raises ValueError with the cause."""
    if _PLAIN.fullmatch(text):
        return float(text)
    readings = _readings(text)
    values = set(readings.values())
    if not values:
        raise ValueError(f"{quoted(text)} is not a finite number")
    if len(values) == 1:
        return values.pop()
    if mark is None:
        small, large = sorted(values, key=abs)
        raise ValueError(f"{text!r} could be {small:g} or {large:g}; write {small:.4f} or {large:g}")
    return readings[mark]
