"""Dates and times as people and ERP systems write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import MAXYEAR, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from smcn_twin.files.place import quoted

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more name a month.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# CST, IST and BST each name several zones.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2} | {
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "kst": 9,
    "est": -5,
    "edt": -4,
    "pst": -8,
    "pdt": -7,
}
_AFTERNOON = {"am": False, "pm": True, "上午": False, "下午": True, "午前": False, "午後": True}
# ERP systems write 1900-01-01 or the like for no date.
_FIRST_YEAR = 1970

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"{_WEEKDAY}{spelling}(?:(?:t|,? at |,? |(?<=日))(?P<time>.+))?", re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?|[a-z]{3,})(?P=mark) ?(?P<day>\d\d?)\.?",
        r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)\.?",
        r"(?P<year>20\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)",
        r"(?P<year>\d{4}) ?年 ?(?P<month>\d\d?) ?月 ?(?P<day>\d\d?) ?日",
        rf"{_DAY}(?: of | de |[-/. ]*)(?P<month>[a-z]{{3,}})(?: de |[-/., ]*){_YEAR}",
        rf"(?P<month>[a-z]{{3,}})[-/. ]+{_DAY}[-/, ]+{_YEAR}",
    )
]
_TIME = re.compile(
    r"(?P<before>[上下]午|午[前後])? ?(?P<hour>\d\d?)"
    r"(?:[:h时時点]?(?P<minute>\d\d)分?(?::?(?P<second>\d\d)秒?(?P<fraction>[.,]\d+)?)?|[h时時点]|(?= ?[ap]))"
    r" ?(?P<after>[ap]\.?m\.?)?(?:uhr)? ?(?P<zone>[a-z]*)"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?",
    re.ASCII,
)


class Moment(NamedTuple):
    start: datetime
    has_time: bool

    def deadline(self, zone: tzinfo | None) -> datetime | None:
        """A date alone means the end of that day, and the year 9999 never. Its own zone comes first."""
        if self.start.year == MAXYEAR:
            return None
        return self.start.replace(tzinfo=self.start.tzinfo or zone) + timedelta(days=not self.has_time)


class Dates:
    """Reads the dates of one column, in which 25/03/2027 shows how 03/04/2027 is meant.

    `this_year` helps to tell which part of 25/03/27 is the year.
    """

    def __init__(self, column: Iterable[str] = (), this_year: int | None = None) -> None:
        self._this_year = this_year
        shown = [set(self._days(parts)) for parts in map(_parts, set(column)) if parts and "a" in parts]
        self._orders = {"dmy", "mdy", "ymd"}.intersection(*filter(None, shown))

    def read(self, text: str) -> Moment:
        """Raises ValueError with the cause."""
        parts = _parts(text) or {}
        readings = self._days(parts) if parts else {}
        if not readings:
            raise ValueError(f"{quoted(text)} is not a date such as 2027-03-01 or 2027-03-01 14:30")
        orders = self._orders & set(readings)
        # No country writes the month first with dots.
        if parts.get("mark") == "." and "dmy" in orders:
            orders = {"dmy"}
        days = {readings[order] for order in orders or readings}
        if len(days) > 1:
            choices = sorted(days)
            raise ValueError(
                f"{quoted(text)} could be {' or '.join(f'{day.day} {day:%B %Y}' for day in choices)}; "
                f"write {' or '.join(map(str, choices))}"
            )
        if (day := days.pop()).year < _FIRST_YEAR:
            raise ValueError(f"{quoted(text)} is before {_FIRST_YEAR}; for no date, leave it out")
        midnight = datetime.combine(day, time())
        return (
            Moment(_at(midnight, parts["time"], text), True) if "time" in parts else Moment(midnight, False)
        )

    def _days(self, parts: dict[str, str]) -> dict[str, date]:
        """The day under each order of day, month and year that gives one."""
        if "a" in parts:
            a, b, c = parts["a"], parts["b"], parts["c"]
            orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
            if len(a) == len(c) == 2:
                orders["ymd"] = (a, b, c)
        else:
            orders = {"named": (parts["year"], parts["month"], parts["day"])}
        days = {}
        for order, (year, month, day) in orders.items():
            with suppress(ValueError):
                days[order] = date(int(year) + 2000 * (len(year) == 2), _month(month), int(day))
        if self._this_year is None:
            return days
        return {order: day for order, day in days.items() if -1 <= day.year - self._this_year <= 10} or days


def is_date(text: str) -> bool:
    """By its form alone."""
    return _parts(text) is not None


def _parts(text: str) -> dict[str, str] | None:
    if len(text) > 80:
        return None
    text = " ".join(re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower().split())
    for spelling in _DATES:
        if match := spelling.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return None


def _month(word: str) -> int:
    if word.isdecimal():
        return int(word)
    [number] = [number for number, names in enumerate(_MONTHS, start=1) if f" {word}" in f" {names}"]
    return number


def _at(midnight: datetime, clock: str, text: str) -> datetime:
    fault = ValueError(f"{quoted(text)} does not end in a time such as 14:30, 2:30 PM or 14:30+01:00")
    if not (match := _TIME.fullmatch(f"{clock}:00" if re.fullmatch(r"\d\d", clock) else clock)):
        raise fault
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if half := match["before"] or (match["after"] or "").replace(".", ""):
        if hour > 12:
            raise fault
        hour = hour % 12 + 12 * _AFTERNOON[half]
    fraction = float((match["fraction"] or "0").replace(",", "."))
    since = timedelta(hours=hour, minutes=minute, seconds=second + fraction)
    if minute > 59 or second > 59 or since > timedelta(days=1) or int(match["hours"] or 0) > 23:
        raise fault
    zone = None
    if match["zone"] or match["sign"]:
        named_hours = _ZONE_HOURS.get(match["zone"] or "z")
        if named_hours is None or (named_hours and match["sign"]):
            raise ValueError(
                f"the time zone of {quoted(text)} cannot be told; write its offset, as in +01:00"
            )
        offset = timedelta(hours=int(match["hours"] or named_hours), minutes=int(match["minutes"] or 0))
        zone = timezone(-offset if match["sign"] == "-" else offset)
    return (midnight + since * (midnight.year < MAXYEAR)).replace(tzinfo=zone)
