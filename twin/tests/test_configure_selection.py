"""The paper's experiments, and vertex events against fresh solves."""

import random
from pathlib import Path

import pytest
from msgspec.structs import astuple, replace

from smcn_twin.files.plant import load_plant
from smcn_twin.model.plant import Limits, Plant, Service, Vertex
from smcn_twin.planning.configure.selection import ABSORBED_GAP, Selection

DATA = Path(__file__).parent / "data" / "engine-factory"
EXPERIMENTS = {
    "original": (
        ["services.csv"],
        [],
        "m1/1 m4/1 m10/2 m21/1 m24/2 v3/1 v7/3 v8/2 v11/1",
        2.6691,
        (233, 9937, 5716, 169.5),
    ),
    "added": (
        ["services.csv", "added.csv"],
        [],
        "m25/2 m4/1 m26/2 m21/1 m27/1 v3/1 v13/2 v8/2 v14/1",
        2.1666,
        (256, 7291, 3711, 156.0),
    ),
    "removed": (
        ["services.csv"],
        ["m1", "m10", "m21", "v8"],
        "m2/2 m4/1 m11/2 m23/1 m24/2 v3/1 v7/3 v9/2 v11/1",
        3.2836,
        (260, 12607, 6627, 186.8),
    ),
}


def random_plant(seed):
    draw = random.Random(seed)
    vertices = []

    def add(kind, parent, services=0):
        offers = [Service(str(n), *(draw.uniform(1, 100) for _ in range(5))) for n in range(services)]
        vertices.append(Vertex(f"{kind}{len(vertices)}", kind, parent, tuple(offers)))
        return vertices[-1].id

    for _ in range(3):
        system = add("system", None)
        for _ in range(draw.randint(0, 2)):
            add("vehicle", system, 2)
        for _ in range(draw.randint(1, 3)):
            cell = add("cell", system)
            for _ in range(draw.randint(1, 3)):
                add("machine", cell, draw.randint(1, 3))
    return Plant("site", {vertex.id: vertex for vertex in vertices})


def events(plant, seed, count):
    """Yield a vertex, its new state and all that is then offline, which is at most three vertices."""
    draw, offline = random.Random(seed), set()
    for _ in range(count):
        vertex = draw.choice(sorted(offline if len(offline) == 3 else plant.vertices))
        offline ^= {vertex}
        yield vertex, vertex not in offline, offline


@pytest.mark.parametrize("solver", ["atc", "pso", "exact"])
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_papers_experiments(name, solver):
    files, offline, services, objective, totals = EXPERIMENTS[name]
    report = Selection(load_plant(*(DATA / file for file in files)), offline, solver).report()
    assert [f"{choice.vertex}/{choice.service}" for choice in report.selection] == services.split()
    assert report.objective == pytest.approx(objective, abs=5e-5)
    assert astuple(report.totals) == totals
    assert (report.unserved, report.feasible) == ([], True)


def test_a_parent_with_nothing_online_is_unserved():
    report = Selection(load_plant(DATA / "services.csv"), ["m24", "v7", "c1"]).report()
    assert report.unserved == ["c1", "c11", "s3"]
    assert [choice.parent for choice in report.selection] == ["c2", "c5", "c10", "s1", "s4", "s5"]


def test_a_plant_whose_devices_have_not_announced_their_services():
    vertices = [Vertex("s", "system"), Vertex("c", "cell", "s"), Vertex("m", "machine", "c")]
    report = Selection(Plant("site", {vertex.id: vertex for vertex in vertices})).report()
    assert (report.selection, report.unserved, report.objective) == ([], ["c"], 0)


@pytest.mark.parametrize("seed", range(10))
def test_events_without_limits_stay_local_and_equal_a_fresh_solve(seed):
    plant = random_plant(seed)
    selection = Selection(plant)
    for vertex, online, offline in events(plant, seed, 60):
        in_cell = plant.vertices[vertex].kind in ("machine", "cell")
        assert selection.set_online(vertex, online) == ("cell" if in_cell else "system")
        assert selection.report() == Selection(plant, offline).report()


@pytest.mark.parametrize("kind", ["caps", "targets"])
def test_events_under_limits_are_as_good_as_a_fresh_solve(kind):
    scopes = set()
    for seed in range(8):
        plant = random_plant(seed)
        free = Selection(plant).report().totals
        plant = replace(plant, **{kind: Limits(cost=free.cost * 0.92, energy=free.energy * 0.98)})
        selection = Selection(plant)
        for vertex, online, offline in events(plant, seed, 40):
            scopes.add(selection.set_online(vertex, online))
            kept, fresh = selection.report(), Selection(plant, offline).report()
            assert (kept.feasible, kept.unserved) == (fresh.feasible, fresh.unserved)
            assert offline.isdisjoint(choice.vertex for choice in kept.selection)
            if fresh.feasible:
                expected = fresh.objective + fresh.penalty
                assert kept.objective + kept.penalty == pytest.approx(expected, rel=ABSORBED_GAP)
    assert scopes == {"cell", "system", "plant"}


@pytest.mark.parametrize(("system_of_other", "scope"), [("s1", "system"), ("s2", "plant")])
def test_an_event_widens_until_another_cell_can_pay_for_it(system_of_other, scope):
    def machine(name, cell, cost, time_s):
        return Vertex(name, "machine", cell, (Service("1", cost=cost, process_s=time_s),))

    vertices = [
        *(Vertex("s1", "system"), Vertex("s2", "system")),
        *(Vertex("own", "cell", "s1"), Vertex("other", "cell", system_of_other)),
        *(machine("fails", "own", 0, 99.9), machine("spare", "own", 10, 0)),
        *(machine("dear", "other", 10, 0), machine("cheap", "other", 0, 100)),
    ]
    selection = Selection(Plant("site", {vertex.id: vertex for vertex in vertices}, caps=Limits(cost=10)))
    assert selection.set_online("fails", False) == scope
    assert [choice.vertex for choice in selection.report().selection] == ["spare", "cheap"]


def test_a_repeated_event_changes_nothing():
    plant = load_plant(DATA / "services.csv")
    selection = Selection(plant, ["m1"])
    selection.set_online("m1", False)
    assert selection.report() == Selection(plant, ["m1"]).report()
