"""The demo's plant, against Guo et al. (2022)."""

import csv

import pytest

from smcn.plants import ENGINE_FACTORY
from smcn_twin.files.plant import load_plant, load_plant_file
from smcn_twin.files.review import review
from smcn_twin.files.services import AMOUNTS
from smcn_twin.graph import live_edges, measure
from smcn_twin.model.plant import Service

ADDED = {"m25": "c1", "m26": "c5", "m27": "c11", "v13": "s3", "v14": "s5"}
REMOVED = {"m1": "c1", "m10": "c5", "m21": "c10", "v6": "s2", "v8": "s4"}


@pytest.fixture(scope="module")
def plant():
    return load_plant(ENGINE_FACTORY)


def of_kind(plant, kind):
    return [vertex for vertex in plant.vertices.values() if vertex.kind == kind]


@pytest.mark.parametrize(
    ("tables", "removed", "figures"),
    [
        ([], [], (52, 59, 2.27, 6, 0.04, 0.15)),
        (["added.csv"], [], (57, 64, 2.25, 6, 0.04, 0.12)),
        ([], REMOVED, (47, 54, 2.30, 6, 0.05, 0.17)),
    ],
)
def test_the_graph_has_the_figures_of_table_4(tables, removed, figures):
    plant = load_plant(ENGINE_FACTORY, *map(ENGINE_FACTORY.with_name, tables))
    online = plant.vertices.keys() - removed
    found = measure(online, live_edges(plant, online))
    row = (
        found.vertices,
        found.edges,
        found.mean_degree,
        found.diameter,
        found.density,
        found.mean_clustering,
    )
    assert tuple(round(figure, 2) for figure in row) == figures
    assert found.components == 1


def test_it_has_the_size_of_the_papers_plant_and_no_warnings(plant):
    assert [len(of_kind(plant, kind)) for kind in ("system", "cell", "machine", "vehicle")] == [5, 11, 24, 12]
    assert plant.vertices["v6"].services == (
        Service("1", 13, 87, 383, 134, 2.5),
        Service("2", 13, 64, 337, 167, 1.9),
    )
    assert review(plant) == []


def test_the_ten_cases_can_be_played(plant):
    assert {spare.id: spare.parent for spare in load_plant_file(ENGINE_FACTORY).spares} == ADDED
    assert {name: plant.vertices[name].parent for name in REMOVED} == REMOVED
    left = {
        vertex.parent for vertex in plant.vertices.values() if vertex.services and vertex.id not in REMOVED
    }
    assert left >= set(REMOVED.values())


def test_made_up_rows_stay_within_the_printed_ranges():
    rows = list(csv.DictReader(ENGINE_FACTORY.with_name("services.csv").read_text().splitlines()))
    printed = [row for row in rows if row["source"].startswith("Guo 2022")]
    made_up = [row for row in rows if row["source"] == "made up"]
    assert (len(printed), len(made_up), len(rows)) == (39, 32, 71)
    for row in made_up:
        for column in AMOUNTS:
            values = [float(other[column]) for other in printed if other["kind"] == row["kind"]]
            assert min(values) <= float(row[column]) <= max(values)


def test_the_products_cross_systems_and_use_every_cell(plant):
    routes = [[step.process for step in product.route] for product in plant.products.values()]
    assert {cell for route in routes for cell in route} == {cell.id for cell in of_kind(plant, "cell")}
    assert any({"c1", "c5", "c11"} <= set(route) for route in routes)
    for route in routes:
        assert 3 <= len(route) <= 6
        assert len({plant.system_of(cell) for cell in route}) > 1


def test_each_machine_has_a_small_buffer_and_its_own_spot(plant):
    machines = of_kind(plant, "machine")
    assert all(2 <= machine.buffer <= 4 for machine in machines)
    assert len({machine.location for machine in machines} - {None}) == len(machines)
