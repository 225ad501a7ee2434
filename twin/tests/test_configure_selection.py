"""The paper's experiments."""

from pathlib import Path

import pytest
from msgspec.structs import astuple

from smcn_twin.files.plant import load_plant
from smcn_twin.model.plant import Plant, Vertex
from smcn_twin.planning.configure.selection import Selection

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
