"""One gateway's share of a plan: all that it needs to carry on without the twin."""

from msgspec import Struct

from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.plant import OnFailure


class Share(Struct, frozen=True, omit_defaults=True):
    operations: tuple[Operation, ...] = ()
    """Those on its machines, in queue order."""
    moves: tuple[Move, ...] = ()
    """Those that start at a place that it holds."""
    buffers: dict[str, int | None] = {}
    """Its machines that may take deliveries. None is an unlimited buffer."""
    warehouse: bool = False
    admit: tuple[Part, ...] = ()
    """New parts for the warehouse, in ticket order."""
    retire: tuple[int, ...] = ()
    """Tickets that the warehouse ends as soon as it has them."""
    live: dict[int, int] = {}
    """Every valid ticket, with the number of its aborts that an operator has cleared."""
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

    def is_void(self, ticket: int) -> bool:
        """A ticket newer than this share is not void: a peer may hear of a part before we do."""
        return ticket not in self.live and self.knows(ticket)

    def holds_back(self, part: Part) -> bool:
        return self.on_failure != "restart" and part.aborts > self.live.get(part.ticket, 0)
