"""The vehicle agents: each says where it stands, and a move goes to the nearest that has room."""

from collections.abc import Mapping

from smcn_twin.dispatch.messages import Standing
from smcn_twin.dispatch.routes import Routes
from smcn_twin.execute.floor import Floor
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move

URGENT_LEAD_S = 2.0**32
"""A vehicle takes the move with the earliest start. This is more than the plant clock has ever shown."""


def standings(floor: Floor, routes: Routes) -> dict[str, Standing]:
    """A vehicle that is only asking counts as free: if the holder turned to another, it would be refused."""
    memory, vehicles = floor.memory, {}
    for name in routes.rides:
        if floor.states.get(name, "failed") != "failed" and name not in floor.docket.maintenance:
            device = memory.devices[name]
            trip = memory.trips.get(device.trip or "")
            is_free = (trip is None or trip.phase == "asking") and not floor.at[name]
            vehicles[name] = Standing(device.parked or name, is_free)
    return vehicles


def nearest_move(
    part: Part, target: str, routes: Routes, vehicles: Mapping[str, Standing], awarded: float
) -> Move | None:
    """None while every vehicle that may fetch the part is busy."""
    plant, source = routes.plant, part.place
    if source in vehicles:
        # A part that was stranded on a vehicle leaves on that vehicle, once it is repaired.
        vehicle, way_s = source, 0.0
    else:
        carrier = plant.carrier_of(source, target)
        own = [name for name in vehicles if plant.system_of(name) == carrier]
        ways = [
            (plant.travel_s(vehicles[n].place, source), n) for n in own or vehicles if vehicles[n].is_free
        ]
        if not ways:
            return None
        way_s, vehicle = min(ways)
    service, order = routes.rides[vehicle], part.job.order if part.job else None
    start = awarded - URGENT_LEAD_S if order and order.urgent else awarded
    loaded = start + way_s + service.setup_s
    end = loaded + service.process_s + plant.travel_s(source, target)
    capacity = plant.vertices[vehicle].capacity or 1
    return Move(part.ticket, part.step, source, target, vehicle, service.id, capacity, start, loaded, end)
