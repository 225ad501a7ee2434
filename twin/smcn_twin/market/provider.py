"""A twin as a provider: it answers awards, runs each as an order of its own, and says how far it has come.

It stores nothing but those orders. After a restart, the market's next message tells it all the rest.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from smcn_twin.dispatch.net import Award, Party
from smcn_twin.market.capacity import Capacity
from smcn_twin.market.messages import PLATFORM, FromMarket, Offer, Progress, Quote, Work, order_of
from smcn_twin.market.quoting import product_of
from smcn_twin.market.settings import Trade
from smcn_twin.mirror.book import Booking
from smcn_twin.mirror.decisions import NEGOTIATED, order_state
from smcn_twin.mirror.events import OrderCancelled, OrderPlaced
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Product, Step


class Provider:
    def __init__(
        self, mirror: Mirror, market: str, trade: Trade, booking: Callable[[str], Booking | None]
    ) -> None:
        """`booking` also finds an order that has left the twin's memory."""
        self._mirror, self._market, self._trade, self._booking = mirror, market, trade, booking
        self._capacity = Capacity(mirror)
        self.party = Party[Work, Quote](mirror.equipment.plant.site, "")
        self._troubled: dict[str, float] = {}

    def offers(self) -> dict[str, Offer]:
        loads_s, offers = self._capacity.loads_s(), {}
        for process, offer in self._trade.offers.items():
            online = self._capacity.online(Step(process))
            load_s = min((loads_s[machine] for machine in online), default=0)
            offers[process] = replace(offer, machines=len(online), load_s=load_s)
        return offers

    def can_do(self, work: Work) -> bool:
        offer = self._trade.offers.get(work.process)
        is_offered = offer is not None and (work.process_s or 0.0) <= offer.longest_s
        return is_offered and bool(self._capacity.online(Step(work.process)))

    def backlog_s(self, said: FromMarket, process: str) -> float:
        """What its machines owe beyond the plan: the awards that are yet to arrive."""
        capacity, machines = self._capacity, self._capacity.online(Step(process))
        owed = Counter[Product]()
        for call, award in said.board.awards.items():
            if call not in said.arrived:
                owed[product_of(award.task)] += award.task.quantity
        shared = [(step, n, capacity.online(step)) for product, n in owed.items() for step in product.route]
        owed_s = sum(
            n * capacity.time_s(step) * len(able & machines) / len(able) for step, n, able in shared if able
        )
        return owed_s / max(1, len(machines))

    def decide(self, said: FromMarket, now: float) -> Iterator[OrderPlaced | OrderCancelled]:
        party, awards = self.party, said.board.awards
        party.boards[PLATFORM] = said.board
        party.answer_awards(lambda call, award: call in said.accepted or self.can_do(award.task))
        before = self._troubled
        self._troubled = {c: before.get(c, now) for c in awards if self._is_troubled(c, awards[c], now)}
        for call, since in self._troubled.items():
            if now - since >= self._trade.after_s:
                party.renege(call)
        for call, quantity in said.arrived.items():
            if party.board.accepts.get(call) and not self._booking(order_of(call)):
                product, promised = product_of(awards[call].task), awards[call].bid
                order = Order(order_of(call), product.id, quantity, now + promised.wait_s + promised.work_s)
                yield OrderPlaced(order, product, self._market)
        wanted = set(map(order_of, awards))
        for name, booking in list(self._mirror.book.open.items()):
            if booking.market == self._market and name not in wanted:
                yield OrderCancelled(name)

    def progress(self, said: FromMarket) -> dict[str, Progress]:
        bookings = {call: self._booking(order_of(call)) for call in sorted(said.watched)}
        return {
            call: self._progress(each) if each else Progress(0, True)
            for call, each in bookings.items()
            if each or call not in said.arrived
        }

    def _progress(self, booking: Booking) -> Progress:
        blocked, parts = self._mirror.plan.blocked, booking.parts.values()
        is_moving = any(blocked.get(each.part.ticket, NEGOTIATED) == NEGOTIATED for each in parts)
        return Progress(booking.done + booking.surplus, not (booking.is_open or parts), is_moving)

    def _is_troubled(self, call: str, award: Award[Work, Quote], now: float) -> bool:
        if self._capacity.is_repaired_by(Step(award.task.process), now + self._trade.wait_for_repair_s):
            return False
        if booking := self._booking(order_of(call)):
            return order_state(self._mirror, booking)[0] == "blocked"
        return not self.can_do(award.task)
