"""Keeps each gateway's share up to date, and makes the commands that bring the gateway level with it.

A ticket whose work has changed waits for a gateway in one of three sets. The urgent go at once. The backlog
goes a slice at a time, each when the last has been answered, so that nothing urgent queues behind it.
Removals, which only say that a part has come further, ride along or wait for a review.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import islice

from msgspec.structs import replace

from smcn_twin.mirror.briefing import Briefing
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.briefing import Docket, Handbook
from smcn_twin.model.command import Command, Difference, Result
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.share import Header, Share, Work, join

log = logging.getLogger(__name__)

AT_ONCE = 400
"""The most tickets that are looked at ahead of a plan's commands. The rest join the backlog."""
SLICE = 150
"""The tickets of a backlog that are looked at, or sent to one gateway, in one go."""
RIDERS = 20
"""The most removals that ride along with a command."""

_Shared = dict[str | None, Work]
"""One ticket's work, by gateway. That under None is for each of the others. An ended ticket has none."""
_Buffers = Mapping[str, dict[str, int | None]]
_NO_WORK = Work()


def shares(mirror: Mirror) -> dict[str, Share]:
    """Make the whole Share of each gateway that is online, from nothing but the mirror."""
    work, buffers = {ticket: _share_out(mirror, ticket) for ticket in mirror.book.tracked}, _buffers(mirror)
    return {
        name: _whole(_header(mirror, name, buffers), work, name)
        for name, gateway in mirror.equipment.gateways.items()
        if gateway.online
    }


class Recipient:
    """What one gateway has been sent since its birth, and what it lacks."""

    def __init__(self, name: str, takes_differences: bool, send: Callable[[Command], bool]) -> None:
        """`send` returns False for a command that is too large."""
        self.name, self.takes_differences, self.send = name, takes_differences, send
        self.urgent: set[int] = set()
        self.backlog: set[int] = set()
        self.removals: set[int] = set()
        self.last: Command | None = None
        self.header: Header | None = None
        """None if it must be sent a whole share."""
        self.handbook: Handbook | None = None
        self.docket: Docket | None = None
        self.has_docket = False
        """False if that docket was too large."""
        self.whole_seq = self.slice_seq = self.answered_seq = 0

    @property
    def unanswered(self) -> Command | None:
        """The one to repeat. If an earlier one is lost too, the answer to this says so."""
        return self.last if self.last and self.last.seq > self.answered_seq else None

    def conclude(self, result: Result) -> None:
        if self.last and result.epoch == self.last.epoch and self.whole_seq <= result.seq <= self.last.seq:
            self.answered_seq = max(self.answered_seq, result.seq)
            if result.outcome == "no_base":
                self.header = self.handbook = self.docket = None


