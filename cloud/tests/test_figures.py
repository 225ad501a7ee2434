import asyncio

from smcn_cloud.figures import MAX_VERTICES_IN_THREAD, Figures
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.model.plant import Plant, Vertex


def test_a_large_graph_is_measured_apart_and_again_when_it_changes():
    cells = [Vertex(f"c{number}", "cell", "s") for number in range(2 * MAX_VERTICES_IN_THREAD)]
    equipment = Equipment()
    equipment.load(Plant("site", {vertex.id: vertex for vertex in (Vertex("s", "system"), *cells)}))

    async def scenario():
        figures = Figures(equipment)
        first, cached = await figures.graph(), await figures.graph()
        equipment.set_maintenance("c0", True)
        return first, cached, await figures.graph()

    first, cached, changed = asyncio.run(scenario())
    assert cached is first
    assert (first.metrics.diameter, first.metrics.degree_distribution) == (2, {1: len(cells), len(cells): 1})
    assert changed.metrics.edges == len(cells) - 1
