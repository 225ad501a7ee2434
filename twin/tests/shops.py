"""A small plant, written out so that a test can tell what must happen in it."""

from msgspec.structs import replace

from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from twin.tests.world import World

# Johnson's two-machine case: the part with the short first step should lead.
JOHNSON = {
    "slow start": Product("slow start", (Step("saw", process_s=300), Step("mill", process_s=20))),
    "quick start": Product("quick start", (Step("saw", process_s=20), Step("mill", process_s=300))),
}


def machine(name, cell, time_s=100, cost=5, process=None, buffer=None):
    return Vertex(name, "machine", cell, (Service("1", cost, 0, time_s, 0, 1, process),), buffer=buffer)


def vehicle(name, system, capacity=1):
    return Vertex(name, "vehicle", system, (Service("1", 1, 1, 2, 0, 1),), capacity=capacity)


def small_plant(*changed, **fields):
    """Two saws and a cart in the hall, two mills and a cart in the annex, and the `changed` vertices."""
    vertices = [
        Vertex("hall", "system"),
        Vertex("annex", "system"),
        Vertex("saw", "cell", "hall"),
        Vertex("mill", "cell", "annex"),
        machine("saw1", "saw"),
        machine("saw2", "saw", time_s=105),
        machine("mill1", "mill"),
        machine("mill2", "mill", time_s=105),
        vehicle("cart1", "hall"),
        vehicle("cart2", "annex"),
        *changed,
    ]
    routes = {"bar": ["saw"], "bracket": ["saw", "mill"], "shim": ["mill", "saw"]}
    products = {name: Product(name, tuple(map(Step, route))) for name, route in routes.items()}
    return replace(Plant("test", {vertex.id: vertex for vertex in vertices}, products=products), **fields)


def without(plant, *names):
    return replace(plant, vertices={name: each for name, each in plant.vertices.items() if name not in names})


def busy_shop(*changed, product="bracket", quantity=6, **fields):
    world = World(small_plant(*changed, **fields))
    world.order("o", product, quantity)
    world.run(50)
    return world
