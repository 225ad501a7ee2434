"""A whole site: broker, twin and gateways in processes of their own, and the controllers in this one."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

from smcn.plants import ENGINE_FACTORY
from smcn_cloud.history.chunks import FILE, open_to_read
from smcn_hil.broker import embedded_broker, free_port, mosquitto
from smcn_hil.process import SMCN, child
from smcn_hil.proxy import Proxy
from smcn_hil.site import Site
from smcn_twin.files.address import broker_address
from smcn_twin.files.plant import load_plant

BROKERS = {"embedded": embedded_broker, "mosquitto": mosquitto}
STATE = "state"


class Rig(NamedTuple):
    site: Site
    api: httpx.Client
    broker: str
    directory: Path
    twin: psutil.Process


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """Not in /tmp, which is often in memory, where a commit costs nothing."""
    with tempfile.TemporaryDirectory(prefix=".benchmark-", dir=".") as name:
        yield Path(name).absolute()


def write_plant(directory: Path, broker: str, port: int, plant_text: str | None = None) -> Path:
    shutil.copytree(ENGINE_FACTORY.parent, directory, dirs_exist_ok=True)
    file = directory / "plant.toml"
    twin = f'[twin]\nbroker = "{broker}"\nport = {port}\nstate = "{STATE}"\n'
    file.write_text(f"{plant_text or file.read_text()}\n{twin}")
    return file


def api_at(port: int) -> httpx.Client:
    return httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False, timeout=60)


@contextlib.contextmanager
def running_site(
    broker_kind: str = "embedded", plant_text: str | None = None, round_trip_s: float = 0.0
) -> Iterator[Rig]:
    """By default the engine factory. Its controllers finish a job only when they are told to.

    `round_trip_s` lies between the broker and the twin.
    """
    with contextlib.ExitStack() as stack:
        directory = stack.enter_context(scratch())
        broker = twins_broker = stack.enter_context(BROKERS[broker_kind](directory))
        if round_trip_s:
            twins_broker = stack.enter_context(Proxy(broker_address(broker), round_trip_s / 2)).url
        file = write_plant(directory, twins_broker, port := free_port(), plant_text)
        site = stack.enter_context(Site(load_plant(file), (), 0.0, broker, directory))
        twin = stack.enter_context(child([*SMCN, "cloud", file], directory / "twin.log"))
        site.start_gateways()
        api = stack.enter_context(api_at(port))

        def is_up() -> bool:
            with contextlib.suppress(httpx.TransportError):
                return all(vertex["status"] == "online" for vertex in api.get("/graph").json()["vertices"])
            return False

        wait_until(is_up, 120)
        yield Rig(site, api, broker, directory, psutil.Process(twin.pid))


def cpu_s(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def last_committed(rig: Rig) -> int:
    """The number of the twin's latest value, as another reader of its file sees it."""
    with contextlib.closing(open_to_read(rig.directory / STATE / FILE)) as store:
        return int(store.execute("SELECT last_sample FROM progress").fetchone()[0])


def wait_until(condition: Callable[[], object], timeout_s: float = 10) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__name__} did not come true")
        time.sleep(0.02)
