"""The plant file."""

import pytest

from smcn_twin.errors import InputError
from smcn_twin.files.address import broker_address
from smcn_twin.files.plant import load_plant, load_plant_file
from smcn_twin.files.review import review
from smcn_twin.files.twin import TwinSettings
from smcn_twin.model.plant import Kpis, Limits, Option, Plant, Product, Service, Step, Vertex

HEADER = "vertex,kind,parent,service,cost,setup_s,process_s,wait_s,energy\n"
FULL = """format = 1
site = "süd"
on_failure = "hold"
parts_in_plan = 50
speed_m_s = 2
services = ["more.csv"]
links = [["m1", "v1"]]
weights = { cost = 1, time_s = 2, wait_s = 0, energy = 0.5 }
caps = { cost = 90 }
targets = { energy = 7 }
warehouse = { location = [-1, 0] }
twin = { broker = "mqtt://127.0.0.1:1999", port = 9000, state = "kept", clock_rate = 60 }
demo = { spares = "spares.csv" }
[systems.s1]
location = [1, 1]
[cells.c1]
system = "s1"
[machines]
m1 = { cell = "c1", buffer = 0, services = [{ id = 1, cost = 2, process_s = 30, process = "drill" }] }
m2 = { location = [3, 4.5] }
m3 = { cell = "c1" }
[vehicles.v1]
system = "s1"
capacity = 2
[travel]
warehouse = { s1 = 10, m2 = 20 }
m2 = { warehouse = 25 }
[products.p]
caps = { time_s = 500 }
targets = {}
route = [
    "c1",
    { process = "drill", process_s = 5 },
    { options = [{ machine = "m1", service = 1 }, { machine = "m3", service = "any", process_s = 9 }] },
]
"""
PLANT = Plant(
    site="süd",
    vertices={
        "s1": Vertex("s1", "system", location=(1, 1)),
        "c1": Vertex("c1", "cell", "s1"),
        "m1": Vertex("m1", "machine", "c1", (Service("1", 2, process_s=30, process="drill"),), buffer=0),
        "m2": Vertex("m2", "machine", "c1", (Service("a", 1, 2, 3, 4, 5),), (3, 4.5)),
        "m3": Vertex("m3", "machine", "c1"),
        "v1": Vertex("v1", "vehicle", "s1", capacity=2),
    },
    links=(("m1", "v1"),),
    products={
        "p": Product(
            "p",
            (
                Step("c1"),
                Step("drill", process_s=5),
                Step(options=(Option("m1", "1"), Option("m3", "any", 9))),
            ),
            Limits(time_s=500),
            Limits(),
        )
    },
    weights=Kpis(1, 2, 0, 0.5),
    caps=Limits(cost=90),
    targets=Limits(energy=7),
    on_failure="hold",
    parts_in_plan=50,
    warehouse_location=(-1, 0),
    speed_m_s=2,
    travel={"warehouse": {"s1": 10, "m2": 20}, "s1": {"warehouse": 10}, "m2": {"warehouse": 25}},
)


