"""A twin as a customer: it keeps the steps that it can do, and puts the others out in lots."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from msgspec.structs import replace

from smcn_twin.market.capacity import Capacity
from smcn_twin.market.messages import MAX_LOTS, Asking
from smcn_twin.market.model import MAX_STEPS
from smcn_twin.market.settings import Trade
from smcn_twin.market.tender import Request, Task, Tender
from smcn_twin.mirror.book import Booking, Tracked
from smcn_twin.mirror.events import Event, LotMoved, Tendered, TenderSeen
from smcn_twin.mirror.lots import Lot
from smcn_twin.mirror.state import Mirror


class Need(NamedTuple):
    """A run of steps that some parts of an order will come to, and that no machine is online for."""

    booking: Booking
    first: int
    last: int
    parts: list[Tracked]

    @property
    def is_ready(self) -> bool:
        """They travel together, so all must have come that far."""
        return all(each.part.step == self.first and each.holder for each in self.parts)


class Owner:
    def __init__(self, mirror: Mirror, trade: Trade) -> None:
        self._mirror, self._trade, self.capacity = mirror, trade, Capacity(mirror)
        self._since: dict[tuple[str, int], float] = {}

    @property
    def room(self) -> int:
        """How many more lots it can put out."""
        return max(0, MAX_LOTS - sum(1 for _ in self._lots()))

    def needs(self, booking: Booking) -> list[Need]:
        """Work for the market is not passed on, and a command names its machine."""
        if booking.market or booking.order.reservation:
            return []
        mirror, route = self._mirror, booking.product.route
        is_gap = cache(lambda step: not self.capacity.online(route[step]))
        tendered = {part for lot in booking.lots if lot.state == "tendered" for part in lot.parts}
        by_gap = defaultdict[int, list[Tracked]](list)
        for each in booking.parts.values():
            if not (
                each.cancelled or each.part.id in tendered or mirror.is_held(each) or mirror.silence(each)
            ):
                ahead = range(each.part.step + (each.part.state == "running"), len(route))
                if (first := next(filter(is_gap, ahead), None)) is not None:
                    by_gap[first].append(each)
        return [
            Need(booking, first, max(takewhile(is_gap, range(first, len(route))[:MAX_STEPS])), parts)
            for first, parts in sorted(by_gap.items())
        ]

    def tender(self, need: Need, now: float, **terms: float) -> Tendered:
        """`terms` replace those of the plant file."""
        booking, trade, quantity = need.booking, self._trade, len(need.parts)
        order, purchase = booking.order, trade.purchases.get(booking.order.product, trade.purchase)
        steps = booking.product.route[need.first : need.last + 1]
        usual = replace(
            purchase.terms,
            due_s=None if order.due is None else order.due - now,
            budget=None if purchase.terms.budget is None else purchase.terms.budget * quantity,
        )
        tasks = tuple(Task(self.capacity.process_of(step), purchase.kg, step.process_s) for step in steps)
        request = Request(tasks, quantity, purchase.kg, trade.place, trade.place, replace(usual, **terms))
        # No other journal of this site has had the ticket, so the market cannot take it for an old lot.
        name = f"{order.id}.{len(booking.lots) + 1}.{abs(need.parts[0].part.ticket):x}"
        return Tendered(
            order.id, Lot(name, need.first, tuple(each.part.id for each in need.parts), request, now)
        )

    def decide(self, tenders: Mapping[str, Tender], now: float) -> list[Event]:
        """`tenders` are the market's latest word, by lot."""
        events = [event for booking, lot in self._lots() for event in self._follow(booking, lot, tenders)]
        return events or list[Event](self._put_out(now))[: self.room]

    def asking(self, now: float) -> dict[str, Asking]:
        return {
            lot.id: Asking(
                lot.request,
                max(0.0, now - lot.at),
                len(lot.away) if lot.state == "away" else None,
                lot.tender.version if lot.tender else 0,
            )
            for _, lot in self._lots()
        }

    def _lots(self) -> Iterator[tuple[Booking, Lot]]:
        return ((each, lot) for each in self._mirror.book.open.values() for lot in each.lots if lot.is_open)

    def _follow(self, booking: Booking, lot: Lot, tenders: Mapping[str, Tender]) -> Iterator[Event]:
        order, tender = booking.order.id, tenders.get(lot.id, lot.tender)
        if tender and (lot.tender is None or tender.version != lot.tender.version):
            yield TenderSeen(order, lot.id, tender)
        state = tender and tender.state
        if lot.state == "away" and state == "done":
            yield LotMoved(order, lot.id, "returned")
        elif lot.state == "tendered":
            is_needed = booking.waiting_for(lot) and not self.capacity.online(
                booking.product.route[lot.first]
            )
            if not is_needed or state in ("withdrawn", "done"):
                yield LotMoved(order, lot.id, "withdrawn")
            elif state == "accepted":
                yield LotMoved(order, lot.id, "leaving")

    def _put_out(self, now: float) -> Iterator[Tendered]:
        book, trade, before = self._mirror.book, self._trade, self._since
        if trade.approval != "automatic":
            return
        blocked = (
            book.tracked[ticket].booking for ticket in self._mirror.plan.blocked if ticket in book.tracked
        )
        needs = [
            need for each in {each.order.id: each for each in blocked}.values() for need in self.needs(each)
        ]
        self._since = {}
        for need in needs:
            key, step = (need.booking.order.id, need.first), need.booking.product.route[need.first]
            since = self._since[key] = before.get(key, now)
            is_patient = self.capacity.is_repaired_by(step, now + trade.wait_for_repair_s)
            if need.is_ready and now - since >= trade.after_s and not is_patient:
                yield self.tender(need, now)
