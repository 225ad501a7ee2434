"""What words look like in the languages of each Windows code page."""

# ruff: noqa: RUF001

import re
from collections.abc import Callable
from typing import NamedTuple

Spells = Callable[[str], bool]

SIGNS = "\xa0°€£§µ²·«»×–—‘’“”„…®©™±\u3000-\u3004\u3008-\u3011・\uff01-\uff5e"
"""They stand between words in any language."""

_V = "[aeiouyáéíóúýäöüěı]"
_C = "[bcdfghjklmnpqrstvwxz]"


class Page(NamedTuple):
    script: re.Pattern[str]
    """Any word at all in its letters."""
    languages: tuple[Spells, ...]
    stray_sign: re.Pattern[str] = re.compile("(?<=[^\\W\\d])[°€£§µ«»×“”„®©™±²](?=[^\\W\\d])|£[a-z]")
    """What another page has a letter for."""


def _language(letter: str, word: str = "") -> Spells:
    """`letter` matches a small letter in a place where the language has it, and `word` looks at the whole."""
    pattern = re.compile(f"{word}(?:[a-z]|{letter})+")

    def spells(text: str) -> bool:
        pieces = re.sub("(?<=[a-z])(?=[A-Z])", " ", text.replace("İ", "I")).split()
        return all(
            each.isascii()
            or ((each[1:] == each[1:].lower() or each.isupper()) and pattern.fullmatch(each.lower()))
            for each in pieces
        )

    return spells


def _latin(*letters: str, word: str = "") -> Page:
    script = re.compile("(?=.*[A-Za-z])[A-Za-zÀ-ÖØ-öø-ž]+[³ºª]?|[À-ž]{1,3}|[³ºª]")
    return Page(script, tuple(_language(each, word) for each in letters))


def _wide(letters: str, encoding: str, *common: tuple[int, int]) -> Page:
    """The standards put the characters of everyday use first, in ranges of their own."""

    def spells(word: str) -> bool:
        codes = [int.from_bytes(char.encode(encoding, "replace")) for char in word if not char.isascii()]
        # Beside small letters, a wide character is more likely an accent and what follows it.
        return not re.search("[a-z]", word) and all(any(a <= code <= z for a, z in common) for code in codes)

    return Page(re.compile(f"[A-Za-z{letters}]+"), (spells,), re.compile("(?<=[a-z])[^\0-\x7f](?=[a-z])"))


_GERMAN = "[äöüé]|(?<=[aeiouäöü])ß|(?<![a-z])ø$"
_FRENCH = (
    f"[éâîô]|ç(?=[aou])|œ(?=[ui])|(?<![aeo])è(?=(?!k){_C}[hlnr]?e|s$)|ê(?=t|[mlnvp][eé]|ch)"
    "|(?<![aeiou])à$|(?<=o)ù$|(?<=[aoué])[ïë]|(?<=[oarsm])û(?=[tlr])"
)
_SPANISH = f"[áéíóú]|(?<=g)ü|(?<={_V})ñ(?={_V})|[ºª]$"
_PORTUGUESE = "[áéíóúâô]|ç(?=[aouãõáú])|ã(?=[oe])|(?<=[çmh])ã(?=s?$)|õ(?=e)|ê(?=[nms])|(?<=[cvd])ê$|[ºª]$"
_ITALIAN = "(?<=[tr])à$|(?<=[rui])ò$|(?<=d)ì$|(?<=[inb])ù$|(?:(?<=[fh])|(?<=cio)|^)è$|é$"
_CATALAN = f"[éíóúü]|ç(?![ei])|(?<![aeo])[àò](?={_C}+[aeiou]|s?$)|è(?=nci|[tcr][ir]|s$)|(?<=[aeou])ï(?![aou])"
_SWEDISH = "[äöé]|(?<![aeiouy])å(?![aiouy])"
_DANISH = "é|(?<![aouy])(?:[øå](?![aiouáéíý])|æ(?![aeiou]))"
_DUTCH = "é|(?<=[aeiou])[ëïöü]"
_C_CARON = f"(?<={_V})č(?![cmrgs]e)|č(?={_V})|^č|(?<=.[nrzšľ])č(?=[knl]|r[pt])"
_CZECH_AND_SLOVAK = f"[áéíóúšžť]|{_C_CARON}|(?<=[vbtrmhk])ý|ý(?=$|ch|m)|(?<={_V})[ďň]|[ďň](?=[aoáu])"
_CZECH = f"{_CZECH_AND_SLOVAK}|(?<=[bdfmnptv])ě|(?<={_C})ů|ř(?={_V})|(?<={_V})ř"
_SLOVAK = f"{_CZECH_AND_SLOVAK}|[ľô]|(?<=[bmpv])ä|(?<=[dt])ĺ(?=[žpč])|(?<=v)ŕ(?=[tš])"
_POLISH = f"[ółżź]|ś(?!{_V})|(?<![aeouy])[ąę](?=[bcćdgkpstzżźśłl]|$)|(?<={_V}|[ąęśź])[ćń](?!{_V})|^ć(?=w)"
_HUNGARIAN = "[áéíóúöü]|(?<![aeiou])[őű]"
_ROMANIAN = f"[âîş]|ţ(?={_V}|ă|$)|ă(?![oe])"
_CROATIAN = f"[šž]|{_C_CARON}|(?<={_V})[ćđ]|[ćđ](?={_V})"
_TURKISH = f"[çöüşâ]|(?<![aeiou])ı|(?<={_V})ğ"
_LITHUANIAN = (
    f"[šž]|č(?={_V})|(?<=^ne)į|(?<![aeiou])ė|(?<![aeou])(?:ū|ų$|(?<![ie]t)[ąę](?=$|[sšž]))|(?<=[nt])į$"
)
_LATVIAN = (
    f"[šž]|č(?={_V})|(?<=[šņ])[ķģ]|[ķģļņ](?=[āēīū])|(?<=[aeāēīū])[ķģļņ](?=[aeiuš])"
    "|(?<=[^eou])[āēīū](?![aeou])"
)
_ESTONIAN = f"[äöüšž]|õ(?={_C}|[iuõ])"

