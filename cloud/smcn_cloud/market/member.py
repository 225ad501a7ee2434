"""A twin's connection to its market, as both a provider and a customer."""

import asyncio
import contextlib
import logging
import time

from msgspec.structs import replace

from smcn_cloud.gateways import Gateways
from smcn_cloud.twin import Twin
from smcn_twin.files.membership import Membership
from smcn_twin.market.messages import ABSENT_S, HEARTBEAT_S, FromMarket, FromTwin, Quote, Work
from smcn_twin.market.owner import Owner
from smcn_twin.market.provider import Provider
from smcn_twin.market.quoting import quote
from smcn_wire.broker import Broker
from smcn_wire.mqtt import Channel, Message, keep_connected
from smcn_wire.payload import PayloadError
from smcn_wire.vocabulary import from_json, market_topic, to_json

log = logging.getLogger(__name__)

TICK_S = 0.25


class Member:
    def __init__(self, twin: Twin, gateways: Gateways) -> None:
        self._twin, self._gateways, self._site = twin, gateways, twin.mirror.equipment.plant.site
        self.market: str | None = None
        self.owner: Owner | None = None
        """Both are None while the plant file names no market."""
        self._channel: Channel | None = None
        self._said: FromMarket | None = None
        self._heard_s = -ABSENT_S
        self._news = asyncio.Event()

    @property
    def is_connected(self) -> bool:
        return self._said is not None and time.monotonic() - self._heard_s < ABSENT_S

    async def run(self, membership: Membership, broker: Broker) -> None:
        twin = self._twin
        self.market, self.owner = membership.id, Owner(twin.mirror, membership.trade)
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(keep_connected(broker, f"smcn:{self._site}:market", self))
                await self._trade(
                    membership,
                    self.owner,
                    Provider(twin.mirror, membership.id, membership.trade, twin.booking),
                )
        finally:
            self.market = self.owner = None

    def will(self) -> None:
        """A break is no reason to lose an award. Only a long silence is."""

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        channel.subscribe(market_topic(self.market or "", "to", self._site), 0)

    def received(self, messages: list[Message]) -> None:
        try:
            self._said, self._heard_s = from_json(messages[-1].payload, FromMarket), time.monotonic()
        except PayloadError as error:
            log.warning("ignored a message from market %s: %s", self.market, error)
        self._news.set()

    def closed(self) -> None:
        self._channel = self._said = None

    async def _trade(self, membership: Membership, owner: Owner, provider: Provider) -> None:
        twin, topic = self._twin, market_topic(membership.id, "from", self._site)
        last, sent_s = None, 0.0
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(TICK_S):
                    await self._news.wait()
            self._news.clear()
            # A twin that cannot see its shop, or has not been granted its site, neither decides nor promises.
            if not self._gateways.sees_shop:
                continue
            said, now = self._said, twin.clock.now()
            twin.record(*owner.decide(said.tenders if said else {}, now))
            if said:
                twin.record(*provider.decide(said, now))
                await self._bid(provider, said, membership)
            board, progress = provider.party.shown(), provider.progress(said) if said else {}
            lots = owner.asking(now)
            gist = board, progress, {name: replace(each, waited_s=0.0) for name, each in lots.items()}
            if self._channel and (gist != last or time.monotonic() - sent_s >= HEARTBEAT_S):
                message = FromTwin(1, membership.trade.place, provider.offers(), board, progress, lots)
                self._channel.publish(Message(topic, to_json(message).encode()))
                last, sent_s = gist, time.monotonic()

    async def _bid(self, provider: Provider, said: FromMarket, membership: Membership) -> None:
        """Each call is priced once, and those alike together, off the event loop."""
        twin, before, bids = self._twin, provider.party.board.bids, dict[Work, tuple[Quote, ...]]()
        works = {work for call, work in said.board.calls.items() if call not in before}
        if able := list(filter(provider.can_do, works)):
            await twin.forecasted()
            what_if = twin.planner.what_if(twin.clock.now())
        for work in able:
            backlog_s, offer = provider.backlog_s(said, work.process), membership.trade.offers[work.process]
            try:
                if bid := await asyncio.to_thread(quote, what_if, backlog_s, work, offer):
                    bids[work] = (bid,)
            except Exception:
                log.exception("no bid could be made for %s", work.process)
        provider.party.answer_calls(lambda call, work: before.get(call, bids.get(work, ())))
