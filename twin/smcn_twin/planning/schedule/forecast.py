"""What a plan comes to for the parts in the shop."""

from collections import defaultdict
from operator import add

from msgspec import Struct

from smcn_twin.model.plan import Move, Operation, Plan
from smcn_twin.model.plant import Kpis, Plant
from smcn_twin.model.shop import NOTHING, Demand, Shop


class Forecast(Struct, frozen=True):
    parts: int
    """How many it takes to their end."""
    kpis: Kpis | None
    """The mean over those, each over its whole route. Waiting is the rest of a part's time in the shop."""
    ends: dict[int, float]
    """By ticket, for the same parts."""
    late: frozenset[str]
    """The orders that have a part which ends after its due date."""


def forecast(shop: Shop, plan: Plan) -> Forecast:
    operations: defaultdict[int, list[Operation]] = defaultdict(list)
    moves: defaultdict[int, list[Move]] = defaultdict(list)
    for operation in plan.operations:
        operations[operation.ticket].append(operation)
    for move in plan.moves:
        moves[move.ticket].append(move)
    totals, ends, late = NOTHING, {}, set()
    for demand in shop.demands:
        ticket = demand.part.ticket
        if demand.cancelled or not moves[ticket]:
            continue
        last = max(moves[ticket], key=lambda move: (move.step, move.end))
        if demand.due is not None and last.end > demand.due:
            late.add(demand.part.order)
        if last.step == len(demand.product.route):
            kpis = _route_kpis(shop.plant, demand, operations[ticket], moves[ticket])
            kpis = kpis._replace(wait_s=max(0.0, last.end - demand.entered - kpis.time_s))
            totals, ends[ticket] = Kpis(*map(add, totals, kpis)), last.end
    means = Kpis(*(round(total / len(ends), 3) for total in totals)) if ends else None
    return Forecast(len(ends), means, ends, frozenset(late))


def _route_kpis(plant: Plant, demand: Demand, operations: list[Operation], moves: list[Move]) -> Kpis:
    """As in configuration, a part pays for one vehicle service in each system that it passes through."""
    route, part = demand.product.route, demand.part
    rides = {
        plant.carrier_of(move.source, move.target): service.kpis
        for move in moves
        if (service := plant.service(move.vehicle, move.service))
    }
    steps = {
        op.step: route[op.step].kpis_on(op.vertex, service)
        for op in operations
        if op.step >= part.step and (service := plant.service(op.vertex, op.service))
    }
    if part.state == "running":
        steps[part.step] = plant.kpis_of(demand.product, part)
    return Kpis(*map(sum, zip(demand.spent, *steps.values(), *(rides | demand.rode).values(), strict=True)))