class Shares:
    def __init__(self, mirror: Mirror, issuer: str) -> None:
        self.briefing = Briefing(mirror)
        self._mirror, self._issuer, self._changes = mirror, issuer, mirror.watch()
        self._work: dict[int, _Shared] = {}
        self._backlog: set[int] = set()
        """The tickets whose entry in `_work` may be out of date."""
        self._owners: dict[str, str] = {}
        self._buffers: _Buffers = {}
        self._revision, self._seq = -1, 0

    @property
    def is_behind(self) -> bool:
        """Whether `catch_up` has something to do."""
        return bool(self._backlog)

    def update(self, recipients: Mapping[str, Recipient], is_planned: bool) -> None:
        """Take in the mirror's changes. Work that a plan takes away is urgent, unlike work that is done."""
        changes, equipment, tracked = self._changes.take(), self._mirror.equipment, self._mirror.book.tracked
        has_moved = equipment.owners != self._owners
        if has_moved or equipment.revision != self._revision:
            self._owners, self._revision = dict(equipment.owners), equipment.revision
            self._buffers = _buffers(self._mirror)
        tickets = changes.parts
        if changes.everything or has_moved:
            every = tracked.keys() | self._work.keys()
            (tickets if len(every) <= AT_ONCE else self._backlog).update(every)
        if len(tickets) > AT_ONCE:
            self._backlog |= tickets
            on_the_floor = (t for t in tickets if t in tracked and tracked[t].part.place != WAREHOUSE)
            tickets = set(islice(on_the_floor, AT_ONCE))
        self._backlog -= tickets
        for ticket in tickets:
            for to, old, new in self._renew(ticket, recipients):
                (to.removals if not is_planned and _is_removal(old, new) else to.urgent).add(ticket)

    def catch_up(self, recipients: Mapping[str, Recipient]) -> None:
        """Look at one slice of a change that was too large to take in at once."""
        for ticket in [self._backlog.pop() for _ in range(min(SLICE, len(self._backlog)))]:
            for to, _, _ in self._renew(ticket, recipients):
                to.backlog.add(ticket)

    def review(self, recipients: Mapping[str, Recipient]) -> None:
        """Let the removals go with the next `send`."""
        for to in recipients.values():
            to.backlog |= to.removals
            to.removals.clear()

    def send(self, recipients: Iterable[Recipient], briefs: bool = True) -> None:
        """Send what is due. Whole shares cost the most, and go last."""
        for to in sorted(recipients, key=lambda to: not to.takes_differences):
            header = _header(self._mirror, to.name, self._buffers)
            handbook = (
                self.briefing.handbook if briefs and self.briefing.handbook is not to.handbook else None
            )
            docket = self.briefing.docket if briefs and self.briefing.docket is not to.docket else None
            if not to.takes_differences:
                self._send_whole(to, header, handbook, docket)
                continue
            while self._send_difference(to, header, handbook, docket):
                handbook = docket = None

    def _renew(
        self, ticket: int, recipients: Mapping[str, Recipient]
    ) -> list[tuple[Recipient, Work | None, Work | None]]:
        """Return those for whom the ticket's work has changed, with the old and the new."""
        old, new = self._work.get(ticket, {}), _share_out(self._mirror, ticket)
        if old == new:
            return []
        if new:
            self._work[ticket] = new
        else:
            del self._work[ticket]
        old_rest, new_rest = old.get(None), new.get(None)
        return [
            (to, before, after)
            for name in (old | new if old_rest == new_rest else recipients)
            if name
            and (to := recipients.get(name))
            and (before := old.get(name, old_rest)) != (after := new.get(name, new_rest))
        ]

    def _send_whole(
        self, to: Recipient, header: Header, handbook: Handbook | None, docket: Docket | None
    ) -> None:
        if self._backlog or not (to.urgent or to.backlog or header != to.header or handbook or docket):
            return
        if replaced := to.unanswered:
            handbook, docket = handbook or replaced.handbook, docket or replaced.docket
        self._seq += 1
        share = _whole(header, self._work, to.name)
        command = Command(self._issuer, self._mirror.epoch, self._seq, share, handbook, docket)
        if not to.send(command):
            command = replace(command, handbook=None, docket=None)
            _complain(to, is_work_sent=bool(handbook or docket) and to.send(command))
        to.urgent, to.backlog, to.removals = set(), set(), set()
        to.last, to.header, to.handbook, to.docket = (
            command,
            header,
            handbook or to.handbook,
            docket or to.docket,
        )

    def _send_difference(
        self, to: Recipient, header: Header, handbook: Handbook | None, docket: Docket | None
    ) -> bool:
        """Send one command if any is due, and say whether it was."""
        last = to.last.difference if to.last and to.header else None
        if last is None:
            to.backlog, to.has_docket, to.whole_seq = set(self._work), False, self._seq + 1
        may_slice = last is None or (not to.urgent and to.answered_seq >= to.slice_seq)
        sliced = list(islice(to.backlog, SLICE)) if may_slice else []
        may_close = last and last.more and not (to.backlog or self._backlog)
        if not (to.urgent or sliced or may_close or header != to.header or handbook or docket):
            return False
        self._seq += 1
        tickets = [*to.urgent, *sliced, *islice(to.removals, RIDERS)]
        command = self._fit(to, header, tickets, handbook, docket)
        assert command.difference is not None
        for waiting in (to.urgent, to.backlog, to.removals):
            waiting.difference_update(command.difference.work)
        if docket:
            to.docket, to.has_docket = docket, bool(command.docket or command.difference.docket)
        to.last, to.header, to.handbook = command, header, handbook or to.handbook
        to.slice_seq = command.seq if sliced else to.slice_seq
        return True

    def _fit(
        self,
        to: Recipient,
        header: Header,
        tickets: list[int],
        handbook: Handbook | None,
        docket: Docket | None,
    ) -> Command:
        """Send a difference with as many of the tickets as one message takes."""
        base, count = to.last.seq if to.last and to.header else None, len(tickets)
        change = self.briefing.change_since(to.docket) if docket and to.docket and to.has_docket else None
        while True:
            work = {t: _work_for(self._work.get(t, {}), to.name) for t in tickets[:count]}
            more = bool(self._backlog) or not (work.keys() >= to.urgent and work.keys() >= to.backlog)
            command = Command(
                self._issuer,
                self._mirror.epoch,
                self._seq,
                handbook=handbook,
                docket=None if change else docket,
                difference=Difference(header, work, base, more, change),
            )
            if to.send(command):
                return command
            if count > (0 if handbook or docket else 1):
                count //= 2
                continue
            _complain(to, is_work_sent=bool(handbook or docket))
            return self._fit(to, header, tickets, None, None) if handbook or docket else command


