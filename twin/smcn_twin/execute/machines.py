"""Starts operations, and books how they end."""

from smcn_twin.execute.floor import Floor
from smcn_twin.execute.messages import Progress, Run
from smcn_twin.model.part import precedence
from smcn_twin.model.plan import Operation
from smcn_twin.model.share import queue_order


def ready_operations(floor: Floor) -> list[Operation]:
    """In the plan's order. Negotiated ones go first, unless only a planned one is urgent."""
    parts = floor.memory.parts
    queues = [queue.values() for machine, queue in floor.queues.items() if floor.is_free(machine)]
    planned = sorted((operation for queue in queues for operation in queue), key=queue_order)
    negotiated = [
        operation
        for (ticket, step, machine), operation in floor.local.operations.items()
        if (held := parts.get(ticket))
        and held.place == machine
        and held.step == step
        and floor.is_ready(held)
    ]
    if not negotiated:
        return planned
    negotiated.sort(key=lambda operation: precedence(parts[operation.ticket]))
    return sorted(negotiated + planned, key=lambda operation: precedence(parts[operation.ticket])[0])


def start_operations(floor: Floor) -> None:
    """Each free machine takes the first operation of its queue whose part is there and ready for it."""
    for operation in ready_operations(floor):
        machine = operation.vertex
        if floor.is_free(machine):
            part = floor.memory.parts[operation.ticket]
            floor.memory.devices[machine].ticket = part.ticket
            floor.hold(part, state="running", service=operation.service)
            duration_s = operation.end - operation.start
            floor.commands.append(Run(machine, floor.next_job(machine), operation.service, duration_s, part))


def book_operation(floor: Floor, machine: str, progress: Progress) -> None:
    device = floor.memory.devices[machine]
    if device.ticket is None or progress not in ("done", "aborted", "refused"):
        return
    part = floor.memory.parts.get(device.ticket)
    device.ticket = None
    if part is not None:
        step, aborts = part.step + (progress == "done"), part.aborts + (progress == "aborted")
        floor.hold(part, state="waiting", service=None, step=step, aborts=aborts)
