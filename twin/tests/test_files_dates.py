"""The usual spellings of a date give the right moment, and a doubtful one says how to settle it."""

from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_twin.files.dates import Dates

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=200)
APRIL_3 = (
    "2027-04-03|2027/04/03|2027.4.3|2027. 4. 3.|20270403|2027年4月3日|2027 年 04 月 03 日|2027-Apr-03"
    "|03.04.2027|3.4.27|3. 4. 2027|3 Apr 2027|03-APR-27|03APR2027|3rd of April, 2027|April 3, 2027"
    "|Apr. 3rd 2027|Saturday, April 3, 2027|3. April 2027|3 avr. 2027|3 de abril de 2027"
)


@pytest.mark.parametrize("text", APRIL_3.split("|"))
def test_a_date_alone_is_due_at_the_end_of_that_day(text):
    assert Dates().read(text).deadline(None).isoformat() == "2027-04-04T00:00:00"


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("25/03/2027 14:30", "25T14:30:00"),
        ("3/25/2027 2:30:15\u202fPM", "25T14:30:15"),
        ("3/25/27 12:05 a.m.", "25T00:05:00"),
        ("25/03/27 12 PM", "25T12:00:00"),
        ("March 25, 2027 at 2pm EDT", "25T14:00:00-04:00"),
        ("25. März 2027, 14:30 Uhr", "25T14:30:00"),
        ("25 mars 2027 14h30 CET", "25T14:30:00+01:00"),
        ("2027年3月25日 下午2:30", "25T14:30:00"),
        ("2027年3月25日14时30分", "25T14:30:00"),
        ("2027-03-25T14:30:00.250Z", "25T14:30:00.250000+00:00"),
        ("20270325T143000+0530", "25T14:30:00+05:30"),
        ("2027-03-25 14:30 UTC-3", "25T14:30:00-03:00"),
        ("Thu, 25 Mar 2027 14:30:00 GMT", "25T14:30:00+00:00"),
        ("2027-03-25 00:00", "25T00:00:00"),
        ("2027-03-25 24:00", "26T00:00:00"),
    ],
)
def test_a_time_is_due_at_that_time(text, moment):
    assert Dates(this_year=2027).read(text).deadline(None).isoformat() == f"2027-03-{moment}"


@pytest.mark.parametrize(
    ("other", "text", "day"),
    [
        ("25/03/2027", "03/04/2027", "2027-04-03"),
        ("3/25/2027 2:30 PM", "03/04/2027", "2027-03-04"),
        ("03.25.2027", "03.04.2027", "2027-03-04"),
        ("15/03/27", "28/03/27", "2027-03-28"),
        ("27/03/15", "27/03/28", "2027-03-28"),
        ("", "04/04/2027", "2027-04-04"),
    ],
)
def test_the_column_settles_the_order(other, text, day):
    assert str(Dates([other, text], 2027).read(text).start.date()) == day


@pytest.mark.parametrize(
    ("others", "text", "message"),
    [
        ((), "03/04/2027", "could be 4 March 2027 or 3 April 2027; write 2027-03-04 or 2027-04-03"),
        (("2027-03-25", "25 Mar 2027"), "03-04-2027", "could be"),
        (("25/03/2027", "03/25/2027"), "03/04/2027", "could be"),
        ((), "28/03/27", "write 2027-03-28 or 2028-03-27"),
        ((), "2027-03-25 14:30 CST", "write its offset"),
        ((), "2027-03-25 14:30 PM", "does not end in a time"),
        ((), "2027-03-25 24:01", "does not end in a time"),
        ((), "1900-01-01", "for no date, leave it out"),
        *(((), text, "is not a date") for text in ("30.02.2027", "3 jui 2027", "April 2027", "3 Apr", "3/4")),
    ],
)
def test_what_cannot_be_told_is_refused(others, text, message):
    with pytest.raises(ValueError, match=message):
        Dates([*others, text], 2027).read(text)


@SEEDED
@given(
    st.lists(st.dates(date(2026, 1, 1), date(2036, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y", "%y/%m/%d", "%d.%m.%y", "%d %b %y"]),
)
def test_a_column_in_one_spelling_is_never_misread(days, spelling):
    dates = Dates([day.strftime(spelling) for day in days], 2027)
    for day in days:
        try:
            outcome = str(dates.read(day.strftime(spelling)).start.date())
        except ValueError as error:
            outcome = str(error).partition("write")[2]
        assert str(day) in outcome


@SEEDED
@given(st.sampled_from(["", "2027-03-25", "9999-12-31 ", "1/2/"]), st.text("0129:-+/. TZapm", max_size=14))
def test_any_text_is_a_moment_or_is_refused(head, tail):
    with suppress(ValueError):
        assert Dates().read(head + tail).start.year >= 1970
