"""A gateway's copy of its share, which the twin's commands keep up to date."""

from collections.abc import Mapping

from msgspec.structs import replace

from smcn_twin.model.command import Command, Result
from smcn_twin.model.part import Part
from smcn_twin.model.share import Header, Share, Work, split


class ShareCopy:
    def __init__(self) -> None:
        self.command = Command("", 0, 0)
        """The last that was applied, without its share, and with the handbook and the docket in force."""
        self.header = Header()
        self.work: dict[int, Work] = {}
        self.is_whole = False
        self.changed: set[int] = set()
        """The tickets whose work has changed. The executor empties it."""
        self._base: tuple[int, int] | None = None
        """It is never stored, since each birth is answered with a whole share."""
        self._unconfirmed: set[int] = set()
        """While a whole share comes in pieces, the tickets that it has not named yet."""

    def obey(self, command: Command) -> Result:
        """Apply a command if it is new and fits. `self.command` is replaced if it was."""
        last, difference, number = self.command, command.difference, (command.epoch, command.seq)
        if command.share is None and difference is None:
            return Result(*number, "unreadable", "it has neither a share nor a difference")
        if number < (last.epoch, last.seq):
            return Result(*number, "stale", f"it follows epoch {last.epoch}, seq {last.seq}")
        if number == (last.epoch, last.seq):
            return Result(*number, "applied")
        docket = command.docket or last.docket
        if command.share:
            self.take_whole(command.share)
        elif difference:
            if difference.base is not None and (command.epoch, difference.base) != self._base:
                return Result(*number, "no_base")
            self._take(difference.header, difference.work, difference.base is None, difference.more)
            if difference.docket and docket:
                docket = difference.docket.apply(docket)
        handbook, self._base = command.handbook or last.handbook, number
        self.command = replace(command, share=None, difference=None, handbook=handbook, docket=docket)
        return Result(*number, "applied")

    def take_whole(self, share: Share) -> None:
        self._take(*split(share), is_first=True, more=False)
        self._base = None

    def is_void(self, ticket: int) -> bool:
        """A ticket newer than this share is not void: a peer may hear of a part before we do."""
        return ticket not in self.work and self.header.knows(ticket)

    def holds_back(self, part: Part) -> bool:
        if not part.aborts or self.header.on_failure == "restart":
            return False
        return part.aborts > self.work.get(part.ticket, Work()).cleared

    def _take(self, header: Header, work: Mapping[int, Work | None], is_first: bool, more: bool) -> None:
        if is_first:
            self._unconfirmed = set(self.work)
        self._unconfirmed.difference_update(work)
        if more:
            # These speak for all tickets: they would void one that is yet to come, or revive its old work.
            old = self.header
            header = replace(
                header, last_ticket=old.last_ticket, local_tickets=old.local_tickets, term=old.term
            )
        elif self._unconfirmed:
            work, self._unconfirmed = {**work, **dict.fromkeys(self._unconfirmed)}, set()
        self.header, self.is_whole = header, not more
        for ticket, new in work.items():
            if new != self.work.get(ticket):
                self.changed.add(ticket)
                if new is None:
                    del self.work[ticket]
                else:
                    self.work[ticket] = new
