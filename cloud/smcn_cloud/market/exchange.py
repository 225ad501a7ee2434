"""The one writer of a market's state: it hears the twins, commits what follows, and only then answers."""

import asyncio
import logging
import secrets
import sqlite3
import time

from smcn_cloud.clock import PlantClock
from smcn_cloud.market.ledger import Ledger
from smcn_twin.market.messages import HEARTBEAT_S, FromTwin
from smcn_twin.market.platform import Platform
from smcn_twin.market.settings import Market
from smcn_twin.model.ids import id_fault
from smcn_wire.mqtt import Channel, Message
from smcn_wire.payload import PayloadError
from smcn_wire.vocabulary import MAX_MESSAGE_BYTES, from_json, market_topic, to_json

log = logging.getLogger(__name__)

TICK_S = 0.1


class Exchange:
    def __init__(self, market: Market, ledger: Ledger, clock_rate: float) -> None:
        self.ledger, self.clock, self._id = ledger, PlantClock(clock_rate, ledger.latest), market.id
        self.platform = Platform(
            market, secrets.token_hex(4), ledger.listed(0), ledger.reputations, ledger.find
        )
        self.failure: asyncio.Future[sqlite3.Error] = asyncio.get_running_loop().create_future()
        self._channel: Channel | None = None
        self._sent: dict[str, tuple[bytes, float]] = {}
        self._logged = {name: tender.version for name, tender in self.platform.open.items()}
        self._grown = asyncio.Event()

    @property
    def is_connected(self) -> bool:
        return self._channel is not None

    async def run(self) -> None:
        while not (await asyncio.wait([self.failure], timeout=TICK_S))[0]:
            self.settle()
        raise self.failure.result()

    async def grown(self) -> None:
        """Wait for the next commit."""
        await self._grown.wait()

    def settle(self) -> None:
        """If the commit fails, memory is ahead of the disk, and the platform must say no more."""
        if self.failure.done():
            raise self.failure.result()
        now, now_s = self.clock.now(), time.monotonic()
        self.platform.step(now, now_s)
        self._commit(now)
        for site, body in self.platform.messages(now_s).items() if self._channel else ():
            payload, (last, sent_s) = to_json(body).encode(), self._sent.get(site, (b"", 0.0))
            if self._channel and (payload != last or now_s - sent_s >= HEARTBEAT_S):
                self._channel.publish(Message(market_topic(self._id, "to", site), payload))
                self._sent[site] = payload, now_s

    def will(self) -> None:
        return None

    def opened(self, channel: Channel) -> None:
        self._channel, self.platform.members.listening_since_s = channel, time.monotonic()
        channel.subscribe(market_topic(self._id, "from", "+"), 0)

    def received(self, messages: list[Message]) -> None:
        """The topic names the sender, which is what a broker's ACL vouches for."""
        latest = {each.topic.rpartition("/")[2]: each.payload for each in messages if not each.retain}
        for site, payload in latest.items():
            try:
                if fault := id_fault(site):
                    raise PayloadError(fault)
                if len(payload) > MAX_MESSAGE_BYTES:
                    raise PayloadError(f"it is longer than {MAX_MESSAGE_BYTES} bytes")
                message = from_json(payload, FromTwin)
            except PayloadError as error:
                log.warning("ignored a message from %r: %s", site[:60], error)
            else:
                self.platform.hear(site, message, self.clock.now(), time.monotonic())
        self.settle()

    def closed(self) -> None:
        self._channel = self.platform.members.listening_since_s = None

    def _commit(self, now: float) -> None:
        if not (tenders := self.platform.take_changed()):
            return
        try:
            self.ledger.store(tenders, self.platform.reputations.earned, now)
        except sqlite3.Error as error:
            self.failure.set_result(error)
            raise
        for tender in tenders:
            unlogged = tender.version - self._logged.pop(tender.id, 0)
            for line in tender.log[-unlogged:] if unlogged > 0 else ():
                log.info("order %s: %s", tender.id, line.text)
            if tender.is_open:
                self._logged[tender.id] = tender.version
        self._grown.set()
        self._grown = asyncio.Event()
