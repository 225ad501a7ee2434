"""Which Windows code page a file is in, told by whose language its words are spelt in.

A code page leaves no mark in a file, and a table has too few words for statistics. So each page is tried,
and one is set aside only where another spells the words clearly better. A word that the remaining pages
read differently is not guessed: it holds U+FFFD.
"""

import re
from collections.abc import Iterable
from math import inf

from smcn_twin.files.spelling import PAGES, SIGNS, Page

_SAMPLE_BYTES = 20_000
# A word with a byte beyond ASCII. Digits and the ASCII from @ on can be part of a wide character.
_RUN = re.compile(rb"(?<![0-9@-\xff])[0-9@-\x7f]*+[\x80-\xff][0-9@-\xff]*")
_WORD = re.compile(f"[^\0-@\\[-`{{-\x7f{SIGNS}]+")
_OTHER_LANGUAGE, _NO_LANGUAGE, _OTHER_SCRIPT, _KNOWN = 1, 2, 6, -4


def from_code_page(data: bytes, names: Iterable[str]) -> str:
    """`names` are those that the file is likely to hold."""
    runs = dict.fromkeys(run[0] for run in _RUN.finditer(data))
    pages = _likely_pages(runs, set(_WORD.findall(" ".join(names))))
    if len(pages) == 1:
        return data.decode(pages[0], "replace")
    agreed = {}
    for run in runs:
        readings = {run.decode(page, "replace") for page in pages}
        agreed[run] = (readings.pop() if len(readings) == 1 else run.decode("ascii", "replace")).encode()
    return _RUN.sub(lambda run: agreed[run[0]], data).decode()


def _likely_pages(runs: Iterable[bytes], known: set[str]) -> list[str]:
    # Fräse1 and Fräse2 are one piece of evidence.
    distinct = {run.translate(None, b"0123456789"): run for run in runs if len(run) < _SAMPLE_BYTES}
    sample = b" ".join([*distinct.values(), b""])[:_SAMPLE_BYTES].rpartition(b" ")[0]
    count = len(sample.split())
    # A UTF-8 file with a line pasted in from elsewhere.
    if sum("\ufffd" not in run for run in sample.decode(errors="replace").split(" ")) > count / 2:
        return ["utf-8"]
    doubts = {name: _doubt(sample.decode(name, "replace"), page, known) for name, page in PAGES.items()}
    least = min(doubts.values())
    if least == inf:
        return []
    return [name for name, doubt in doubts.items() if doubt <= least + max(least, 0) / 2]


def _doubt(text: str, page: Page, known: set[str]) -> float:
    """It is 0 if one language spells every word, and infinite if this is not the page's script at all."""
    words = {word for word in _WORD.findall(text) if not word.isascii()}
    strange = {word for word in words - known if not page.script.fullmatch(word)}
    if len(strange) > len(words) / 5:
        return inf
    rest = words - known - strange
    spelt = [{word for word in rest if spells(word)} for spells in page.languages]
    any_language, best_language = len(set().union(*spelt)), max(map(len, spelt))
    return (
        _KNOWN * len(words & known)
        + _OTHER_LANGUAGE * (any_language - best_language)
        + _NO_LANGUAGE * (len(rest) - any_language + len(page.stray_sign.findall(text)))
        + _OTHER_SCRIPT * len(strange)
    )
