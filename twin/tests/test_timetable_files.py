"""Timetables as JSON, CSV and SVG, and whether one fits its shop."""

import csv
import json
from contextlib import suppress
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from smcn_twin.errors import InputError
from smcn_twin.files.fjs import parse_fjs
from smcn_twin.files.text import decode
from smcn_twin.files.timetable import parse_timetable, plain, timetable_csv
from smcn_twin.planning.offline import OfflineShop
from smcn_twin.planning.schedule.gantt import gantt_svg
from smcn_twin.planning.schedule.timetable import Haul, Repair, Slot, Timetable

SHOP = OfflineShop.of_job_shop(parse_fjs("2 2\n2 1 1 4 1 2 2.5\n1 2 1 3 2 1", "").problem, [1, 2])
PLAN = Timetable((Slot(1, 1, 1, 0.0, 4.0), Slot(1, 2, 2, 4.0, 6.5), Slot(2, 1, 1, 4.0, 7.0)), 7.0)
NAMED = Timetable(
    (Slot("<b>&", 1, "-saw", 2.0, 9.0, "=cut"),),
    10.0,
    moves=(Haul("<b>&", 1, "cart", "carry", "warehouse", "-saw", 0.0, 1.0, 2.0),),
    repairs=(Repair("mill", 6.0, 14.0),),
)


@pytest.mark.parametrize("timetable", [PLAN, NAMED])
def test_json_reads_back_and_keeps_whole_numbers_whole(timetable):
    text = json.dumps(plain(timetable))
    assert ".0" not in text
    assert parse_timetable(text, "plan") == timetable


def test_numbers_as_other_programs_write_them():
    text = '{"operations": [{"job": 1.0, "op": 1.0, "machine": 1.0, "start": "0", "end": "4"}]}'
    assert parse_timetable(text, "plan").operations == PLAN.operations[:1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: is not a plan"),
        ('{"operations":\n[,]}', "line 2: is not a plan"),
        ("{}", "is not a plan: .* `operations`"),
        ('{"operations": [{"job": 1}]}', r"operations\[0\]: is not a plan: .* `op`"),
        ('{"operations": [], "repairs": [{"machine": 1, "start": 2, "end": 1}]}', r"repairs\[0\]: runs from"),
    ],
)
def test_a_malformed_plan(text, message):
    with pytest.raises(InputError, match=f"^plan: {message}"):
        parse_timetable(text, "plan")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (None, "operation 1 of job 2 is missing"),
        (Slot(3, 1, 1, 4, 7), "is not in this shop"),
        (Slot(2, 0, 1, 4, 7), "is not in this shop"),
        (Slot(1, 1, 1, 0, 4), r"is at operations\[0\] already"),
        (Slot(2, 1, 3, 4, 7), "cannot run on machine 3"),
        (Slot(2, 1, 1, 4, 8), "takes 3 on machine 1, not 4"),
        (Slot(2, 1, 1, 3, 6), "overlaps operation 1 of job 1 on machine 1"),
        (Slot(2, 1, 2, -1, 0), "before its job is ready at 0"),
    ],
)
def test_a_plan_that_does_not_fit(last, message):
    SHOP.fitted(PLAN, "plan")
    with pytest.raises(InputError, match=f"^plan: operations.*{message}"):
        SHOP.fitted(replace(PLAN, operations=PLAN.operations[:2] + ((last,) if last else ())), "plan")


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.integers(0, 250),
    st.integers(0, 3),
    st.binary(max_size=9) | st.text('019-e"[', max_size=4).map(str.encode),
)
def test_any_bytes_give_a_whole_plan_or_an_input_error(at, cut, noise):
    data = json.dumps(plain(PLAN)).encode()
    with suppress(InputError):
        plan = parse_timetable(decode(data[:at] + noise + data[at + cut :], "plan"), "plan")
        SHOP.fitted(plan, "plan")
        assert [slot.end - slot.start for slot in plan.operations] == pytest.approx([4, 2.5, 3])


def test_csv_keeps_names_from_becoming_formulas():
    assert list(csv.reader(timetable_csv(NAMED).splitlines()))[1:] == [
        ["operation", "<b>&", "1", "'-saw", "'=cut", "2", "9", "", ""],
        ["move", "<b>&", "1", "cart", "carry", "0", "2", "warehouse", "'-saw"],
        ["repair", "", "", "mill", "", "6", "14", "", ""],
    ]


def test_the_chart_says_everything_in_words_and_keeps_names_as_text():
    chart = fromstring(gantt_svg(NAMED, ["-saw", "mill", "drill"], 3.0, ["mill", "drill"]))
    words = {text.text for text in chart.iterfind("{*}text")}
    assert words >= {"<b>&", "-saw", "cart", "failure at 3", "waits for a crew", "down", "repair until 14"}
    for bar in chart.iterfind("{*}rect[@x]"):
        assert float(bar.get("x")) + float(bar.get("width")) <= float(chart.get("width"))


def test_a_chart_of_no_duration():
    assert "Makespan 0" in gantt_svg(Timetable((Slot(1, 1, 1, 0.0, 0.0),), 0.0), [1])
