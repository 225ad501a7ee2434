"""Whether a plan can be carried out. It shares no code with the planners, so that it can catch them out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from math import inf

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plan import Move, Operation, Plan
from smcn_twin.model.plant import Plant, Step
from smcn_twin.model.shop import Demand, Shop

SLACK_S = 1e-3


def violations(shop: Shop, plan: Plan) -> list[str]:
    """Each rule of the shop that the plan breaks, in words. An empty list means that it is feasible."""
    by_ticket: defaultdict[int, list[Operation | Move]] = defaultdict(list)
    everything: list[Operation | Move] = [*plan.operations, *plan.moves]
    for action in everything:
        by_ticket[action.ticket].append(action)
    found: list[str] = []
    fresh: list[Operation | Move] = []
    for demand in shop.demands:
        part = demand.part
        actions = by_ticket.pop(part.ticket, [])
        actions.sort(key=lambda action: (action.step, isinstance(action, Operation)))
        found += (
            f"{part.id}: {fault}" for fault in _journey(shop, demand, actions, part.ticket in plan.blocked)
        )
        fresh += actions[part.state != "waiting" :]
    found += (f"ticket {ticket} is not in the shop" for ticket in by_ticket)
    return [
        *found,
        *_workers(shop, plan, fresh),
        *_repairs(shop, plan),
        *_machines(plan),
        *_vehicles(shop, plan, fresh),
        *_buffers(shop, plan),
    ]


def _journey(
    shop: Shop, demand: Demand, actions: Sequence[Operation | Move], is_blocked: bool
) -> Iterator[str]:
    """The part is in one place at a time, does its steps in order, and ends in the warehouse."""
    part, route = demand.part, demand.product.route
    if demand.obstacle:
        yield from ["has work, though it cannot be reached or is held"] if actions else []
        return
    is_under_way = part.state != "waiting"
    if is_under_way and not (actions and _continues(demand, actions[0])):
        yield "its work under way is not kept"
        return
    place, step, free_at = part.leg.source if part.leg else part.place, part.step, shop.now
    for number, action in enumerate(actions):
        is_new = number > 0 or not is_under_way
        where = action.vertex if isinstance(action, Operation) else action.source
        if (where, action.step) != (place, step) or (is_new and action.start < free_at - SLACK_S):
            yield f"is not at {where} and ready for step {action.step + 1} at that time"
            return
        free_at = max(free_at, action.end)
        if isinstance(action, Move):
            place = action.target
            continue
        if is_new and (demand.cancelled or step >= len(route) or not _fits(shop.plant, route[step], action)):
            yield f"{action.vertex}/{action.service} cannot do step {step + 1} as planned"
        step += 1
    if not is_blocked and (place != WAREHOUSE or (step < len(route) and not demand.cancelled)):
        yield "is neither finished nor said to be blocked"


def _continues(demand: Demand, action: Operation | Move) -> bool:
    part, leg = demand.part, demand.part.leg
    if isinstance(action, Operation):
        return (action.vertex, action.service) == (part.place, part.service)
    return leg is not None and (action.vehicle, action.source, action.target) == (
        leg.vehicle,
        leg.source,
        leg.target,
    )


def _fits(plant: Plant, step: Step, operation: Operation) -> bool:
    service = plant.service(operation.vertex, operation.service)
    if service is None or plant.vertices[operation.vertex].kind != "machine":
        return False
    listed = [o for o in step.options if (o.vertex, o.service) == (operation.vertex, service.id)]
    if not listed and step.process != (service.process or plant.vertices[operation.vertex].parent):
        return False
    process_s = service.process_s if step.process_s is None else step.process_s
    if listed and listed[0].process_s is not None:
        process_s = listed[0].process_s
    return abs(operation.end - operation.start - service.setup_s - process_s) <= SLACK_S


def _workers(shop: Shop, plan: Plan, fresh: Sequence[Operation | Move]) -> Iterator[str]:
    """A machine that is down gets neither work nor parts before its repair ends."""
    back_at = {repair.machine: repair.end - SLACK_S for repair in plan.repairs}
    idle = set()
    for action in fresh:
        for name in (action.vertex,) if isinstance(action, Operation) else (action.vehicle, action.target):
            if name not in shop.online and name != WAREHOUSE and action.start < back_at.get(name, inf):
                idle.add(name)
    return (f"{name} is given work, but is not online" for name in sorted(idle))


def _repairs(shop: Shop, plan: Plan) -> Iterator[str]:
    for repair in plan.repairs:
        outage = shop.outages.get(repair.machine)
        if (
            outage is None
            or outage.repair_s is None
            or abs(repair.end - repair.start - outage.repair_s) > SLACK_S
        ):
            yield f"the repair of {repair.machine} does not take its repair time"
        elif repair.start == outage.begun:
            continue
        elif outage.begun is None or outage.can_wait:
            at_work = sum(other.start <= repair.start < other.end - SLACK_S for other in plan.repairs)
            if repair.start < shop.now - SLACK_S or at_work > (shop.plant.crews or inf):
                yield f"no crew is free for {repair.machine} at that time"
        else:
            yield f"the repair of {repair.machine} has begun, and is not kept"


def _machines(plan: Plan) -> Iterator[str]:
    for a, b in pairwise(sorted(plan.operations, key=lambda op: (op.vertex, op.start, op.end))):
        if a.vertex == b.vertex and b.start < a.end - SLACK_S:
            yield f"{a.vertex} does two operations at once"


def _vehicles(shop: Shop, plan: Plan, fresh: Sequence[Operation | Move]) -> Iterator[str]:
    plant = shop.plant

    @cache
    def has_a_vehicle(system: str | None) -> bool:
        fleet = (plant.vertices[name] for name in plant.vehicles & shop.online)
        return any(vehicle.parent == system and vehicle.services for vehicle in fleet)

    new = {_trip(move): move for move in fresh if isinstance(move, Move)}
    loads = Counter(map(_trip, plan.moves))
    free_at: dict[str, float] = {}
    for trip, load in loads.items():
        name, start, end, source, target = trip
        if move := new.get(trip):
            vehicle, service = plant.vertices.get(name), plant.service(name, move.service)
            system = plant.system_of(source) or plant.system_of(target)
            if vehicle is None or vehicle.kind != "vehicle" or service is None:
                yield f"{name}/{move.service} is not a vehicle's service"
                continue
            if start < free_at.get(name, start) - SLACK_S:
                yield f"{name} makes two trips at once"
            if end > start and load > (vehicle.capacity or 1):
                yield f"{name} carries too much"
            if vehicle.parent != system and source != name and has_a_vehicle(system):
                yield f"{name} picks up outside its system"
            carry_s = service.process_s + plant.travel_s(source, target)
            if move.loaded < start + service.setup_s - SLACK_S or end < move.loaded + carry_s - SLACK_S:
                yield f"{name} is faster than it can be"
        free_at[name] = max(end, free_at.get(name, end))


def _trip(move: Move) -> tuple[str, float, float, str, str]:
    return move.vehicle, move.start, move.end, move.source, move.target


def _buffers(shop: Shop, plan: Plan) -> Iterator[str]:
    """A slot is taken when a move to it starts, and given up when the part is loaded."""
    parts = {demand.part.ticket: demand.part for demand in shop.demands}
    taken = Counter(place for part in parts.values() for place in part.slots)
    changes = []
    for move in plan.moves:
        part = parts.pop(move.ticket, None)
        is_under_way = part is not None and part.leg is not None
        if not is_under_way:
            changes.append((move.start, 1, move.target))
        if not (is_under_way and part is not None and part.state == "carried"):
            changes.append((move.loaded, -1, move.source))
    for _, change, place in sorted(changes):
        taken[place] += change
        vertex = shop.plant.vertices.get(place)
        if change > 0 and vertex and vertex.buffer is not None and taken[place] > vertex.buffer + 1:
            yield f"the buffer of {place} overflows"
