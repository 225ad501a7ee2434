"""A demo in which a cap decides a choice, and nothing gets past its first step while the tests run."""

from contextlib import contextmanager
from datetime import datetime, timedelta

from edge.tests.listener import wait_for
from smcn.tests.running import demo

PLANT = """format = 1
search_s = 0
parts_in_plan = 2
weights = { cost = 0, time_s = 1, wait_s = 0, energy = 0 }
[systems.hall]
[cells]
turning = { system = "hall" }
milling = { system = "hall" }
[machines]
lathe = { cell = "turning", services = [{ id = "1", cost = 1, process_s = 1000 }] }
best = { cell = "milling", services = [{ id = "1", cost = 2, process_s = 100 }] }
dear = { cell = "milling", services = [{ id = "1", cost = 9, process_s = 200 }] }
slow = { cell = "milling", services = [{ id = "1", cost = 3, process_s = 600 }] }
[vehicles]
cart = { system = "hall", services = [{ id = "go", process_s = 0.1 }] }
[products]
shaft = { route = ["turning", "milling"], caps = { cost = 8 } }
gift = { route = ["turning"], caps = { cost = 0.5 } }
"""


@contextmanager
def capped_shop(directory):
    """Order `o` has four shafts, and will be late. `best` has failed, which plan `api.version` answers."""

    def answers():
        return [plan["version"] for plan in api.read("/plans")["plans"] if "best has failed" in plan["cause"]]

    (directory / "plant.toml").write_text(PLANT)
    with demo(directory / "plant.toml", "--speed", 1, "--no-orders") as api:
        due = datetime.fromisoformat(api.read("/status")["now"]) + timedelta(minutes=30)
        api.order("o", "shaft", 4, due=due.isoformat())
        wait_for(lambda: api.operations("o", "running"))
        api.act("/rig/best/fail")
        wait_for(answers)
        api.version = answers()[-1]
        yield api
