"""A second check of every plan in the tests. It reads the mirror and the plant, not the planner's arrays.

So it also catches an array that was built or patched wrongly, which the planner's own check would believe.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise
from math import inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from smcn_twin.mirror import decisions
from smcn_twin.mirror.data import data_in_transit, routes_up
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.network import Network, Path
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move, Operation, Plan
from smcn_twin.model.plant import Plant, Product, Step
from smcn_twin.planning import problem as p


class Demand(NamedTuple):
    part: Part
    product: Product
    cancelled: bool
    obstacle: bool
    data: object
    claim: str | None


class Shop(NamedTuple):
    plant: Plant
    online: frozenset
    now: float
    demands: tuple
    outages: dict
    network: Network | None
    down: frozenset
    reserved: dict


def snapshot(mirror, now):
    equipment, book, routes = mirror.equipment, mirror.book, routes_up(mirror.equipment)
    data = data_in_transit(mirror, routes, now) if routes else {}
    demands = tuple(
        Demand(
            each.part,
            each.booking.product,
            each.cancelled,
            decisions.obstacle(mirror, each, None) is not None,
            data.get(ticket),
            each.booking.order.claim(book.reserved),
        )
        for ticket, each in book.tracked.items()
    )
    stuck = Counter(place for demand in demands if demand.obstacle for place in demand.part.slots)
    vertices = {name: equipment.plant.vertices.get(name) for name in stuck}
    clogged = {
        name
        for name, vertex in vertices.items()
        if vertex
        and (vertex.kind == "vehicle" or (vertex.buffer is not None and stuck[name] > vertex.buffer))
    }
    outages = {name: decisions.outage(mirror, name, now) for name in equipment.failed}
    online, down = frozenset(equipment.online_devices - clogged), routes.down if routes else frozenset()
    return Shop(equipment.plant, online, now, demands, outages, equipment.plant.network, down, book.reserved)


def written_out(shop, plan, forecast):
    """The plan with each operation, move and transfer of the parts on the floor, those under way first."""
    problem, schedule, parts = (
        forecast.problem,
        forecast.schedule,
        {d.part.ticket: d.part for d in shop.demands},
    )
    operations, moves, is_released = [], [], problem.jobs["state"] >= p.WAITING
    for job in np.flatnonzero((problem.jobs["state"] >= p.RUNNING) & ~problem.jobs["is_stuck"]):
        facts, end = problem.jobs[job], float(problem.release[job])
        part, since = parts[facts.ticket], float(facts.since)
        if leg := part.leg:
            way = leg.source, leg.target, leg.vehicle, leg.service
            moves.append(Move(part.ticket, part.step, *way, 1, since, float(facts.loaded), end, True))
        else:
            operations.append(Operation(part.ticket, part.step, part.place, part.service, since, end))
    ops = np.flatnonzero(is_released[problem.job] & ~np.isnan(schedule.start))
    operations += (op for _, op in forecast.operations(ops[np.argsort(schedule.start[ops], kind="stable")]))
    moves += (move for _, move in forecast.moves(np.flatnonzero(is_released[schedule.trips["job"]])))
    work = {"operations": tuple(operations), "moves": tuple(moves), "transfers": tuple(forecast.transfers())}
    return replace(plan, blocked=dict(plan.blocked), **work)


SLACK_S = 1e-3


def violations(shop: Shop, plan: Plan) -> list[str]:
    """Each rule of the shop that the plan breaks, in words. An empty list means that it is feasible."""
    by_ticket: defaultdict[int, list[Operation | Move]] = defaultdict(list)
    # A step's moves come before its operation, and the sort below keeps that order.
    everything: list[Operation | Move] = [*plan.moves, *plan.operations]
    for action in everything:
        by_ticket[action.ticket].append(action)
    found: list[str] = []
    under_way: set[int] = set()
    time_s = cache(partial(_time_s, shop.plant))
    for demand in shop.demands:
        part = demand.part
        actions = sorted(by_ticket.pop(part.ticket, ()), key=attrgetter("step"))
        for fault in _journey(shop, demand, actions, part.ticket in plan.blocked, time_s):
            found.append(f"{part.id}: {fault}")
        if part.state != "waiting" and actions:
            under_way.add(id(actions[0]))
    found += (f"ticket {ticket} is not in the shop" for ticket in by_ticket)
    return [
        *found,
        *_workers(shop, plan, under_way),
        *(_reservations(shop, plan, under_way) if shop.reserved else ()),
        *_repairs(shop, plan),
        *_machines(plan),
        *_vehicles(shop, plan, under_way),
        *_buffers(shop, plan, under_way),
        *(data_faults(shop, shop.network, plan, SLACK_S) if shop.network else ()),
    ]


def _journey(
    shop: Shop,
    demand: Demand,
    actions: Sequence[Operation | Move],
    is_blocked: bool,
    time_s: Callable[[Step, str, str], float],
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
    for action in actions:
        where = action.source if isinstance(action, Move) else action.vertex
        if where != place or action.step != step or (action.start < free_at - SLACK_S and not is_under_way):
            yield f"is not at {where} and ready for step {action.step + 1} at that time"
            return
        if isinstance(action, Move):
            place = action.target
        else:
            is_wanted = step < len(route) and not demand.cancelled
            needs_s = time_s(route[step], place, action.service) if is_wanted else inf
            if abs(action.end - action.start - needs_s) > SLACK_S and not is_under_way:
                yield f"{place}/{action.service} cannot do step {step + 1} as planned"
            step += 1
        free_at, is_under_way = action.end if action.end > free_at else free_at, False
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


def _time_s(plant: Plant, step: Step, machine: str, service_id: str) -> float:
    """Infinite if the service cannot do the step."""
    service = plant.service(machine, service_id)
    if service is None or plant.vertices[machine].kind != "machine":
        return inf
    listed = [option for option in step.options if (option.vertex, option.service) == (machine, service_id)]
    if not listed and step.process != (service.process or plant.vertices[machine].parent):
        return inf
    process_s = service.process_s if step.process_s is None else step.process_s
    if listed and listed[0].process_s is not None:
        process_s = listed[0].process_s
    return service.setup_s + process_s


def _workers(shop: Shop, plan: Plan, under_way: set[int]) -> Iterator[str]:
    """A machine that is down gets neither work nor parts before its repair ends."""
    online, back_at = shop.online, {repair.machine: repair.end - SLACK_S for repair in plan.repairs}
    doubtful: list[tuple[str, Operation | Move]] = [
        *[(op.vertex, op) for op in plan.operations if op.vertex not in online],
        *[(move.vehicle, move) for move in plan.moves if move.vehicle not in online],
        *[
            (move.target, move)
            for move in plan.moves
            if move.target not in online and move.target != WAREHOUSE
        ],
    ]
    idle = {
        name for name, work in doubtful if id(work) not in under_way and work.start < back_at.get(name, inf)
    }
    return (f"{name} is given work, but is not online" for name in sorted(idle))


def _reservations(shop: Shop, plan: Plan, under_way: set[int]) -> Iterator[str]:
    claims = {demand.part.ticket: demand.claim for demand in shop.demands}
    for op in plan.operations:
        order = shop.reserved.get(op.vertex)
        if order is not None and order != claims.get(op.ticket) and id(op) not in under_way:
            yield f"{op.vertex} is reserved for order {order}, and is given other work"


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
    for a, b in pairwise(sorted(plan.operations, key=attrgetter("vertex", "start", "end"))):
        if a.vertex == b.vertex and b.start < a.end - SLACK_S:
            yield f"{a.vertex} does two operations at once"


def _vehicles(shop: Shop, plan: Plan, under_way: set[int]) -> Iterator[str]:
    # By vehicle: its latest trip, how many parts that has, and when the vehicle is free.
    trips: dict[str, tuple[Move, int, float]] = {}
    terms = cache(partial(_terms, shop))
    for move in plan.moves:
        name = move.vehicle
        last, load, free_at = trips.get(name) or (None, 0, -inf)
        is_shared = last is not None and last.start == move.start and _trip(last) == _trip(move)
        load = load + 1 if is_shared else 1
        trips[name] = move, load, move.end if move.end > free_at else free_at
        if id(move) in under_way:
            continue
        fault, capacity, setup_s, carry_s = terms(name, move.service, move.source, move.target)
        if fault:
            yield fault
        if move.start < free_at - SLACK_S and not is_shared:
            yield f"{name} makes two trips at once"
        if load > capacity and move.end > move.start:
            yield f"{name} carries too much"
        if move.loaded < move.start + setup_s - SLACK_S or move.end < move.loaded + carry_s - SLACK_S:
            yield f"{name} is faster than it can be"


def _terms(shop: Shop, name: str, service_id: str, source: str, target: str) -> tuple[str, int, float, float]:
    """What forbids such a trip, if anything; its capacity; and its least times to load and to carry."""
    plant, fault = shop.plant, ""
    vehicle, service = plant.vertices.get(name), plant.service(name, service_id)
    if vehicle is None or vehicle.kind != "vehicle" or service is None:
        return f"{name}/{service_id} is not a vehicle's service", 1, 0.0, 0.0
    system = plant.system_of(source) or plant.system_of(target)
    if vehicle.parent != system and source != name:
        fleet = (plant.vertices[other] for other in plant.vehicles & shop.online)
        if any(other.parent == system and other.services for other in fleet):
            fault = f"{name} picks up outside its system"
    return fault, vehicle.capacity or 1, service.setup_s, service.process_s + plant.travel_s(source, target)


def _trip(move: Move) -> tuple[float, float, str, str]:
    return move.start, move.end, move.source, move.target


def _buffers(shop: Shop, plan: Plan, under_way: set[int]) -> Iterator[str]:
    """A slot is taken when a move to it starts, and given up when the part is loaded."""
    taken = Counter(place for demand in shop.demands for place in demand.part.slots)
    carried = {demand.part.ticket for demand in shop.demands if demand.part.state == "carried"}
    entries: defaultdict[str, list[float]] = defaultdict(list)
    exits: defaultdict[str, list[float]] = defaultdict(list)
    for move in plan.moves:
        is_new = id(move) not in under_way
        if is_new:
            entries[move.target].append(move.start)
        if is_new or move.ticket not in carried:
            exits[move.source].append(move.loaded)
    for place, times in entries.items():
        vertex = shop.plant.vertices.get(place)
        if vertex and vertex.buffer is not None:
            room, leaving = vertex.buffer + 1 - taken[place], sorted(exits[place])
            if any(count - bisect_right(leaving, time) > room for count, time in enumerate(sorted(times), 1)):
                yield f"the buffer of {place} overflows"


def data_faults(shop: Shop, network: Network, plan: Plan, slack_s: float) -> Iterator[str]:
    """No step starts before its data has come, by a path that is up and fast enough for the deadline."""
    demands = {demand.part.ticket: demand for demand in shop.demands}
    made = {(op.ticket, op.step): (op.vertex, op.end) for op in plan.operations}
    made |= {(t, d.part.step - 1): (d.data.source, d.data.made) for t, d in demands.items() if d.data}
    transfers = {(each.ticket, each.step): each for each in plan.transfers}
    s_per_mb = cache(partial(_s_per_mb, network, shop.down))
    for op in plan.operations:
        key, demand = (op.ticket, op.step - 1), demands.get(op.ticket)
        if demand is None or key not in made or op.step >= len(demand.product.route):
            continue
        step, (source, ended) = demand.product.route[op.step - 1], made[key]
        if not step.data_mb or source == op.vertex:
            continue
        sent, about = transfers.get(key), f"{demand.part.id}: the data of step {op.step}"
        if sent is None or (sent.source, sent.target, sent.data_mb) != (source, op.vertex, step.data_mb):
            yield f"{about} is not sent from {source} to {op.vertex}"
        elif op.start < sent.end - slack_s:
            yield f"{about} arrives after the next step has started"
        elif not (demand.data and demand.data.sent == sent):
            needs_s, deadline_s = step.data_mb * s_per_mb(sent.path), step.deadline_s or inf
            if needs_s == inf or needs_s > deadline_s + slack_s:
                yield f"{about} takes a path that is down or too slow"
            elif sent.start < max(ended, shop.now) - slack_s or sent.end < sent.start + needs_s - slack_s:
                yield f"{about} is faster than it can be"
            elif sent.end > ended + deadline_s + slack_s and not sent.is_late:
                yield f"{about} is late, and not said to be"


def _s_per_mb(network: Network, down: frozenset[str], path: Path) -> float:
    links = [network.link.get(hop) for hop in pairwise(path)]
    up = [link for link in links if link and down.isdisjoint((link.id, *link.ends))]
    if len(up) < len(links) or not all(network.node[name].forwards for name in path[1:-1]):
        return inf
    return sum(8 / link.mbit_s for link in up)
