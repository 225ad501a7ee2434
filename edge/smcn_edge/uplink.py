"""The gateway as its host sees it: births and the outbox up, acknowledgements and commands down."""

import asyncio
import logging
import time
from collections.abc import Callable
from importlib.metadata import version

from msgspec.structs import asdict

from smcn_edge.devices import Devices
from smcn_edge.outbox.records import Records
from smcn_edge.settings import GatewaySettings
from smcn_edge.store import Store
from smcn_twin.model.command import Command, Result
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, PayloadError, Value, wall_ms
from smcn_wire.vocabulary import Outbox, from_json, to_json

log = logging.getLogger(__name__)

FEATURES = (names.DIFFERENCES,)
STATUS_S = 1.0
SILENT_S = 10.0
"""A twin that leaves a record unanswered for this long is away, whatever the broker says of it."""
ATTACH_S = 2.0
"""After a start, stored values wait this long for their devices to be back."""


class Uplink:
    def __init__(
        self, settings: GatewaySettings, store: Store, restate: Callable[[], None], follow: Callable[[], None]
    ) -> None:
        """`restate` must store a report of all there is; `follow` must act on `store.share` and commit."""
        self.node = EdgeNode(settings.site, settings.id, self, wall_ms)
        self.records = Records(self.node, store.spool, time.monotonic)
        self.devices = Devices(self.node, store.spool, time.monotonic)
        self._store, self._spool, self._restate, self._follow = store, store.spool, restate, follow
        self._version = version("smcn")
        self._published, self._published_at = Outbox(), 0.0
        self._may_drain = asyncio.Event()
        self._has_acks, self._answered_at = settings.acks, 0.0
        self.configure(settings)

    @property
    def has_host(self) -> bool:
        return self.node.is_born and time.monotonic() - self._answered_at < SILENT_S

    def configure(self, settings: GatewaySettings) -> None:
        """It takes effect with the next connection."""
        self._settings = settings
        self.node.host = names.host_id(settings.site) if settings.acks else settings.host

    def birth(self) -> None:
        self.node.is_born = False
        self._has_acks, self._answered_at = self._settings.acks, time.monotonic()
        self.records.begin(may_overtake=self._has_acks)
        self.devices.batches.rewind()
        self._restate()
        texts = names.RECORD, names.COMMAND, names.RESULT, names.BATCH_ACK
        self.node.announce(
            [
                Metric(names.FORMAT, DataType.INT64, names.WIRE_FORMAT),
                Metric(names.VERSION, DataType.STRING, self._version),
                Metric(names.FEATURES, DataType.STRING, " ".join(FEATURES)),
                Metric(names.LIFE, DataType.STRING, self._store.memory.life),
                Metric(names.WAREHOUSE, DataType.BOOLEAN, self._settings.warehouse),
                Metric(names.LAST, DataType.INT64, self._spool.counts.last),
                Metric(names.LIVE, DataType.INT64, self.records.first_live),
                *self._status(self.outbox()),
                Metric(names.ACK, DataType.INT64, self._spool.counts.first - 1),
                Metric(names.LIVE_ACK, DataType.INT64, self.records.first_live - 1),
                *(Metric(name, DataType.STRING, None) for name in texts),
            ]
        )
        self.devices.announce()
        self.records.send()

    def command(self, values: dict[str, Value]) -> None:
        self._answered_at = time.monotonic()
        for name in (names.LIVE_ACK, names.ACK):
            if isinstance(number := values.get(name), int):
                self.records.acknowledge(number, is_live=name == names.LIVE_ACK)
        if names.COMMAND in values:
            result = self._obey(values[names.COMMAND])
            self.node.publish("NDATA", [Metric(names.RESULT, DataType.STRING, to_json(result))])
        if names.BATCH_ACK in values:
            self.devices.batches.acknowledge(from_json(values[names.BATCH_ACK], list[tuple[int, int]]))
            self._may_drain.set()

    def tick(self) -> None:
        batches = self.devices.batches
        batches.tick()
        self._spool.keep_date()
        if self._spool.counts.first > self._spool.counts.last or not self._has_acks:
            self._answered_at = time.monotonic()
        if not self.node.is_clear:
            return
        for stream in (self.records, batches):
            (stream.repeat if self._has_acks else stream.presume)()
        self.devices.catch_up()
        self._may_drain.set()
        if time.monotonic() - self._published_at >= STATUS_S and (outbox := self.outbox()) != self._published:
            self.node.publish("NDATA", self._status(outbox))

    async def keep_draining(self) -> None:
        """A few milliseconds at a time, so that the devices and the peers are served in between."""
        if self._spool.counts.values:
            await asyncio.sleep(ATTACH_S)
        while True:
            self._may_drain.clear()
            await (asyncio.sleep(0.001) if self.devices.batches.drain() else self._may_drain.wait())

    def outbox(self) -> Outbox:
        counts = self._spool.counts
        return Outbox(
            records=counts.last + 1 - counts.first,
            values=counts.values,
            age_s=self._spool.age_ms() // 1000,
            dropped_records=counts.dropped,
            dropped_values=counts.dropped_values,
            set_aside=counts.set_aside,
        )

    def _status(self, outbox: Outbox) -> list[Metric]:
        self._published, self._published_at = outbox, time.monotonic()
        values = {names.OUTBOX[key]: value for key, value in asdict(outbox).items()}
        values |= {names.FIRST: self._spool.counts.first, names.FIRST_BATCH: self.devices.batches.first}
        return [Metric(name, DataType.INT64, value) for name, value in values.items()]

    def _obey(self, text: Value) -> Result:
        try:
            command = from_json(text, Command)
        except PayloadError as error:
            return Result(0, 0, "unreadable", str(error))
        before = self._store.command
        result = self._store.obey(command)
        if self._store.command is not before:
            self._follow()
        return result
