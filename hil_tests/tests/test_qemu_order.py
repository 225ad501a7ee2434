"""Five emulated boards make an order through a real gateway, broker and twin, while two of them fail.

The boards' plant clock stands still, and the test ends each task. So a task that it leaves alone is
certain to be in progress when its board is reset or killed, however busy the computer is.
"""

import contextlib
import time
from collections import Counter

import httpx
import pytest

from smcn_hil.broker import free_port
from smcn_hil.process import SMCN, child
from smcn_hil.rig.firmware import PACKAGES, build_images
from smcn_hil.rig.qemu import QemuBoard
from smcn_twin.model.plant import Service, Vertex

QUANTITY = 6
CELLS = {"saw1": "sawing", "saw2": "sawing", "mill1": "milling", "mill2": "milling"}
DEVICES = [
    *(Vertex(name, "machine", cell, (Service("work", 3, 5, 60, 0, 2),)) for name, cell in CELLS.items()),
    Vertex("cart", "vehicle", "hall", (Service("carry", 1, 1, 2, 0, 1),)),
]
# It names no device: the twin learns of them, and of their services, from the firmware.
PLANT = """format = 1
twin = {{ broker = "{broker}", port = {port} }}
systems.hall = {{}}
cells.sawing.system = "hall"
cells.milling.system = "hall"
products.bracket.route = ["sawing", "milling"]
"""


class Shop:
    def __init__(self, boards, api, logs):
        self.boards, self.api, self.logs = boards, api, logs
        self.answered = Counter()

    def get(self, name):
        return self.api.get(f"/{name}").json()[name]

    def statuses(self):
        with contextlib.suppress(httpx.TransportError):
            return {vertex["id"]: vertex["status"] for vertex in self.api.get("/graph").json()["vertices"]}
        return {}

    def parts_marked(self, event, *names):
        return [mark.part for name in names for mark in self.boards[name].marks() if mark.event == event]

    def new_task(self, name):
        """The part of a task that the board has begun since the last call."""
        begun = self.parts_marked("begun", name)
        is_new, self.answered[name] = len(begun) > self.answered[name], len(begun)
        return begun[-1] if is_new else None

    def run_until(self, condition, but=()):
        """Ends every task meanwhile, except on the boards in `but`."""
        deadline = time.monotonic() + 120
        while not (result := condition()):
            assert time.monotonic() < deadline, [self.get("parts"), *(log.read_text() for log in self.logs)]
            for name in self.boards.keys() - set(but):
                if self.new_task(name):
                    self.boards[name].finish()
            time.sleep(0.05)
        return result

    def catch_in_mid_job(self, *names):
        """The first of these boards to begin a task, and the part."""

        def caught():
            return next(((name, part) for name in names if (part := self.new_task(name))), None)

        return self.run_until(caught, but=names)


@pytest.fixture
def shop(need, broker, tmp_path):
    for program, package in PACKAGES.items():
        need(program, package)
    images, port = build_images(tmp_path), free_port()
    with contextlib.ExitStack() as stack:
        boards = {v.id: stack.enter_context(QemuBoard(v, images[v.kind], tmp_path, speed=0)) for v in DEVICES}
        lines = ["format = 1", 'id = "gateway"', f'broker = "{broker}"', "warehouse = true"]
        for name, board in boards.items():
            lines += ["[[serial]]", f'port = "{board.url}"', 'system = "hall"']
            lines += [f'cell = "{CELLS[name]}"'] if name in CELLS else []
        files = {"edge": "\n".join(lines), "cloud": PLANT.format(broker=broker, port=port)}
        for command, text in files.items():
            (file := tmp_path / f"{command}.toml").write_text(text)
            stack.enter_context(child([*SMCN, command, file], file.with_suffix(".log")))
        api = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False, timeout=60)
        yield Shop(boards, stack.enter_context(api), [tmp_path / f"{command}.log" for command in files])


def test_every_part_is_made_exactly_once_despite_a_reset_and_a_dead_board(shop):
    shop.run_until(lambda: {shop.statuses().get(name) for name in shop.boards} == {"online"})
    shop.api.post("/orders", json={"id": "a", "product": "bracket", "quantity": QUANTITY}).raise_for_status()

    saw, interrupted = shop.catch_in_mid_job("saw1", "saw2")
    shop.boards[saw].reset()
    mill, stranded = shop.catch_in_mid_job("mill1", "mill2")
    shop.boards[mill].power(False)

    def only_the_dead_board_holds_parts():
        parts = shop.get("parts")
        return all(part["blocked"] for part in parts) and parts

    # The twin cannot know that the silent machine has stopped, so its parts wait while the others finish.
    shop.run_until(lambda: shop.statuses()[mill] == "unreachable")
    waiting = shop.run_until(only_the_dead_board_holds_parts)
    assert (stranded, mill) in [(part["id"], part["place"]) for part in waiting]
    assert shop.parts_marked("begun", "mill1", "mill2").count(stranded) == 1
    assert stranded not in shop.parts_marked("ended", "mill1", "mill2")

    for part in waiting:
        shop.api.post(f"/parts/{part['id']}/release").raise_for_status()
    shop.run_until(lambda: shop.get("orders")[0]["state"] == "done")

    parts = [f"a.{number}" for number in range(1, QUANTITY + 1)]
    for machines, restarted in ((("saw1", "saw2"), interrupted), (("mill1", "mill2"), stranded)):
        assert sorted(shop.parts_marked("ended", *machines)) == parts
        assert sorted(shop.parts_marked("begun", *machines)) == sorted([*parts, restarted])
    deliveries = Counter(
        part for event, task, part in shop.boards["cart"].marks() if (event, task) == ("ended", "deliver")
    )
    assert all(deliveries[part] >= 3 for part in parts)
    assert shop.statuses()[saw] == "online"
