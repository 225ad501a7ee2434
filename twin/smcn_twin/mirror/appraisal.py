"""What a plan costs, and which orders it leaves late."""

from collections import defaultdict
from operator import add

from smcn_twin.mirror.book import Tracked
from smcn_twin.mirror.events import Appraised
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.plant import Kpis, Plant
from smcn_twin.model.shop import NOTHING


def appraise(mirror: Mirror, now: float) -> Appraised:
    """The KPIs are means over the parts that the plan takes to their end, each over its whole route."""
    plan, book, plant = mirror.plan, mirror.book, mirror.equipment.plant
    operations: defaultdict[int, list[Operation]] = defaultdict(list)
    moves: defaultdict[int, list[Move]] = defaultdict(list)
    for operation in plan.operations:
        operations[operation.ticket].append(operation)
    for move in plan.moves:
        moves[move.ticket].append(move)
    totals, parts, ends = NOTHING, 0, dict.fromkeys(book.open, now)
    for ticket, tracked in book.tracked.items():
        if tracked.cancelled or not moves[ticket]:
            continue
        end, order = max(move.end for move in moves[ticket]), tracked.booking.order.id
        ends[order] = max(ends.get(order, now), end)
        if ticket not in plan.blocked:
            kpis = _route_kpis(plant, tracked, operations[ticket], moves[ticket])
            kpis = kpis._replace(wait_s=max(0.0, end - tracked.entered - kpis.time_s))
            totals, parts = Kpis(*map(add, totals, kpis)), parts + 1
    late = (
        name for name, each in book.open.items() if each.order.due is not None and ends[name] > each.order.due
    )
    means = Kpis(*(round(total / parts, 3) for total in totals)) if parts else None
    return Appraised(plan.version, parts, means, tuple(late))


def _route_kpis(plant: Plant, tracked: Tracked, operations: list[Operation], moves: list[Move]) -> Kpis:
    """As in configuration, a part pays for one vehicle service in each system that it passes through."""
    route, part = tracked.booking.product.route, tracked.part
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
        steps[part.step] = plant.kpis_of(tracked.booking.product, part)
    return Kpis(*map(sum, zip(tracked.spent, *steps.values(), *(rides | tracked.rode).values(), strict=True)))