def _complain(to: Recipient, is_work_sent: bool) -> None:
    fault = "cannot negotiate: the plant" if is_work_sent else "cannot be sent its work: it"
    log.error("gateway %s %s is more than the broker takes at once", to.name, fault)


def _share_out(mirror: Mirror, ticket: int) -> _Shared:
    tracked, owners = mirror.book.tracked.get(ticket), mirror.equipment.owners
    if tracked is None:
        return {}
    operations, moves = mirror.work_of(ticket)
    jobs: defaultdict[str | None, tuple[list[Operation], list[Move]]] = defaultdict(lambda: ([], []))
    for operation in operations:
        jobs[owners.get(operation.vertex)][0].append(operation)
    for move in moves:
        jobs[owners.get(move.source)][1].append(move)
    cleared = tracked.cleared
    work = {name: Work(tuple(own[0]), tuple(own[1]), cleared) for name, own in jobs.items()}
    rest = work[None] = Work(cleared=cleared) if cleared else _NO_WORK
    if (tracked.holder is None or tracked.cancelled) and (keeper := owners.get(WAREHOUSE)):
        admit = None if tracked.holder else tracked.part
        work[keeper] = replace(work.get(keeper, rest), admit=admit, retire=tracked.cancelled)
    return work


def _work_for(work: _Shared, gateway: str) -> Work | None:
    return work.get(gateway) or work.get(None)


def _whole(header: Header, work: Mapping[int, _Shared], gateway: str) -> Share:
    return join(header, {ticket: each.get(gateway) or each[None] for ticket, each in work.items()})


def _is_removal(old: Work | None, new: Work | None) -> bool:
    if old is None or new is None:
        return new is None
    return (
        (new.cleared, new.retire) == (old.cleared, old.retire)
        and new.admit in (None, old.admit)
        and all(operation in old.operations for operation in new.operations)
        and all(move in old.moves for move in new.moves)
    )


def _buffers(mirror: Mirror) -> _Buffers:
    equipment, buffers = mirror.equipment, defaultdict[str, dict[str, int | None]](dict)
    for name in equipment.online_devices:
        if (vertex := equipment.plant.vertices[name]).kind == "machine":
            buffers[equipment.owners[name]][name] = vertex.buffer
    return buffers


def _header(mirror: Mirror, gateway: str, buffers: _Buffers) -> Header:
    equipment, book = mirror.equipment, mirror.book
    return Header(
        buffers.get(gateway, {}),
        gateway == equipment.owners.get(WAREHOUSE),
        book.last_ticket,
        equipment.plant.on_failure,
        equipment.gateways[gateway].term,
        equipment.plant.negotiation.mode == "always",
        tuple(book.local_tickets.spans),
    )
