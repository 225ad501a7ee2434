"""The ten cases of Guo et al. (2022), over real ptys and each real broker."""

import pytest
from msgspec.structs import replace

from edge.tests.listener import wait_for
from smcn.plants import ENGINE_FACTORY
from smcn.tests.running import demo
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
