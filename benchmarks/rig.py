"""A whole site: broker, twin and gateways in processes of their own, and the controllers in this one."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import httpx

from smcn.plants import ENGINE_FACTORY
from smcn_hil.broker import embedded_broker, free_port, mosquitto
from smcn_hil.process import SMCN, child
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant

BROKERS = {"embedded": embedded_broker, "mosquitto": mosquitto}


class Rig(NamedTuple):
    site: Site
    api: httpx.Client
    broker: str
    directory: Path


@contextlib.contextmanager
def running_site(broker_kind: str = "embedded", plant_text: str | None = None) -> Iterator[Rig]:
    """By default the engine factory. Its controllers finish a job only when they are told to."""
    with contextlib.ExitStack() as stack:
        # Not in /tmp, which is often in memory, where a commit costs nothing.
        directory = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix=".benchmark-", dir="."))
        ).absolute()
        broker, port = stack.enter_context(BROKERS[broker_kind](directory)), free_port()
        shutil.copytree(ENGINE_FACTORY.parent, directory, dirs_exist_ok=True)
        file = directory / "plant.toml"
        file.write_text(f'{plant_text or file.read_text()}\n[twin]\nbroker = "{broker}"\nport = {port}\n')
        site = stack.enter_context(Site(load_plant(file), (), 0.0, broker, directory))
        stack.enter_context(child([*SMCN, "cloud", file], directory / "twin.log"))
        site.start_gateways()
        api = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False))

        def is_up() -> bool:
            with contextlib.suppress(httpx.TransportError):
                return all(vertex["status"] == "online" for vertex in api.get("/graph").json()["vertices"])
            return False

        wait_until(is_up, 120)
        yield Rig(site, api, broker, directory)


def wait_until(condition: Callable[[], object], timeout_s: float = 10) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__name__} did not come true")
        time.sleep(0.02)
