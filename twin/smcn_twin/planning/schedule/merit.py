"""How good a plan is, and how it compares with the one before."""

from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plan import Plan, Recovery
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.planning.schedule.resilience import integrity, resilience

URGENT_WEIGHT = 10.0


class Merit(NamedTuple):
    """Lower is better, in this order. The tardiness of a plant whose goal is makespan counts as none."""

    blocked: int
    tardiness: float
    makespan: float


def deadline(demand: Demand) -> tuple[float, float]:
    """A part's due time and the weight of its tardiness. An urgent part without a date is due at once."""
    if demand.cancelled or (demand.due is None and not demand.urgent):
        return inf, 0.0
    return demand.entered if demand.due is None else demand.due, URGENT_WEIGHT if demand.urgent else 1.0


def tardiness(shop: Shop, plan: Plan) -> float:
    """What is past due already is left out, since no plan can change it."""
    ends = {move.ticket: move.end for move in plan.moves}
    terms = ((ends.get(demand.part.ticket, shop.now), *deadline(demand)) for demand in shop.demands)
    return sum(weight * (end - max(due, shop.now)) for end, due, weight in terms if end > due)


def merit(shop: Shop, plan: Plan) -> Merit:
    late = tardiness(shop, plan) if shop.plant.goal == "tardiness" else 0.0
    return Merit(len(plan.blocked), late, _end(shop, plan) - shop.now)


def compared(shop: Shop, plan: Plan, previous: Plan) -> Plan:
    """The plan, with how many operations it moves and how it takes a failure."""
    machines = {(op.ticket, op.step): op.vertex for op in previous.operations}
    moved = sum(machines.get((op.ticket, op.step), op.vertex) != op.vertex for op in plan.operations)
    recovery = previous.recovery if shop.outages else None
    if any(cause.is_failure for cause in plan.causes):
        # A further failure is measured against the same plan as the first, while that has parts in the shop.
        if recovery and any(demand.entered <= recovery.entered[1] for demand in shop.demands):
            recovery = assessed(shop, plan, recovery.entered, recovery.planned_end)
        else:
            planned = {move.ticket for move in previous.moves}
            times = [each.entered for each in shop.demands if each.part.ticket in planned] or [-1.0]
            recovery = assessed(shop, plan, (min(times), max(times)), _end(shop, previous))
    return replace(plan, moved=moved, recovery=recovery)


def assessed(shop: Shop, plan: Plan, entered: tuple[float, float], planned_end: float) -> Recovery:
    """A plan that leaves one of those parts unfinished has no makespan, and so no resilience."""
    tickets = {demand.part.ticket for demand in shop.demands if demand.entered <= entered[1]}
    end = max([shop.now, *(move.end for move in plan.moves if move.ticket in tickets)])
    is_whole = tickets.isdisjoint(demand.part.ticket for demand in unfinished(shop, plan))
    rho = resilience(planned_end - entered[0], end - entered[0]) if is_whole else 0.0
    vehicles = shop.plant.vehicles
    online = len(shop.online) - len(vehicles & shop.online)
    back = sum(repair.end <= end for repair in plan.repairs)
    return Recovery(
        entered, planned_end, rho, integrity(online + len(shop.outages.keys() - vehicles), online + back)
    )


def unfinished(shop: Shop, plan: Plan) -> list[Demand]:
    """The parts that the plan does not bring to the warehouse with every step done."""
    blocked = [
        demand for demand in shop.demands if demand.part.ticket in plan.blocked and not demand.cancelled
    ]
    homeward = (
        {(move.ticket, move.step) for move in plan.moves if move.target == WAREHOUSE} if blocked else ()
    )
    return [demand for demand in blocked if (demand.part.ticket, len(demand.product.route)) not in homeward]


def _end(shop: Shop, plan: Plan) -> float:
    return max([shop.now, *[move.end for move in plan.moves], *[op.end for op in plan.operations]])
