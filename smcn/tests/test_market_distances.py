"""The shortest ways over a roads table, and `smcn market distances`."""

import io
import json
import random
import sys
from itertools import product
from math import inf
from pathlib import Path

import pytest

from smcn.cli import main
from smcn_twin.market.roads import distances

ROADS = "from,to,km\np1,p2,0.1\np2,p10,0.2\np1,p10,5\np2,p1,7\nisle,port,3\n"


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, command="market distances"):
        if text is not None:
            Path("roads.csv").write_text(text, "utf-8")
        monkeypatch.setattr(sys, "argv", ["smcn", *command.split(), "roads.csv", *options])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return run


def test_check_tells_roads_from_services(run):
    code, out, _ = run(ROADS, "--json", command="check")
    assert (code or 0, json.loads(out)["counts"]) == (0, {"roads": 4, "places": 5})
    assert "no column is headed 'km'" in run("from,to,miles\na,b,1\n", command="check")[2]
    assert "line 2, column km" in run("from,to,km\na,b,far\n", command="check")[2]
    assert "'km'" not in run("vertex,service,to\na,b,c\n", command="check")[2]


def test_distances_match_floyd_and_warshall():
    assert distances([]) == {}
    for seed in range(100):
        draw = random.Random(seed)
        roads = [(*draw.choices("abcdefg", k=2), draw.randint(0, 9)) for _ in range(draw.randint(1, 12))]
        places = {place for road in roads for place in road[:2]}
        km = {(a, b): 0 if a == b else inf for a, b in product(places, repeat=2)}
        for a, b, length in roads:
            km[a, b] = km[b, a] = min(km[a, b], length)
        for via, a, b in product(places, repeat=3):
            km[a, b] = min(km[a, b], km[a, via] + km[via, b])
        assert distances(roads) == {a: {b: km[a, b] for b in places if km[a, b] < inf} for a in places}


def test_json_has_each_pair_once_and_lists_those_that_no_road_joins(run):
    status, out, err = run(ROADS, "--json")
    answer = json.loads(out)
    assert (status, err) == (0, "")
    assert answer["distances"] == [
        {"from": "isle", "to": "port", "km": 3},
        {"from": "p1", "to": "p2", "km": 0.1},
        {"from": "p1", "to": "p10", "km": 0.3},
        {"from": "p2", "to": "p10", "km": 0.2},
    ]
    assert len(answer["unreachable"]) == 6
    assert answer["unreachable"][0] == {"from": "isle", "to": "p1"}


def test_the_table(run):
    status, out, _ = run(ROADS)
    assert status == 0
    assert out.splitlines()[:2] == ["from  to         km", "isle  p1    no road"]
    assert "p1    p10       0.3" in out
    assert out.endswith("Places: 5. Pairs: 10. Pairs that no road joins: 6.\n")


def test_a_table_as_a_spreadsheet_saves_it(run):
    out = run("\ufeffKM;From;To\r\n12,5; Köln  Süd ;[b]Bonn\r\n;;\r\n", "--json")[1]
    assert json.loads(out)["distances"] == [{"from": "[b]Bonn", "to": "Köln Süd", "km": 12.5}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, []),
        ("", []),
        ("from,to,km\n", ["no rows"]),
        ("from,to\na,b\n", ["km"]),
        ("from,to,km\na,b,-1\n", ["line 2", "km"]),
        ("from,to,km\na,b,far\n", ["line 2", "far"]),
        ("from,to,km\na,b,nan\n", ["line 2", "km"]),
        ("from,to,km\na,b,1e308\n", ["line 2", "km"]),
        ("from,to,km\na,b,\n", ["line 2", "km"]),
        ("from,to,km\na,b,1\n,b,1\n", ["line 3", "is empty"]),
        ("from,to,km\na,a,1\n", ["line 2", "to itself"]),
        ("from,to,km\nBonn,b,1\nc,bonn,1\n", ["line 3", "on line 2; spell them alike"]),
        ("from,to,km\na\x1b[2J,b,1\n", ["line 2"]),
        pytest.param(
            "from,to,km\n" + "".join(f"{n},{n + 1},1\n" for n in range(1000)), ["1,000 places"], id="places"
        ),
    ],
)
def test_a_bad_table_is_refused_in_one_line(run, text, words):
    status, out, err = run(text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert all(word in err for word in ["roads.csv", *words]), err


def test_an_accent_is_the_same_however_it_is_encoded(run):
    out = run("from,to,km\nK\u00f6ln,a,1\nKo\u0308ln,b,2\n", "--json")[1]
    assert json.loads(out)["distances"][0] == {"from": "a", "to": "b", "km": 3}


def test_a_name_is_escaped_where_the_terminal_cannot_show_it(run, monkeypatch):
    monkeypatch.setattr(
        sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    )
    assert run("from,to,km\nKöln,a,1\n")[0] == 0
    assert b"K\\xf6ln" in terminal.buffer.getvalue()
