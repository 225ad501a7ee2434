"""Flexible job shop files in the forms in which they circulate."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcn_twin.errors import InputError
from smcn_twin.files import fjs
from smcn_twin.files.fjs import load_fjs, parse_fjs
from smcn_twin.files.text import decode

SHOP = "2 3 1.5\n2 2 1 5 3 7 1 2 0\n1 1 3 4\n"


def arrays(shop):
    problem = shop.problem
    return [a.tolist() for a in (problem.job_start, problem.mode_start, problem.machine, problem.duration)]


@pytest.mark.parametrize(
    "data",
    [
        SHOP.encode(),
        SHOP.rstrip().encode(),
        SHOP.replace("1.5", "9").encode(),
        SHOP.replace("1.5", "1,5").encode(),
        SHOP.replace(" 1.5", "").encode(),
        SHOP.replace(" ", "\t").encode() + b"\n\n",
        SHOP.replace(" ", "   ").replace("\n", "  \r\n ").encode(),
        SHOP.replace("\n", "\r\n").encode("utf-8-sig"),
        SHOP.replace("\n", "\r\n").encode("utf-16"),
        f"# Fräsen\n{SHOP}".encode("cp1252"),
    ],
)
def test_every_form_gives_the_same_shop(tmp_path, data):
    (tmp_path / "shop.fjs").write_bytes(data)
    shop = load_fjs(tmp_path / "shop.fjs")
    assert arrays(shop) == [[0, 2, 3], [0, 2, 3, 4], [0, 2, 1, 2], [5, 7, 0, 4]]
    assert shop.machines == range(1, 4)


def test_a_machine_zero_means_that_machines_count_from_zero():
    shop = parse_fjs("2 3\n2 2 0 5 2 7 1 1 0\n1 1 2 4", "shop")
    assert arrays(shop) == arrays(parse_fjs(SHOP, "shop"))
    assert shop.machines == range(3)


def test_an_unused_machine_is_still_in_the_shop():
    assert parse_fjs("1 3\n1 1 2 2.5", "shop").machines == range(1, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: is empty"),
        ("2\n3\n2 1\n", "line 1: expected the header"),
        ("\n0 3\n", "line 2: the number of jobs must be"),
        ("1 99999999\n1 1 1 1", "line 1: the number of machines must be"),
        ("2 3\n1 1 1 5\n", "line 1: announces 2 jobs, but the file holds 1"),
        ("1 3\n1 1 1 5\n\n1 1 1 5", "line 4: is one job more"),
        ("1 3\n1 1 1 5 1\n", "line 2: goes on after the job's last operation"),
        ("1 3\n2 1 1 5\n", "line 2: ends where the number of eligible machines"),
        ("1 3\n1 0\n", "line 2: the number of eligible machines must be"),
        ("1 3\n1 1 4 5\n", "line 2: a machine must be"),
        ("1 3\n1 1 1 -5\n", "line 2: a duration must be"),
        ("1 3\n1 1 1 nan\n", "line 2: a duration must be"),
        ("2 3\n1 1 0 5\n1 1 3 5\n", r"line 3: the file uses machine 0 \(line 2\) and machine 3"),
    ],
)
def test_a_fault_names_its_line(text, message):
    with pytest.raises(InputError, match=f"^shop: {message}"):
        parse_fjs(text, "shop")


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(fjs, "MAX_OPTIONS", 3)
    with pytest.raises(InputError, match="line 3: passes the limit"):
        parse_fjs(SHOP, "shop")


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.integers(0, len(SHOP)),
    st.integers(0, 30),
    st.binary(max_size=30) | st.text("0123 .\n²").map(str.encode),
)
def test_any_bytes_give_a_sound_shop_or_an_input_error(at, cut, noise):
    with suppress(InputError):
        problem = parse_fjs(
            decode(SHOP.encode()[:at] + noise + SHOP.encode()[at + cut :], "shop"), "shop"
        ).problem
        assert 0 <= problem.machine.min() <= problem.machine.max() < len(problem.available)
        assert problem.duration.min() >= 0
