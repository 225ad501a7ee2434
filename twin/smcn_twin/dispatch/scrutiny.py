"""What a gateway's word may hold, beyond its types. Others add it up, store it and write it to devices."""

from collections.abc import Sequence

from smcn_twin.dispatch.messages import Hello, PeerMessage, Talk, Update
from smcn_twin.execute.messages import Notice
from smcn_twin.model.ids import MAX_ID_BYTES, MAX_SERVICE_ID_BYTES
from smcn_twin.model.order import MAX_QUANTITY
from smcn_twin.model.part import Leg, Part
from smcn_twin.model.plan import Move

MAX_FIGURE = 2**62
"""Fits a column of SQLite, and sums of such figures stay finite."""
MAX_NAME_CHARACTERS = 1000


def fault_in(message: PeerMessage) -> str | None:
    """Say why a peer's message cannot be acted on, or return None if it can."""
    if isinstance(message, Hello):
        return None
    if isinstance(message, Update):
        return _notice_fault(message.notice) or (_talk_fault(message.talk) if message.talk else None)
    return _notice_fault(message) if isinstance(message, Notice) else _talk_fault(message)


def part_fault(part: Part) -> str | None:
    job = part.job
    names = (job.order.id, job.order.product, job.route, job.tag or "") if job else ()
    if max(map(len, (part.id, part.place, *names))) > MAX_NAME_CHARACTERS:
        return f"a name or tag has more than the limit of {MAX_NAME_CHARACTERS:,} characters"
    if job and not 1 <= job.order.quantity <= MAX_QUANTITY:
        return f"an order's quantity is not from 1 to {MAX_QUANTITY:,}"
    due = job.order.due if job else None
    return _figure_fault(part.ticket, part.version, part.step, part.aborts, part.number, due or 0)


def _notice_fault(notice: Notice) -> str | None:
    for trip in notice.trips:
        if not trip.parts:
            return "a trip has no parts"
        if fault := _load_fault(trip.parts) or _way_fault(trip.leg):
            return fault
    for offer in notice.offers:
        move = offer.move
        if fault := _way_fault(move) or _figure_fault(move.start, move.loaded, move.end):
            return fault
    return _load_fault([offer.part for offer in notice.offers]) or _figure_fault(notice.version)


def _talk_fault(talk: Talk) -> str | None:
    figures: list[float] = [talk.start, talk.version]
    for bids in talk.board.bids.values():
        for bid in bids:
            figures += bid.process_s, bid.queue, bid.work_s, bid.overtaken, bid.ahead_s, bid.room or 0
    return _figure_fault(*figures)


def _load_fault(parts: Sequence[Part]) -> str | None:
    if len({part.ticket for part in parts}) < len(parts):
        return "a part is listed twice"
    return next(filter(None, map(part_fault, parts)), None)


def _way_fault(way: Leg | Move) -> str | None:
    longest = max(len(way.source.encode()), len(way.target.encode()))
    if longest > MAX_ID_BYTES or len(way.service.encode()) > MAX_SERVICE_ID_BYTES:
        return "a move has a name that is too long for a vehicle's controller"
    return None


def _figure_fault(*figures: float) -> str | None:
    if max(map(abs, figures)) < MAX_FIGURE:
        return None
    return f"it has a figure above the limit of {MAX_FIGURE:g}"
