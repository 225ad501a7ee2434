"""The ten cases of Guo et al. (2022), over real ptys and each real broker."""

import shutil
import time
from collections import Counter
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from edge.tests.listener import wait_for
from smcn.plants import ENGINE_FACTORY
from smcn.tests.engine_world import CASES
from smcn.tests.running import demo, running
from smcn_bridge.messages import Carry, Start
from smcn_hil.broker import embedded_broker
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant_file
from smcn_twin.planning.configure.selection import Selection

JOINING = {"m25": "c1", "m26": "c5", "m27": "c11", "v13": "s3", "v14": "s5"}
LEAVING = {"m1": "failed", "m10": "maintenance", "m21": "maintenance", "v6": "failed", "v8": "maintenance"}
FIGURES = ("vertices", "edges", "mean_degree", "diameter", "density", "mean_clustering")
ROUTES = {"block": 4, "head": 6, "crankshaft": 4, "piston": 3}


@pytest.fixture
def api(each_broker):
    with demo("--broker", each_broker, "--speed", 1500, "--no-orders") as api:
        yield api


def figures(api):
    metrics = api.read("/graph")["metrics"]
    return [round(metrics[name], 2) for name in FIGURES]


def assert_selection_is_exact(api, joined=(), offline=()):
    loaded = load_plant_file(ENGINE_FACTORY)
    vertices = loaded.plant.vertices | {spare.id: spare for spare in loaded.spares if spare.id in joined}
    exact = Selection(replace(loaded.plant, vertices=vertices), offline, "exact").report()
    assert api.read("/configuration")["objective"] == pytest.approx(exact.objective)


def keep_busy(api):
    """The shop runs in real time, so a slow test would otherwise find it empty."""
    while len(api.read("/parts")["parts"]) < 24:
        batch = len(api.read("/orders")["orders"])
        for product in ROUTES:
            api.order(f"{product}-{batch}", product, 3)
    return True


def finish(api):
    """The completed operations, which are exactly one for each step of each part."""
    api.finish()
    done = []
    for order in api.read("/orders")["orders"]:
        operations, steps = api.operations(order["id"], "done"), range(1, ROUTES[order["product"]] + 1)
        wanted = [(f"{order['id']}.{number}", step) for number in (1, 2, 3) for step in steps]
        assert sorted((op["part"], op["step"]) for op in operations) == wanted
        done += operations
    return done


def workers(api):
    plan = api.read("/plan")
    return {each["vertex"] for each in plan["operations"] + plan["moves"] if each["state"] == "planned"}


def test_cases_1_to_5_five_devices_join(api):
    assert figures(api) == [52, 59, 2.27, 6, 0.04, 0.15]
    for count, (name, parent) in enumerate(JOINING.items(), 1):
        keep_busy(api)
        api.act(f"/rig/{name}/plug")
        api.wait_for_status(name, "online")
        assert [parent, name] in api.read("/graph")["edges"]
        wait_for(lambda name=name: keep_busy(api) and name in workers(api))
        assert_selection_is_exact(api, joined=list(JOINING)[:count])
    assert figures(api) == [57, 64, 2.25, 6, 0.04, 0.12]
    used = {op["vertex"] for op in finish(api)}
    assert used >= {"m25", "m26", "m27"}
    assert len(used) >= 22


def test_cases_6_to_10_five_devices_leave_and_return(api):
    wait_for(lambda: keep_busy(api) and api.read("/vertices/m1")["readings"].get("State") == "busy")
    for count, (name, status) in enumerate(LEAVING.items(), 1):
        keep_busy(api)
        api.act(f"/rig/{name}/fail" if status == "failed" else f"/vertices/{name}/maintenance")
        api.wait_for_status(name, status)
        assert not [edge for edge in api.read("/graph")["edges"] if name in edge]
        wait_for(lambda name=name: name not in workers(api))
        assert_selection_is_exact(api, offline=list(LEAVING)[:count])
    assert figures(api) == [47, 54, 2.30, 6, 0.05, 0.17]
    left_at = api.read("/plan")["now"]
    assert not [op for op in finish(api) if op["vertex"] in LEAVING and op["start"] > left_at]

    for name, status in LEAVING.items():
        api.act(f"/rig/{name}/repair" if status == "failed" else f"/vertices/{name}/release")
        api.wait_for_status(name, "online")
    assert figures(api) == [52, 59, 2.27, 6, 0.04, 0.15]
    keep_busy(api)
    assert {op["vertex"] for op in finish(api) if op["start"] > left_at} >= {"m1", "m10", "m21"}


