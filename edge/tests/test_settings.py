import asyncio

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from smcn_edge import gateway
from smcn_edge.settings import GatewaySettings, PortSettings, load_settings
from smcn_edge.store import Store
from smcn_twin.errors import InputError

FULL = """format = 1
id = "g1"
site = "north"
broker = "mqtt://127.0.0.1:1999"
state = "kept"
warehouse = true
[[serial]]
port = "ports/m*"
baud = 9600
system = "s1"
cell = "c1"
location = [1, 2.5]
buffer = 3
[[serial]]
port = "loop://"
system = "s2"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)

    def load(content):
        (tmp_path / "gateway.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(f"{tmp_path.name}/gateway.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_key_is_read_and_paths_count_from_the_file(load, tmp_path, encoding):
    assert load(FULL.replace("\n", "\r\n").encode(encoding)) == GatewaySettings(
        id="g1",
        site="north",
        broker="mqtt://127.0.0.1:1999",
        state=tmp_path / "kept",
        warehouse=True,
        ports=(
            PortSettings(
                port=f"{tmp_path}/ports/m*", baud=9600, system="s1", cell="c1", location=(1, 2.5), buffer=3
            ),
            PortSettings(port="loop://", baud=115200, system="s2"),
        ),
    )


def test_defaults(load, tmp_path):
    assert load('format = 1\nid = "g1"') == GatewaySettings(
        id="g1", site="shop", broker="mqtt://127.0.0.1:1883", state=tmp_path / "state/g1", warehouse=False
    )


@pytest.mark.parametrize("port", ["/dev/serial/by-id/*", "COM3", "socket://127.0.0.1:4001"])
def test_a_port_that_is_no_relative_path_is_kept(load, port):
    assert load(FULL.replace("ports/m*", port)).ports[0].port == port


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format: is newer"),
        ('id = "g1"', "", "id: is missing"),
        ('"g1"', '"g/1"', "id: 'g/1' cannot stand in a topic"),
        (":1999", ":port", "broker: 'mqtt://127.0.0.1:port' is not of the form"),
        ("true", '"yes"', "warehouse: must be true or false"),
        ("baud", "baudrate", "serial[1].baudrate: unknown key; did you mean 'baud'?"),
        ("9600", "-1", "serial[1].baud: must be a whole number"),
        ('system = "s2"', "", "serial[2].system: is missing"),
        ('"c1"', '"warehouse"', "serial[1].cell: 'warehouse' is reserved"),
        ("loop://", "./ports/m*", "serial[2]: duplicate port"),
        ('"s2"', '"c1"', "serial[2]: duplicate id: 'c1' is both a cell and a system"),
        ('"s2"', '"s2"\ncell = "c1"', "serial[2]: 'c1' cannot be a cell of 's2': it is in 's1' above"),
        (FULL[FULL.index("[[") :], "[serial]", "serial: write [[serial]]"),
    ],
)
def test_a_fault_names_its_place(load, old, new, message):
    with pytest.raises(InputError, match=r"gateway\.toml: ") as caught:
        load(FULL.replace(old, new))
    assert message in str(caught.value)


def test_a_readers_port_is_taken_back_from_a_controllers_glob(load, tmp_path, monkeypatch):
    """The reader's link appears only after the port itself, as it does under udev."""
    (tmp_path / "ports").mkdir()
    (tmp_path / "ports/m1").touch()
    loaded = load(FULL + '[[reader]]\nid = "r1"\nport = "gate"\nkind = "line"\nplace = "m1"')
    holders = []

    def driver(role):
        async def drive(hub, entry, name):
            if name != "loop://":
                holders.append(role)
                try:
                    await asyncio.Event().wait()
                finally:
                    holders.append(f"{role} left")

        return drive

    async def idle(*_, **__):
        await asyncio.Event().wait()

    async def until(role):
        async with asyncio.timeout(30):
            while role not in holders:  # noqa: ASYNC110
                await asyncio.sleep(0.02)

    async def run(store):
        running = asyncio.create_task(gateway.Gateway(loaded, store).run())
        await until("controller")
        (tmp_path / "gate").symlink_to(tmp_path / "ports/m1")
        await until("reader")
        running.cancel()

    monkeypatch.setattr(gateway, "drive_controller", driver("controller"))
    monkeypatch.setattr(gateway, "drive_reader", driver("reader"))
    monkeypatch.setattr(gateway, "keep_connected_as", idle)
    store = Store(loaded.state, loaded.id)
    asyncio.run(run(store))
    store.close()
    assert holders == ["controller", "controller left", "reader", "reader left"]


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(start=st.integers(0, len(FULL)), length=st.integers(0, len(FULL)), scrap=st.binary(max_size=20))
def test_any_damage_gives_settings_or_one_line(load, start, length, scrap):
    try:
        outcome = load(FULL.encode()[:start] + scrap + FULL.encode()[start + length :]).id
    except InputError as error:
        outcome = str(error)
    assert len(outcome.splitlines()) == 1