@pytest.fixture
def write(tmp_path):
    (tmp_path / "more.csv").write_text(HEADER + "m2,machine,c1,a,1,2,3,4,5\n")
    (tmp_path / "spares.csv").write_text(HEADER + "v2,vehicle,s1,a,1,0,0,0,0\n")

    def write(text, encoding="utf-8", name="plant.toml"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def test_a_file_can_set_every_field(write, tmp_path):
    loaded = load_plant_file(write(FULL))
    assert loaded.plant == PLANT
    assert loaded.spares == (Vertex("v2", "vehicle", "s1", (Service("a", 1),)),)
    assert loaded.twin == TwinSettings(
        broker="mqtt://127.0.0.1:1999", port=9000, state=tmp_path / "kept", clock_rate=60
    )


def test_only_the_format_is_required(write, tmp_path):
    loaded = load_plant_file(write("format = 1"))
    assert (loaded.plant, loaded.twin) == (Plant("shop", {}), TwinSettings(state=tmp_path / "state"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_loads_as_windows_editors_save_it(write, encoding):
    assert load_plant(write(f"# Pièces à 20 °C\n{FULL}".replace("\n", "\r\n"), encoding)) == PLANT


@pytest.mark.parametrize("site", ["Shop", "SHOP", "\uff53\uff48\uff4f\uff50"])
def test_a_site_has_one_spelling(write, site):
    with pytest.raises(InputError, match=f"site: write '{site}' as 'shop' in every file"):
        load_plant(write(f'format = 1\nsite = "{site}"'))


@pytest.mark.parametrize("line", ['site =\xa0"a"', '\u3000site = "a"', 'site \uff1d "a"'])
def test_a_character_that_only_looks_like_ascii_is_named(write, line):
    with pytest.raises(InputError, match=r"line 2, .* again, as a plain ASCII character"):
        load_plant(write(f"format = 1\n{line}"))


def test_tables_can_be_given_beside_the_file(write, tmp_path):
    assert list(load_plant(tmp_path / "spares.csv", write(FULL)).vertices) == [*PLANT.vertices, "v2"]
    with pytest.raises(InputError, match="only one plant file"):
        load_plant(write(FULL), write(FULL))


def test_a_file_that_declares_no_parents_takes_them_from_its_tables(write):
    assert list(load_plant(write('format = 1\nservices = "more.csv"')).vertices) == ["floor", "c1", "m2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nfuture = 1", "format: is newer than format 1"),
        ("format = 1", "", "format: is missing or wrong"),
        ("format = 1", "format = true", "format: is missing or wrong"),
        ("buffer", "bufer", "machines.m1.bufer: unknown key; did you mean 'buffer'?"),
        ("[systems.s1]", "[system.s1]", "system: unknown key; did you mean 'systems'?"),
        ("capacity", "zzz", "vehicles.v1.zzz: unknown key; the keys here are system, location"),
        (
            'm3 = { cell = "c1" }',
            'm3 = { cell = "c11" }',
            "m3.cell: missing parent: the plant has no cell 'c11'",
        ),
        ('m3 = { cell = "c1" }', "m3 = {}", "machines.m3: missing parent"),
        ('m3 = { cell = "c1" }', 'm3 = { cell = "s1" }', "m3.cell: 's1' is a system, but a machine belongs"),
        ("m3 = {", "m1 = {", "line 21, column 21: invalid TOML: duplicate id or key in 'm1 = "),
        ("[vehicles.v1]", "[vehicles.m1]", "vehicles.m1: duplicate id: 'm1' is a machine"),
        ("[vehicles.v1]", '[vehicles."v+"]', "vehicles.v+: 'v+' cannot stand in a topic"),
        ("[vehicles.v1]", "[vehicles.warehouse]", "'warehouse' is reserved"),
        ("[vehicles.v1]", "[vehicles.Wägelchen]", "put quotes around a key"),
        ("[{ id = 1,", '[{ id = "1" }, { id = 1,', "machines.m1.services[2]: duplicate id"),
        ("cost = 2", "cost = -2", "machines.m1.services[1].cost: must be a number from 0"),
        ("cost = 2", "cost = nan", "services[1].cost: must be a number from 0 to 1e+12, not nan"),
        ("[3, 4.5]", "[3, inf]", "machines.m2.location: must be two finite numbers"),
        ("speed_m_s = 2", "speed_m_s = 0", "speed_m_s: must be a number from 0.000001"),
        ("capacity = 2", "capacity = 0", "capacity: must be a whole number from 1"),
        ("capacity = 2", "services = [{ id = 1, process = 'x' }]", "its services perform no process"),
        ('"hold"', '"wait"', "on_failure: must be"),
        ('"hold"', '"hold"\nsolver = "exact"', 'solver: must be "atc" or "pso", not'),
        ('["m1", "v1"]', '["m1", "v11"]', "links[1]: the plant has no vertex 'v11'; did you mean 'v1'?"),
        ('["m1", "v1"]', '["m1", "m1"]', "links[1]: links 'm1' to itself"),
        ('["m1", "v1"]', '["m1", "c1"]', "links[1]: 'm1' and 'c1' are already joined"),
        ('["m1", "v1"]', '["m1", "v1"], ["v1", "m1"]', "links[2]: 'v1' and 'm1' are already linked"),
        ('["m1", "v1"]', '"m1", "v1"', "links[1]: must be two vertices"),
        ("s1 = 10", "s9 = 10", "travel.warehouse.s9: the plant has no vertex"),
        (", energy = 0.5", "", "weights.energy: is missing"),
        ("1, time_s = 2, wait_s = 0, energy = 0.5", "0, time_s = 0, wait_s = 0, energy = 0", "at least one"),
        ("[products.p]", "[products.q]\n[products.p]", "products.q.route: must list from 1"),
        ('process = "drill", process_s', "process_s", "route[2]: a step needs either a process or"),
        ('machine = "m3"', 'machine = "v1"', "route[3].options[2].machine: the plant has no machine 'v1'"),
        ("service = 1", "service = 2", "route[3].options[1].service: 'm1' has no service '2'"),
        ('"m3", service = "any"', '"m1", service = 1', "m1/1 is already an option"),
        ("more.csv", "less.csv", "services[1]: there is no file"),
        ("more.csv", "data\\more.csv", "write a path with /"),
        ("more.csv", "data\\new.csv", "services[1]: 'data\\new.csv' is a Windows path; write a path with /"),
        ('"more.csv"', "'C:\\more.csv'", "is a Windows path; write a path with /"),
        ('"hold"', "“hold”", "write straight quotes"),
        ("mqtt://", "http://", "twin.broker: 'http://127.0.0.1:1999' is not of the form"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(write, old, new, message):
    path = write(FULL.replace(old, new))
    with pytest.raises(InputError) as caught:
        load_plant_file(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("more.csv", "m2,machine,c9", "more.csv: line 2, column parent: missing parent"),
        ("more.csv", "m1,machine,c9", "more.csv: line 2, column parent: 'm1' cannot be in 'c9'"),
        ("spares.csv", "m9,machine,c9", "spares.csv: line 2, column parent: missing parent"),
        ("spares.csv", "m1,machine,c1", "spares.csv: line 2, column vertex: duplicate id"),
    ],
)
def test_a_table_must_fit_its_plant(write, name, row, message):
    write(f"{HEADER}{row},a,1,1,1,1,1", name=name)
    with pytest.raises(InputError, match=message):
        load_plant_file(write(FULL))


def test_a_misspelt_process_loads_with_a_warning(write):
    assert review(PLANT) == []
    assert review(load_plant(write(FULL.replace('"drill", process_s', '"dril", process_s')))) == [
        "products.p.route[2]: nothing serves 'dril', and no cell has that name; did you mean 'drill'?"
    ]


def test_an_empty_cell_and_a_missing_location_are_warned_of(write):
    text = FULL.partition("[travel]")[0].replace("location = [-1, 0]", "")
    assert review(load_plant(write(text + '[cells.c2]\nsystem = "s1"\n[products.p]\nroute = ["c2"]'))) == [
        "products.p.route[1]: nothing serves 'c2' until a machine is plugged into that cell",
        "no location for warehouse, so travel there takes no time",
    ]


def test_a_broker_address_gives_host_and_port():
    assert broker_address("mqtt://localhost") == ("localhost", 1883)
    assert broker_address("mqtt://[::1]:1884/") == ("::1", 1884)
    assert broker_address("mqtts://broker.example") == ("broker.example", 8883)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("localhost:1883", "must start with mqtt://"),
        ("MQTTS://localhost", "for TLS, mqtts://"),
        ("mqtt://:1883", "needs a host"),
        ("mqtt://[::1", "malformed"),
        ("mqtt://localhost:0", "from 1 to 65535"),
        ("mqtt://localhost:70000", "from 1 to 65535"),
        ("mqtt://localhost/topic", "nothing can follow"),
        ("mqtt://me:secret@localhost", "cannot hold a user or password"),
    ],
)
def test_a_bad_broker_address_says_why(url, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        broker_address(url)
    assert "secret" not in str(caught.value)