_CYRILLIC_VOWEL = "[аеёиоуыэюяъіїє]"
_CYRILLIC = _language(
    f"[а-зк-щэ-яёіїєґ]|и|(?:(?<={_CYRILLIC_VOWEL})|^)й|(?<=[б-джзк-нп-тф-щ])[ъыь]",
    f"(?=.{{1,3}}$|.*{_CYRILLIC_VOWEL})(?!.*[б-джзк-нп-тф-щ]{{5}})",
)
_GREEK = _language("[α-ρτ-ωάέήίόύώϊϋ]|σ(?!$)|ς$", "(?=.{1,3}$|.*[αεηιουωάέήίόύώ])(?!.*[άέήίόύώ].*[άέήίόύώ])")
_HAN = "\u3005-\u3007\u3400-\u9fff"


def _greek(word: str) -> bool:
    """A word of some length has its stress marked, unless it is in capitals."""
    return _GREEK(word) and (word.isupper() or len(word) < 4 or bool(re.search("[άέήίόύώ]", word.lower())))


def _unmarked(letters: str) -> Page:
    """A script that we cannot spell. It is tried so that its words do not pass for another's."""
    return Page(re.compile(f"[{letters}]+"), (lambda word: False,))


PAGES = {
    "cp1252": _latin(_GERMAN, _FRENCH, _SPANISH, _PORTUGUESE, _ITALIAN, _CATALAN, _SWEDISH, _DANISH, _DUTCH),
    "cp1250": _latin(_GERMAN, _CZECH, _SLOVAK, _POLISH, _HUNGARIAN, _ROMANIAN, _CROATIAN),
    "cp1254": _latin(_TURKISH, word="(?!.*[qwx])"),
    "cp1257": _latin(_LITHUANIAN, _LATVIAN, _ESTONIAN, word="(?!.*(?:[qwx]|ch))"),
    "cp1251": Page(re.compile("[A-Z]*[\u0400-\u045fҐґ№]+[A-Z]*"), (_CYRILLIC,)),
    "cp1253": Page(re.compile("[A-Z]*[\u0386-\u03ce]+[A-Z]*"), (_greek,)),
    "cp1255": Page(re.compile("[א-ת]+"), (_language("[א-יכלמנס-עפצ-ת]|[ךםןףץ]$", "(?!.*[כמנ]$)"),)),
    "cp1256": _unmarked("\u0621-\u0652"),
    "cp874": _unmarked("\u0e01-\u0e4e"),
    "gb18030": _wide(f"{_HAN}\U00020000-\U0002ffff", "gb2312", (0xB0A1, 0xD7F9)),
    "cp950": _wide(_HAN, "cp950", (0xA440, 0xC67E)),
    "cp932": _wide(
        f"{_HAN}\u3041-\u30ff\uff66-\uff9f", "cp932", (0x8158, 0x815B), (0x829F, 0x8396), (0x889F, 0x9872)
    ),
    "cp949": _wide("\uac00-\ud7a3", "cp949", (0xB0A1, 0xC8FE)),
}
