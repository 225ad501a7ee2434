"""The engine factory on the simulator, and what its parts have really used there."""

from collections import Counter
from typing import NamedTuple

from smcn.plants import ENGINE_FACTORY
from smcn_twin.files.plant import load_plant_file
from twin.tests.world import World

LOADED = load_plant_file(ENGINE_FACTORY)
PLANT = LOADED.plant
CAP = PLANT.products["block"].caps.energy


class Case(NamedTuple):
    vertex: str
    event: str
    scope: str
    """The smallest that absorbs it in a busy shop."""


CASES = (
    Case("m25", "plug", "cell"),
    Case("m26", "plug", "cell"),
    Case("m27", "plug", "cell"),
    # Each is faster than any service so far, which changes the scale of every score.
    Case("v13", "plug", "plant"),
    Case("v14", "plug", "plant"),
    Case("m1", "fail", "cell"),
    # The stand-by takes a block over its cap, and only another system can make up for that.
    Case("m10", "maintenance", "plant"),
    Case("m21", "maintenance", "cell"),
    Case("v6", "fail", "system"),
    Case("v8", "maintenance", "system"),
)


def busy_world(plant=PLANT, **quantities):
    """Each order has the name of its product. There are two parts of each product that is not named."""
    world = World(plant)
    for product, quantity in (dict.fromkeys(plant.products, 2) | quantities).items():
        if quantity:
            world.order(product, product, quantity)
    world.run(1)
    return world


def energies(world, order="block"):
    """By part. It pays for each of its steps, and for the last vehicle that has fetched it in each system."""
    plant, used = world.mirror.equipment.plant, Counter()
    rides = {
        (part, plant.carrier_of(haul.leg.source, haul.leg.target)): (haul.leg.vehicle, haul.leg.service)
        for haul in world.hauls
        for part in (each.id for each in haul.parts if each.order == order)
    }
    steps = {
        (run.part.id, run.part.step): (run.device, run.service)
        for run, _ in world.works
        if run.part.order == order
    }
    for (part, _), service in (rides | steps).items():
        used[part] += plant.service(*service).energy
    return {part: round(energy, 6) for part, energy in used.items()}
