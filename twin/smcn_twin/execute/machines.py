"""Starts operations, and books how they end."""

from smcn_twin.execute.floor import Floor
from smcn_twin.execute.messages import Progress, Run


def start_operations(floor: Floor) -> None:
    """Each free machine takes the first operation of its queue whose part is there and ready for it."""
    ready = sorted(
        place
        for part in floor.memory.parts.values()
        if (place := floor.queue_places.get((part.ticket, part.step, part.place))) is not None
        and floor.is_ready(part)
    )
    for operation in (floor.share.operations[place] for place in ready):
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
