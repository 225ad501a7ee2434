"""From a part's routing to the operations and moves that gateways carry out."""

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move, Operation, Routing
from smcn_twin.model.plant import Plant, Product


def work(plant: Plant, product: Product, part: Part, routing: Routing) -> tuple[list[Operation], list[Move]]:
    """From where the part is on, with the planned work that is under way, which may come to nothing."""
    operations: list[Operation] = []
    moves: list[Move] = []
    ticket, step, place, ranks = part.ticket, part.step, part.place, routing.ranks
    planned = routing.machine(step)
    if part.leg and not (part.state == "claimed" and part.leg.target == (planned or WAREHOUSE)):
        place = part.leg.target
    elif part.state == "running" and place != planned:
        step += 1
    while 0 <= (index := step - routing.first) < len(routing.rides):
        use, rank = (
            routing.services[index] if index < len(routing.services) else None,
            ranks[min(step, len(ranks) - 1)],
        )
        target = use[0] if use else WAREHOUSE
        if target != place:
            ride = routing.rides[index + (place == WAREHOUSE)]
            if ride is None or (service := plant.service(*ride)) is None:
                break
            loaded = rank + service.setup_s + plant.travel_s(ride[0], place)
            end, capacity = (
                loaded + service.process_s + plant.travel_s(place, target),
                plant.vertices[ride[0]].capacity,
            )
            moves.append(Move(ticket, step, place, target, *ride, capacity or 1, rank, loaded, end))
        if use is None or (service := plant.service(*use)) is None:
            break
        time_s = product.route[step].kpis_on(target, service).time_s
        operations.append(Operation(ticket, step, *use, rank, rank + time_s))
        step, place = step + 1, target
    return operations, moves
