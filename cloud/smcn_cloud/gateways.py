"""The twin's end of each gateway: takes its records in order, acknowledges them, and sends it its share."""

import logging
import time
from collections.abc import Collection

from msgspec import Raw, Struct, field

from smcn_cloud.twin import Twin, Write
from smcn_twin.mirror import decisions
from smcn_twin.mirror.events import GatewaySeen, Reported
from smcn_wire import vocabulary as names
from smcn_wire.host import PrimaryHost, Update
from smcn_wire.payload import DataType, Metric, Payload, PayloadError, Value, wall_ms
from smcn_wire.vocabulary import Command, Record, Result, from_json, to_json

log = logging.getLogger(__name__)

GRACE_S = 3.0
"""How long gateways have to be born again after the twin connects, before they count as unreachable."""
RETRY_S = 1.0


class Session(Struct):
    """A gateway, from its birth to its death."""

    life: str
    warehouse: bool
    cursor: int
    backlog_end: int
    """What it had stored when it was born. Until we have all of that, our picture of it is out of date."""
    is_current: bool = False
    dropped: int = 0
    command: Command | None = None
    sent_at: float | None = None
    """None once the command has its result."""
    readings: dict[str, dict[str, Value]] = field(default_factory=dict)
    """The latest metrics of each of its devices."""


class _Numbered(Struct):
    number: int
    report: Raw


