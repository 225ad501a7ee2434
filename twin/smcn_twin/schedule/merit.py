"""How good a plan is, and how it compares with the one before."""

from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from smcn_twin.model.plan import Plan, Recovery
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.schedule.resilience import integrity, resilience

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
    """The plan, with how many operations it moves and how it takes the latest failure."""
    machines = {(op.ticket, op.step): op.vertex for op in previous.operations}
    moved = sum(machines.get((op.ticket, op.step), op.vertex) != op.vertex for op in plan.operations)
    recovery = previous.recovery if shop.outages else None
    if any(cause.is_failure for cause in plan.causes):
        began = min((demand.entered for demand in shop.demands), default=shop.now)
        recovery = assessed(shop, plan, began, _end(shop, previous))
    return replace(plan, moved=moved, recovery=recovery)


def assessed(shop: Shop, plan: Plan, began: float, planned_end: float) -> Recovery:
    """A plan that leaves steps undone has no makespan, and so no resilience."""
    end, vehicles = _end(shop, plan), shop.plant.vehicles
    steps = sum(len(each.product.route) - each.part.step for each in shop.demands if not each.cancelled)
    is_whole = not plan.blocked or len(plan.operations) >= steps
    online = len(shop.online) - len(vehicles & shop.online)
    failed = len(shop.outages.keys() - vehicles)
    back = sum(repair.end <= end for repair in plan.repairs)
    rho = resilience(planned_end - began, end - began) if is_whole else 0.0
    return Recovery(began, planned_end, rho, integrity(online + failed, online + back))


def _end(shop: Shop, plan: Plan) -> float:
    return max([shop.now, *[move.end for move in plan.moves], *[op.end for op in plan.operations]])