class Floor:
    """The twin and its gateways, with controllers whose jobs end only when the test says so."""

    def __init__(self, api, site):
        self.api, self.devices, self.received = api, site.bench.devices, []
        for name, device in self.devices.items():
            device.on_command = lambda command, name=name: self.received.append((name, command))

    def order(self, batch):
        """Return once the first parts have been called for, and no plan is to come."""
        for product in ROUTES:
            self.api.order(f"{product}-{batch}", product, 2)
        wait_for(lambda: len(self.planned()[0]) == 2 * sum(ROUTES.values()))
        wait_for(lambda: any(device.busy for device in self.devices.values()))

    def planned(self):
        """The machine and service of each step of each part, and the vehicle and service of each move."""
        plan = self.api.read("/plan")
        return (
            {(op["part"], op["step"]): (op["vertex"], op["service"]) for op in plan["operations"]},
            {(m["part"], m["source"], m["target"]): (m["vertex"], m["service"]) for m in plan["moves"]},
        )

    def play(self, case):
        """The first plan that names the vertex."""
        version = self.api.read("/plan")["version"]
        if case.event == "maintenance":
            self.api.act(f"/vertices/{case.vertex}/maintenance")
        else:
            getattr(self.devices[case.vertex], case.event)()

        def naming():
            plans = [each for each in self.api.read("/plans")["plans"] if each["version"] > version]
            return [each for each in plans if each["cause"].startswith(f"{case.vertex} ")]

        return wait_for(naming)[-1]

    def work_off(self):
        """What the controllers are told from now until all is made."""
        self.received.clear()
        deadline = time.monotonic() + 120
        while self.api.read("/orders", open=True)["orders"]:
            assert time.monotonic() < deadline, "the orders do not finish"
            for device in self.devices.values():
                if device.busy:
                    device.finish()
            time.sleep(0.01)
        return list(self.received)


@contextmanager
def stepped_floor(directory, *keys):
    shutil.copytree(ENGINE_FACTORY.parent, directory, dirs_exist_ok=True)
    file = directory / "plant.toml"
    with embedded_broker(directory) as broker:
        # A search could replace the plan whose commands are awaited.
        lines = ("search_s = 0", *keys, file.read_text(), "[twin]", f'broker = "{broker}"')
        file.write_text("\n".join(lines))
        loaded = load_plant_file(file)
        with Site(loaded.plant, loaded.spares, 0, broker, directory) as site, running("cloud", file) as api:
            site.start_gateways()
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            yield Floor(api, site)


def assert_commands_follow(received, steps, moves):
    starts = [
        (command.part, name, command.service) for name, command in received if isinstance(command, Start)
    ]
    assert sorted(starts, key=lambda start: start[0]) == [(key[0], *steps[key]) for key in sorted(steps)]
    for name, command in received:
        if isinstance(command, Carry):
            assert moves[command.part, command.source, command.target] == (name, command.service)


@pytest.mark.parametrize("cases", [CASES[:5], CASES[5:]], ids=["1 to 5", "6 to 10"])
def test_each_case_is_planned_at_its_scope_and_the_controllers_are_told_so(cases, tmp_path):
    with stepped_floor(tmp_path) as floor:
        for batch, case in enumerate(cases):
            floor.order(batch)
            before = floor.planned()[0]
            plan = floor.play(case)
            steps, moves = floor.planned()
            assert (plan["solver"], plan["scope"]) == ("atc", case.scope), case
            changes = floor.api.read(f"/plans/{plan['version']}")["changes"]
            if case.event == "plug" and case.scope == "cell":
                assert case.vertex in {change["target"] for change in changes}
            elif case.scope == "cell":
                own = {key for key, (machine, _) in before.items() if machine == case.vertex}
                assert {key for key in steps if steps[key] != before[key]} == own
                assert {(change["part"], change["step"]) for change in changes} == own
                assert plan["configured"] == len(own) > 0
            received = floor.work_off()
            assert_commands_follow(received, steps, moves)
            assert (Counter(name for name, _ in received)[case.vertex] > 0) == (case.event == "plug"), case


def test_a_failure_reaches_the_swarm_if_the_plant_file_says_so(tmp_path):
    with stepped_floor(tmp_path, 'solver = "pso"') as floor:
        floor.order(0)
        assert "m10" in workers(floor.api)
        plan = floor.play(CASES[6]._replace(event="fail"))
        assert (plan["cause"], plan["solver"]) == ("m10 has failed", "atc+pso")
        steps, moves = floor.planned()
        assert "m10" not in {machine for machine, _ in steps.values()}
        assert_commands_follow(floor.work_off(), steps, moves)
