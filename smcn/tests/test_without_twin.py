"""Three gateway processes run the shop over a real broker while the twin is dead."""

import json
import subprocess
from collections import Counter
from contextlib import ExitStack

import pytest

from edge.tests.listener import listening, wait_for
from smcn.tests.running import running
from smcn_bridge.messages import Start
from smcn_hil.process import SMCN
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant
from smcn_wire.vocabulary import state_topic

SPEED = 100
PLANT = """format = 1
parts_in_plan = 8
[systems]
a = {}
b = {}
c = {}
[cells]
turning = { system = "a" }
milling = { system = "b" }
drilling = { system = "c" }
[products]
shaft = { route = ["turning", "milling", "drilling"] }
plate = { route = ["drilling", "milling"] }
[vehicles]
agv1 = { system = "a", services = [{ id = "go", process_s = 2 }] }
agv2 = { system = "b", services = [{ id = "go", process_s = 2 }] }
[machines]
""" + "".join(
    f'{name}{n} = {{ cell = "{cell}", buffer = 1, services = [{{ id = "1", process_s = {50 + 10 * n} }}] }}\n'
    for name, cell in (("lathe", "turning"), ("mill", "milling"), ("drill", "drilling"))
    for n in (1, 2)
)


class Shop:
    def __init__(self, stack, broker, directory, more="", starts=True):
        self.file = directory / "plant.toml"
        self.file.write_text(f'{PLANT}[twin]\nbroker = "{broker}"\nclock_rate = {SPEED}\n{more}')
        self.site = stack.enter_context(Site(load_plant(self.file), (), SPEED, broker, directory))
        if starts:
            self.site.start_gateways()
        self.devices = self.site.bench.devices

    def jobs(self):
        return [(job, name) for name, device in self.devices.items() for job in list(device.completed)]

    def made(self):
        return Counter((job.part, name) for job, name in self.jobs() if isinstance(job, Start))

    def delivered(self):
        """The parts that have had their last step, and have since been brought to the warehouse."""
        steps = Counter(part for part, _ in self.made().elements())
        hauls = (job for job, _ in self.jobs() if not isinstance(job, Start) and job.target == "warehouse")
        return {job.part for job in hauls if steps[job.part] == (3 if job.part.startswith("o.") else 2)}

    def order(self, gateway, *arguments):
        command = [*SMCN, "order", self.site.file_of(gateway), *arguments, "--json"]
        return subprocess.run(command, capture_output=True, text=True)


def history(api):
    orders = (order["id"] for order in api.read("/orders")["orders"])
    return Counter((op["part"], op["vertex"]) for name in orders for op in api.operations(name, "done"))


def test_the_twin_dies_a_machine_fails_an_urgent_order_comes_and_every_part_is_finished(
    each_broker, tmp_path
):
    with ExitStack() as stack:
        shop = Shop(stack, each_broker, tmp_path)
        with running("cloud", shop.file) as api:
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            api.order("o", "shaft", 14)
            wait_for(lambda: shop.made().total() >= 2)
            api.process.kill()
        wait_for(lambda: shop.devices["mill1"].busy)
        shop.devices["mill1"].fail()
        rush = shop.order("a", "rush", "plate", "2", "--urgent")
        assert json.loads(rush.stdout)["id"] == "rush@a"
        shop.site.gateways["c"].kill()
        shop.site.gateways["c"].wait()
        shop.site.start_gateway("c")

        assert shop.order("a", "rush", "plate", "2", "--urgent").stdout == rush.stdout
        for gateway, product, cause in (
            ("a", "gear", "no product 'gear'"),
            ("b", "plate", "holds the warehouse"),
        ):
            refused = shop.order(gateway, "x", product, "1")
            assert (refused.returncode, cause in refused.stderr) == (2, True)

        wait_for(lambda: len(shop.delivered()) == 16, timeout_s=120)
        assert (shop.made().total(), max(shop.made().values())) == (14 * 3 + 2 * 2, 1)

        with running("cloud", shop.file) as api:
            wait_for(lambda: [order["done"] for order in api.read("/orders")["orders"]] == [14, 2])
            wait_for(lambda: history(api) == shop.made())
            assert (api.read("/orders/rush@a")["urgent"], api.statuses()["mill1"]) == (True, "failed")
            parts = api.read("/history/events", type="part", start="2020-01-01T00:00:00Z", limit=10_000)[
                "events"
            ]
            assert [each["new_order"] for each in parts if "new_order" in each] == ["rush@a"]
            wait_for(lambda: not api.read("/status")["negotiating"])
            api.order("after", "plate", 2)
            wait_for(lambda: api.operations("after", "planned"))
            api.finish()
            assert history(api) == shop.made()


def test_a_twin_that_the_broker_calls_online_but_that_never_answers_is_away_too(broker, tmp_path):
    with ExitStack() as stack:
        shop, impostor = Shop(stack, broker, tmp_path), stack.enter_context(listening(broker))
        with running("cloud", shop.file) as api:
            api.order("first", "plate", 1)
            api.finish()
        births = len(impostor.payloads("NBIRTH"))
        impostor.publish(
            state_topic("shop"), json.dumps({"online": True, "timestamp": 2**60}), 1, retain=True
        )
        wait_for(lambda: len(impostor.payloads("NBIRTH")) >= births + 3)
        shop.order("a", "rush", "plate", "1")
        wait_for(lambda: "rush@a.1" in shop.delivered())


@pytest.mark.parametrize("policy", ["dqn", "sq"])
def test_a_plant_can_leave_every_decision_to_its_gateways(broker, tmp_path, policy):
    with ExitStack() as stack:
        shop = Shop(stack, broker, tmp_path, f'[negotiation]\nmode = "always"\npolicy = "{policy}"\n')
        api = stack.enter_context(running("cloud", shop.file))
        wait_for(lambda: len(api.read("/status")["negotiating"]) == 3)
        api.order("o", "shaft", 3)
        api.finish()
        assert (history(api), shop.made().total()) == (shop.made(), 9)
        assert api.read("/replay", at=api.operations("o", "done")[0]["end"])["plan"]["moves"] == []
