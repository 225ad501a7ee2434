"""A plan made ahead of time: to and from its timetable, and where it has the shop at a given time."""

from collections.abc import Mapping
from math import isfinite

from msgspec.structs import replace

from smcn_twin.model.part import Leg
from smcn_twin.model.plan import Move, Operation, Plan
from smcn_twin.model.plant import Kpis
from smcn_twin.model.shop import Outage, Shop
from smcn_twin.planning.schedule.check import violations
from smcn_twin.planning.schedule.merit import deadline
from smcn_twin.planning.schedule.timetable import Haul, Slot, Timetable


def timetable_of(shop: Shop, plan: Plan) -> Timetable:
    names, ends = [demand.part.id for demand in shop.demands], {move.ticket: move.end for move in plan.moves}
    terms = ((ends.get(demand.part.ticket, 0.0), *deadline(demand)) for demand in shop.demands)
    return Timetable(
        tuple(
            Slot(names[op.ticket], op.step + 1, op.vertex, op.start, op.end, op.service)
            for op in plan.operations
        ),
        max(ends.values(), default=0.0),
        sum(weight * (end - due) for end, due, weight in terms if end > due),
        tuple(
            Haul(
                names[m.ticket],
                m.step + 1,
                m.vehicle,
                m.service,
                m.source,
                m.target,
                m.start,
                m.loaded,
                m.end,
            )
            for m in plan.moves
        ),
        plan.repairs,
    )


def plan_of(shop: Shop, timetable: Timetable) -> Plan:
    """Raises ValueError if the timetable is no feasible plan of the shop's parts."""
    tickets = {demand.part.id: demand.part.ticket for demand in shop.demands}
    operations = tuple(
        Operation(tickets.get(str(s.job), -1), s.op - 1, str(s.machine), s.service or "", s.start, s.end)
        for s in sorted(timetable.operations, key=lambda slot: slot.start)
    )
    moves = tuple(
        Move(
            tickets.get(str(h.job), -1),
            h.op - 1,
            h.source,
            h.target,
            h.vehicle,
            h.service,
            1,
            h.start,
            h.loaded,
            h.end,
        )
        for h in sorted(timetable.moves, key=lambda haul: haul.start)
    )
    plan = Plan(operations=operations, moves=moves, is_searched=True)
    if faults := violations(shop, plan):
        raise ValueError(faults[0])
    return plan


def advanced(start: Shop, plan: Plan, at: float, failures: Mapping[str, float | None]) -> tuple[Shop, Plan]:
    """The shop at that time, with the operations that have ended and the moves that have begun."""
    plant = start.plant
    demands = {demand.part.ticket: demand for demand in start.demands}
    actions: list[Operation | Move] = [*plan.moves, *plan.operations]
    for action in sorted(actions, key=lambda each: (each.step, isinstance(each, Operation))):
        demand = demands[action.ticket]
        part = demand.part
        if action.start >= at:
            continue
        if isinstance(action, Operation):
            running = replace(part, state="running", service=action.service)
            if action.end <= at:
                spent = Kpis(
                    *map(sum, zip(demand.spent, plant.kpis_of(demand.product, running), strict=True))
                )
                demand = replace(demand, part=replace(part, step=part.step + 1), spent=spent)
            elif action.vertex not in failures:
                demand = replace(demand, part=running, since=action.start)
        elif action.end <= at:
            demand = replace(demand, part=replace(part, place=action.target))
        else:
            leg = Leg(action.vehicle, action.service, action.source, action.target)
            if action.loaded <= at:
                demand = replace(
                    demand,
                    part=replace(part, state="carried", place=leg.vehicle, leg=leg),
                    since=action.loaded,
                )
            else:
                demand = replace(demand, part=replace(part, state="claimed", leg=leg), since=action.start)
        demands[action.ticket] = demand
    parked = {move.vehicle: move.target for move in plan.moves if move.start < at and move.loaded <= at}
    outages = {name: Outage(s if s is not None and isfinite(s) else None) for name, s in failures.items()}
    shop = Shop(plant, start.online - failures.keys(), at, tuple(demands.values()), parked, outages)
    operations = tuple(op for op in plan.operations if op.start < at and op.end <= at)
    return shop, Plan(operations=operations, moves=tuple(m for m in plan.moves if m.start < at))
