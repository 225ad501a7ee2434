"""Whatever a file holds, a reader gives a sound plant or one line that says why not."""

import math

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smcn_twin.errors import InputError
from smcn_twin.files.numbers import parse_number
from smcn_twin.files.plant import load_plant_file
from smcn_twin.files.review import review
from smcn_twin.model.ids import id_fault
from smcn_twin.model.plant import PARENT_KIND, Plant

SEEDED = settings(
    max_examples=200, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
TABLE = b"""vertex,kind,parent,service,cost,setup_s,process_s,wait_s,energy,system
m1,machine,c1,1,48.5,185,1436,1087,34,s1
v1,vehicle,s1,2,15,61,498,127,2.125,
"""
# A value stands between bars, so that it can be swapped for another.
TEMPLATE = """format = 1
site = |"shop"|
services = |[]|
links = |[["m1", "v1"]]|
caps = |{ cost = 5 }|
twin = { broker = |"mqtt://localhost"|, state = |"state"| }
demo.spares = |[]|
systems.s1 = |{}|
cells.c1.system = |"s1"|
machines.m1 = { cell = |"c1"|, location = |[1, 2]|, services = [{ id = |1|, cost = |2|}, |{ id = 2 }|] }
vehicles = |{ v1 = { system = "s1" } }|
travel.m1 = |{ warehouse = 3 }|
products.p.route = [|"c1"|, { options = [|{ machine = "m1", service = 1 }|] }]
"""
PLANT = TEMPLATE.split("|")
SCALARS = st.sampled_from(
    [
        *("0", "-1", "1.5", "nan", "inf", "true", "2020-01-01", "9" * 400, "0x" + "f" * 4000),
        *('""', '"m1"', '"c1"', '"a\\nb"', '"\\u0000"', '"."', f'"{"x" * 300}"', "[" * 600 + "]" * 600),
    ]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda values: f"[{', '.join(values)}]")
        | st.builds("{{ {} = {} }}".format, st.sampled_from(["id", "m1", "cost", "location", '""']), inner)
    ),
    max_leaves=3,
)
SCRAPS = st.binary(max_size=6) | st.text('",;\t\r\n.-e09 ', max_size=4).map(str.encode)


def assert_sound_or_refused(path, data):
    path.write_bytes(data)
    try:
        plant = load_plant_file(path).plant
    except InputError as error:
        message = str(error)
    else:
        assert msgspec.json.decode(msgspec.json.encode(plant), type=Plant) == plant
        assert all(review(plant))
        for vertex in plant.vertices.values():
            assert id_fault(vertex.id) is None
            assert vertex.kind == "system" or plant.vertices[vertex.parent].kind == PARENT_KIND[vertex.kind]
            assert all(0 <= kpi < math.inf for service in vertex.services for kpi in service.kpis)
        return
    assert message.startswith(str(path))
    assert len(message.splitlines()) == 1


@pytest.mark.parametrize("name", ["plant.toml", "services.csv"])
@SEEDED
@given(data=st.binary(max_size=200))
def test_any_bytes(tmp_path, name, data):
    assert_sound_or_refused(tmp_path / name, data)


@pytest.mark.parametrize(
    ("name", "sample"),
    [("plant.toml", "".join(PLANT).encode()), ("services.csv", TABLE)],
    ids=["toml", "csv"],
)
@SEEDED
@given(edits=st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 4), SCRAPS), max_size=3))
def test_a_damaged_file(tmp_path, name, sample, edits):
    for position, length, scrap in edits:
        start = position % len(sample)
        sample = sample[:start] + scrap + sample[start + length :]
    assert_sound_or_refused(tmp_path / name, sample)


@settings(SEEDED, max_examples=500)
@given(position=st.sampled_from(range(1, len(PLANT), 2)), value=VALUES)
def test_any_value_in_any_place(tmp_path, position, value):
    text = "".join([*PLANT[:position], value, *PLANT[position + 1 :]])
    assert_sound_or_refused(tmp_path / "plant.toml", text.encode())


@SEEDED
@given(
    thousandths=st.integers(0, 10**10),
    places=st.integers(0, 4),
    style=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u202f")]),
)
def test_a_number_is_never_misread(thousandths, places, style):
    mark, separator = style
    plain = f"{thousandths / 1000:_.{places}f}"
    text = plain.replace(".", mark).replace("_", separator)
    assert parse_number(text, mark) == float(plain)
    try:
        unaided = parse_number(text, None)
    except ValueError:
        assert text[-4] in ".,"
    else:
        assert unaided == float(plain)
