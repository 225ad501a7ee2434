"""The gateway as the twin sees it: numbered records up, acknowledgements and commands down."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence

from smcn_edge.settings import GatewaySettings
from smcn_edge.store import Store
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, PayloadError, Value, wall_ms
from smcn_wire.vocabulary import Command, Result, from_json, to_json

log = logging.getLogger(__name__)

WINDOW = 512
"""Records that may be sent and not yet acknowledged."""
BATCH = 64
MAX_METRICS = 1000
"""In one DDATA, which keeps it well under a broker's packet limit."""
RESEND_S = 1.0

Readings = Mapping[str, str | int | float | Metric]


class Uplink:
    def __init__(
        self, settings: GatewaySettings, store: Store, restate: Callable[[], None], follow: Callable[[], None]
    ) -> None:
        """`restate` must store a report of all there is; `follow` must act on `store.command` and commit."""
        self.node = EdgeNode(settings.site, settings.id, self, wall_ms)
        self._settings, self._store, self._restate, self._follow = settings, store, restate, follow
        self._devices: dict[str, dict[str, str | int | float | Metric]] = {}
        self._next = self._first_live = 1
        self._first_at_tick = 0

    def birth(self) -> None:
        store = self._store
        self.node.is_born = False
        self._first_live = store.last + 1
        self._restate()
        self.node.announce(
            [
                Metric(names.FORMAT, DataType.INT64, names.WIRE_FORMAT),
                Metric(names.LIFE, DataType.STRING, store.memory.life),
                Metric(names.WAREHOUSE, DataType.BOOLEAN, self._settings.warehouse),
                Metric(names.LAST, DataType.INT64, store.last),
                *self._outbox_metrics(),
                Metric(names.ACK, DataType.INT64, store.first - 1),
                *(
                    Metric(name, DataType.STRING, None)
                    for name in (names.RECORD, names.COMMAND, names.RESULT)
                ),
            ]
        )
        for device, readings in self._devices.items():
            self.node.publish("DBIRTH", _metrics(readings), device)
        self._next = store.first
        self.send_records()

    def command(self, values: dict[str, Value]) -> None:
        if isinstance(number := values.get(names.ACK), int):
            self._store.acknowledge(number)
            self.send_records()
        if names.COMMAND in values:
            result = self._obey(values[names.COMMAND])
            self.node.publish("NDATA", [Metric(names.RESULT, DataType.STRING, to_json(result))])

    def send_records(self) -> None:
        store = self._store
        self._next = max(self._next, store.first)
        while self.node.is_born and self._next <= (end := min(store.last, store.first + WINDOW - 1)):
            end = min(end, self._next + BATCH - 1)
            records = [
                Metric(names.RECORD, DataType.STRING, text, made_ms, is_historical=number < self._first_live)
                for number, made_ms, text in store.read(self._next, end)
            ]
            self.node.publish("NDATA", [*self._outbox_metrics(), *records])
            self._next = end + 1

    def tick(self) -> None:
        """Every RESEND_S. Records that have waited a whole tick for their acknowledgement are sent again."""
        store = self._store
        if store.first == self._first_at_tick:
            self._next = store.first
            self.send_records()
        self._first_at_tick = store.first if store.first <= store.last else 0

    def has_device(self, device: str) -> bool:
        return device in self._devices

    def device_born(self, device: str, readings: Readings) -> None:
        self._devices[device] = dict(readings)
        self.node.publish("DBIRTH", _metrics(readings), device)

    def device_read(self, device: str, readings: Readings) -> None:
        """Publish those that have changed."""
        known = self._devices[device]
        if changed := {name: value for name, value in readings.items() if repr(known[name]) != repr(value)}:
            known |= changed
            self.node.publish("DDATA", _metrics(changed), device)

    def device_sampled(self, device: str, metrics: Sequence[Metric]) -> None:
        """Publish them all. Only the latest of each is kept, for the next birth."""
        self._devices[device].update({metric.name: metric for metric in metrics})
        for start in range(0, len(metrics), MAX_METRICS):
            self.node.publish("DDATA", metrics[start : start + MAX_METRICS], device)

    def device_died(self, device: str) -> None:
        del self._devices[device]
        self.node.publish("DDEATH", (), device)

    def _obey(self, text: Value) -> Result:
        try:
            command = from_json(text, Command)
        except PayloadError as error:
            return Result(0, 0, "unreadable", str(error))
        last = self._store.command
        if (command.epoch, command.seq) < (last.epoch, last.seq):
            return Result(
                command.epoch, command.seq, "stale", f"it follows epoch {last.epoch}, seq {last.seq}"
            )
        if (command.epoch, command.seq) > (last.epoch, last.seq):
            self._store.command = command
            self._follow()
        return Result(command.epoch, command.seq, "applied")

    def _outbox_metrics(self) -> list[Metric]:
        store = self._store
        return [
            Metric(names.FIRST, DataType.INT64, store.first),
            Metric(names.DROPPED, DataType.INT64, store.dropped),
        ]


def _metrics(readings: Readings) -> list[Metric]:
    return [value if isinstance(value, Metric) else _metric(name, value) for name, value in readings.items()]


def _metric(name: str, value: str | int | float) -> Metric:
    if isinstance(value, float):
        return Metric(name, DataType.DOUBLE, value if math.isfinite(value) else None)
    return Metric(name, DataType.STRING if isinstance(value, str) else DataType.INT64, value)