class Gateways:
    def __init__(self, twin: Twin) -> None:
        self._twin, self._site = twin, twin.mirror.equipment.plant.site
        self.host = PrimaryHost(self._site, self, wall_ms, time.monotonic)
        self.sessions: dict[str, Session] = {}
        self.is_connected = False
        self._grace_ends = time.monotonic() + GRACE_S
        self._seq = 0

    @property
    def is_settling(self) -> bool:
        """Whether gateways that the journal knows as online may be about to say what they did meanwhile."""
        return time.monotonic() < self._grace_ends and any(
            gateway.online and not (name in self.sessions and self.sessions[name].is_current)
            for name, gateway in self._twin.mirror.equipment.gateways.items()
        )

    def connected(self, is_connected: bool) -> None:
        self.is_connected, self._grace_ends = is_connected, time.monotonic() + GRACE_S
        self.sessions.clear()

    def updated(self, updates: list[Update]) -> None:
        with self._twin.writing() as write:
            for update in updates:
                try:
                    self._take(update, write)
                except PayloadError as error:
                    log.warning("ignored a message from %s: %s", update.node, error)
        senders = {u.node for u in updates if u.verb == "NDATA" and names.RECORD in u.payload.values()}
        for name in senders & self.sessions.keys():
            self.host.command(name, Metric(names.ACK, DataType.INT64, self.sessions[name].cursor))
        if not self._twin.causes and any(s.is_current and not s.command for s in self.sessions.values()):
            self.distribute()

    def distribute(self, only: Collection[str] | None = None) -> None:
        """Send each gateway its share, unless it has that very share already."""
        mirror = self._twin.mirror
        for name, share in decisions.shares(mirror).items():
            session = self.sessions.get(name) if only is None or name in only else None
            if session and session.is_current and not (session.command and session.command.share == share):
                self._seq += 1
                session.command = Command(names.host_id(self._site), mirror.epoch, self._seq, share)
                self._send(name, session)

    def tick(self) -> None:
        now = time.monotonic()
        self.host.tick()
        for name, session in self.sessions.items():
            if session.sent_at is not None and now - session.sent_at >= RETRY_S:
                self._send(name, session)
        if now >= self._grace_ends:
            with self._twin.writing() as write:
                for name in self._twin.mirror.equipment.gateways.keys() - self.sessions.keys():
                    self._lose(name, write)

    def _send(self, name: str, session: Session) -> None:
        session.sent_at = time.monotonic()
        self.host.command(name, Metric(names.COMMAND, DataType.STRING, to_json(session.command)))

    def _take(self, update: Update, write: Write) -> None:
        name, values = update.node, update.payload.values()
        if update.verb == "NBIRTH":
            self._greet(name, values, write)
        session = self.sessions.get(name)
        if session is None:
            return
        match update.verb, update.device:
            case "NDEATH", _:
                del self.sessions[name]
                self._lose(name, write)
            case "DBIRTH", str(device):
                session.readings[device] = values
            case "DDATA", str(device) if readings := session.readings.get(device):
                readings |= {key: value for key, value in values.items() if key in readings}
            case "DDEATH", str(device):
                session.readings.pop(device, None)
            case _, None:
                self._store(name, session, update.payload, write)
                if values.get(names.RESULT) is not None:
                    self._conclude(name, session, from_json(values[names.RESULT], Result))

    def _greet(self, name: str, values: dict[str, Value], write: Write) -> None:
        self.sessions.pop(name, None)
        life, last, wire_format = (values.get(key) for key in (names.LIFE, names.LAST, names.FORMAT))
        if wire_format is None:
            return  # Some other Sparkplug node in the same group.
        if wire_format != names.WIRE_FORMAT:
            raise PayloadError(f"it speaks format {wire_format!r}, and this twin speaks {names.WIRE_FORMAT}")
        if not isinstance(life, str) or not isinstance(last, int):
            raise PayloadError(f"its birth lacks {names.LIFE} or {names.LAST}")
        gateways, warehouse = self._twin.mirror.equipment.gateways, values.get(names.WAREHOUSE) is True
        if name not in gateways or gateways[name].life != life:
            if name in gateways:
                log.warning("gateway %s has lost its state, or two gateways share that id", name)
            write(GatewaySeen(name, life, False, warehouse), 0.0)
        if last < gateways[name].cursor:
            # It would hand over parts that it gave away long ago.
            self._lose(name, write)
            raise PayloadError("its state is older than what it has told us; start it with an empty one")
        self.sessions[name] = Session(life, warehouse, gateways[name].cursor, last)

    def _store(self, name: str, session: Session, payload: Payload, write: Write) -> None:
        values = payload.values()
        if isinstance(first := values.get(names.FIRST), int):
            session.cursor = max(session.cursor, first - 1)
        if isinstance(dropped := values.get(names.DROPPED), int) and dropped > session.dropped:
            session.dropped = dropped
            log.warning(
                "the outbox of gateway %s has overflowed, and dropped %d records in all", name, dropped
            )
        for metric in payload.metrics:
            if metric.name != names.RECORD or metric.value is None:
                continue
            if from_json(metric.value, _Numbered).number != session.cursor + 1:
                continue
            session.cursor += 1
            # The gateway's clock may be wrong, but the difference of two of its readings is not.
            age_ms = (payload.timestamp_ms or 0) - (metric.timestamp_ms or payload.timestamp_ms or 0)
            try:
                report = from_json(metric.value, Record).report
            except PayloadError as error:
                log.error("skipped record %d of gateway %s: %s", session.cursor, name, error)
            else:
                write(Reported(name, session.cursor, report, metric.is_historical), max(0, age_ms) / 1000)
        if not session.is_current and session.cursor >= session.backlog_end:
            session.is_current = True
            gateway = self._twin.mirror.equipment.gateways[name]
            if not gateway.online or gateway.warehouse != session.warehouse:
                write(GatewaySeen(name, session.life, True, session.warehouse), 0.0)

    def _conclude(self, name: str, session: Session, result: Result) -> None:
        if result.outcome != "applied":
            log.error("gateway %s calls a command %s: %s", name, result.outcome, result.detail[:200])
        if session.command and (result.epoch, result.seq) == (session.command.epoch, session.command.seq):
            session.sent_at = None

    def _lose(self, name: str, write: Write) -> None:
        gateway = self._twin.mirror.equipment.gateways[name]
        if gateway.online:
            write(GatewaySeen(name, gateway.life, False, gateway.warehouse), 0.0)
