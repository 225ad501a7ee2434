"""One gateway's share of a plan: all that it needs to carry on without the twin."""

from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import asdict

from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.plant import OnFailure


class Header(Struct, frozen=True, omit_defaults=True):
    """What a share says apart from its tickets."""

    buffers: dict[str, int | None] = {}
    """The gateway's machines that may take deliveries. None is an unlimited buffer."""
    warehouse: bool = False
    last_ticket: int = 0
    on_failure: OnFailure = "restart"
    term: int = 0
    """The gateway's term, as far as the twin knows it. Operations and moves count in no other."""
    negotiates: bool = False
    """The plant leaves every decision to its gateways."""
    local_tickets: tuple[tuple[int, int], ...] = ()
    """The first and last of each run of the warehouse's own tickets that the twin has heard of."""

    def knows(self, ticket: int) -> bool:
        if ticket >= 0:
            return ticket <= self.last_ticket
        return any(first <= ticket <= last for first, last in self.local_tickets)


class Work(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a share says of one ticket. It has one for every valid ticket, and most are empty."""

    operations: tuple[Operation, ...] = ()
    """Those on the gateway's machines."""
    moves: tuple[Move, ...] = ()
    """Those that start at a place that the gateway holds."""
    cleared: int = 0
    """How many of the part's aborts an operator has cleared."""
    admit: Part | None = None
    """The part, if it is new to the warehouse."""
    retire: bool = False
    """Whether the warehouse ends the part as soon as it has it."""


class Share(Header, frozen=True, omit_defaults=True):
    """A whole share, in the form that every gateway reads."""

    operations: tuple[Operation, ...] = ()
    """In queue order."""
    moves: tuple[Move, ...] = ()
    admit: tuple[Part, ...] = ()
    """In ticket order."""
    retire: tuple[int, ...] = ()
    live: dict[int, int] = {}
    """Every valid ticket, with its `Work.cleared`."""


def queue_order(job: Operation | Move) -> tuple[float, int, int]:
    """Lower goes first, on a machine and on a vehicle."""
    return job.start, job.ticket, job.step


def join(header: Header, work: Mapping[int, Work]) -> Share:
    """Make a whole Share of a Header and the Work of each ticket."""
    tickets = sorted(work)
    each = [work[ticket] for ticket in tickets]
    return Share(
        **asdict(header),
        operations=tuple(sorted((op for one in each for op in one.operations), key=queue_order)),
        moves=tuple(sorted((move for one in each for move in one.moves), key=queue_order)),
        admit=tuple(one.admit for one in each if one.admit),
        retire=tuple(ticket for ticket in tickets if work[ticket].retire),
        live={ticket: work[ticket].cleared for ticket in tickets},
    )


def split(share: Share) -> tuple[Header, dict[int, Work]]:
    """Undo `join`."""
    operations: dict[int, tuple[Operation, ...]] = {}
    moves: dict[int, tuple[Move, ...]] = {}
    for operation in share.operations:
        operations[operation.ticket] = (*operations.get(operation.ticket, ()), operation)
    for move in share.moves:
        moves[move.ticket] = (*moves.get(move.ticket, ()), move)
    admit, retire = {part.ticket: part for part in share.admit}, set(share.retire)
    return Header(*(getattr(share, name) for name in Header.__struct_fields__)), {
        t: Work(operations.get(t, ()), moves.get(t, ()), cleared, admit.get(t), t in retire)
        for t, cleared in share.live.items()
    }
