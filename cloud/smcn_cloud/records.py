"""One gateway from its birth to its death: takes its records once each, and in order within each lane."""

import logging

from msgspec import Raw, Struct, field
from msgspec.structs import replace

from smcn_cloud.bounds import bounded
from smcn_cloud.history.arrival import SKEW_MS
from smcn_cloud.twin import Write
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.events import GatewaySeen, Reported
from smcn_twin.mirror.shares import Recipient
from smcn_twin.model.ranges import Ranges
from smcn_twin.model.report import DeviceReport, Report, TroubleReport
from smcn_wire import vocabulary as names
from smcn_wire.payload import DataType, Metric, Payload, PayloadError, wall_ms
from smcn_wire.vocabulary import Outbox, Record, from_json

log = logging.getLogger(__name__)

MAX_DEVICES = 2000
"""Machines and vehicles on one gateway."""
MAX_RECORD_CHARACTERS = 256 * 1024
MAX_NUMBER = 2**62


class _Numbered(Struct):
    number: int
    report: Raw


class Session(Struct):
    name: str
    life: str
    warehouse: bool
    version: str
    received: Ranges
    first_live: int
    """Records from here on may overtake the backlog."""
    restated: int
    """The last that it had stored when it was born. Until we have that one, our picture is out of date."""
    is_current: bool = False
    outbox: Outbox = field(default_factory=Outbox)
    features: frozenset[str] = frozenset()
    """What it has announced that it can do."""
    recipient: Recipient | None = None
    """None until it is first sent a command."""
    sent_at: float = 0.0

    @property
    def cursor(self) -> int:
        return self.received.end_of(0)

    @property
    def live_cursor(self) -> int:
        return self.received.end_of(self.first_live - 1)

    @property
    def has_backlog(self) -> bool:
        return self.cursor < self.restated

    def acknowledgements(self) -> list[Metric]:
        live = [Metric(names.LIVE_ACK, DataType.INT64, self.live_cursor)] if self.has_backlog else []
        return [Metric(names.ACK, DataType.INT64, self.cursor), *live]

    def take(self, payload: Payload, equipment: Equipment, write: Write) -> None:
        values = payload.values()
        if isinstance(first := values.get(names.FIRST), int) and first < MAX_NUMBER:
            self.received.add(1, first - 1)
        figures = {key: values[name] for key, name in names.OUTBOX.items() if type(values.get(name)) is int}
        self.outbox = replace(self.outbox, **figures)
        for metric in payload.metrics:
            if metric.name == names.RECORD and metric.value is not None:
                # The gateway's clock may be wrong, but the difference of two of its readings is not,
                # unless it has forgotten the date in between.
                age_ms = (payload.timestamp_ms or 0) - (metric.timestamp_ms or payload.timestamp_ms or 0)
                if age_ms < -SKEW_MS:
                    age_ms = wall_ms() - (metric.timestamp_ms or 0)
                if event := self._accept(metric, equipment):
                    write(event, max(0, age_ms) / 1000)
        if not self.is_current and self.live_cursor >= self.restated:
            self.is_current, gateway = True, equipment.gateways[self.name]
            if not gateway.online or gateway.warehouse != self.warehouse:
                write(GatewaySeen(self.name, self.life, True, self.warehouse), 0.0)

    def _accept(self, metric: Metric, equipment: Equipment) -> Reported | None:
        number = from_json(metric.value, _Numbered).number
        if number == self.cursor + 1:
            since = 1
        elif number == self.live_cursor + 1:
            since = self.first_live
        else:
            return None
        self.received.add(number, number)
        try:
            report = self._read(metric, equipment)
        except PayloadError as error:
            report = TroubleReport(f"its record {number} is skipped: {error}"[:300])
        return Reported(self.name, number, report, metric.is_historical, since) if report else None

    def _read(self, metric: Metric, equipment: Equipment) -> Report | None:
        if len(str(metric.value)) > MAX_RECORD_CHARACTERS:
            raise PayloadError(f"it has more than the limit of {MAX_RECORD_CHARACTERS:,} characters")
        report, seen = from_json(metric.value, Record).report, equipment.sightings
        is_new = isinstance(report, DeviceReport) and self.name not in seen.get(report.id, ())
        if is_new and sum(self.name in gateways for gateways in seen.values()) >= MAX_DEVICES:
            raise PayloadError(f"a gateway can have at most {MAX_DEVICES:,} machines and vehicles")
        return report and bounded(report)
