"""The twin's end of each gateway: greets it, and takes and acknowledges what it sends."""

import logging
import time
from collections.abc import Mapping

from smcn_cloud.commands import Commands
from smcn_cloud.history.service import History
from smcn_cloud.records import MAX_NUMBER, Session
from smcn_cloud.twin import Twin, Write
from smcn_twin.mirror.equipment import Gateway
from smcn_twin.mirror.events import GatewaySeen
from smcn_twin.model.command import Result
from smcn_twin.model.ids import id_fault
from smcn_twin.model.ranges import Ranges
from smcn_wire import vocabulary as names
from smcn_wire.host import PrimaryHost, Update
from smcn_wire.payload import DataType, Metric, PayloadError, Value, wall_ms
from smcn_wire.vocabulary import from_json, to_json

log = logging.getLogger(__name__)

GRACE_S = 3.0
"""How long gateways have to be born again after the twin connects, before they count as unreachable."""
SPANS_AT_ONCE = 40
"""Which keeps an acknowledgement within the smallest packet limit that is allowed."""


class Gateways:
    def __init__(self, twin: Twin, history: History) -> None:
        self._history, history.acknowledge = history, self._acknowledge_batches
        self._to_acknowledge: set[str] = set()
        self._twin, self._site = twin, twin.mirror.equipment.plant.site
        self.host = PrimaryHost(self._site, self, wall_ms, time.monotonic)
        self.sessions: dict[str, Session] = {}
        self.is_connected = False
        self._grace_ends = time.monotonic() + GRACE_S
        self.commands = Commands(twin, self.host, self.sessions)

    @property
    def is_settling(self) -> bool:
        """Whether gateways that the journal knows as online may be about to say what they did meanwhile."""
        return any(gateway.online for gateway in self._awaited())

    @property
    def sees_shop(self) -> bool:
        """Whether a machine that seems to be away really is.

        A twin that is cut off loses all its gateways, and they return a moment after it does.
        """
        return self.is_connected and not self._awaited()

    def readings(self, device: str) -> Mapping[str, Metric]:
        gateway = self._twin.mirror.equipment.owners.get(device, "")
        return self._history.readings(gateway, device) if gateway in self.sessions else {}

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
                except Exception:
                    log.exception("a message from %s could not be handled", update.node)
        for name in self._to_acknowledge & self.sessions.keys():
            self.host.command(name, *self.sessions[name].acknowledgements())
        self._to_acknowledge.clear()
        self.commands.follow()

    def tick(self) -> None:
        now = time.monotonic()
        self.host.tick()
        if not self.is_settling:
            self.commands.tick()
        if now >= self._grace_ends:
            with self._twin.writing() as write:
                for name in self._twin.mirror.equipment.gateways.keys() - self.sessions.keys():
                    self._lose(name, write)

    def _awaited(self) -> list[Gateway]:
        known = self._twin.mirror.equipment.gateways if time.monotonic() < self._grace_ends else {}
        return [
            gateway
            for name, gateway in known.items()
            if not (name in self.sessions and self.sessions[name].is_current)
        ]

    def _take(self, update: Update, write: Write) -> None:
        name, history = update.node, self._history
        if update.verb == "NBIRTH":
            self._greet(name, update.payload.values(), write)
        session = self.sessions.get(name)
        if session is None:
            return
        match update.verb, update.device:
            case "NDEATH", _:
                del self.sessions[name]
                history.drop_readings(name)
                self._lose(name, write)
            case "DBIRTH" | "DDATA", str(device):
                history.offer(name, session.life, device, update.data, update.verb == "DBIRTH")
            case "DDEATH", str(device):
                history.drop_readings(name, device)
            case _, None:
                values = update.payload.values()
                if names.RECORD in values and update.verb == "NDATA":
                    self._to_acknowledge.add(name)
                session.take(update.payload, self._twin.mirror.equipment, write)
                if isinstance(first := values.get(names.FIRST_BATCH), int) and first < MAX_NUMBER:
                    history.forget_below(name, session.life, first)
                if values.get(names.RESULT) is not None:
                    self.commands.conclude(session, from_json(values[names.RESULT], Result))

    def _greet(self, name: str, values: dict[str, Value], write: Write) -> None:
        self.sessions.pop(name, None)
        self._history.drop_readings(name)
        life, last, wire_format = (values.get(key) for key in (names.LIFE, names.LAST, names.FORMAT))
        first_live = values.get(names.LIVE, 1)
        if wire_format is None:
            return  # Some other Sparkplug node in the same group.
        if wire_format != names.WIRE_FORMAT:
            raise PayloadError(f"it speaks format {wire_format!r}, and this twin speaks {names.WIRE_FORMAT}")
        if not isinstance(life, str) or id_fault(life) or not isinstance(last, int):
            raise PayloadError(f"its birth lacks a valid {names.LIFE} or {names.LAST}")
        if not isinstance(first_live, int) or not 0 < first_live <= last + 1 < MAX_NUMBER:
            raise PayloadError(f"its {names.LIVE} or {names.LAST} is out of range")
        equipment, warehouse = self._twin.mirror.equipment, values.get(names.WAREHOUSE) is True
        gateways = equipment.gateways
        known = gateways.get(name) or equipment.retired.get(name)
        if known and known.life == life and last < known.received.highest:
            # It would hand over parts that it gave away long ago.
            self._lose(name, write)
            raise PayloadError("its state is older than what it has told us; start it with an empty one")
        if name not in gateways or gateways[name].life != life:
            if name in gateways:
                log.warning("gateway %s has started with an empty state", name)
            write(GatewaySeen(name, life, False, warehouse), 0.0)
        received = Ranges(list(gateways[name].received.spans))
        version = str(values.get(names.VERSION) or "")[:40]
        features = frozenset(str(values.get(names.FEATURES) or "")[:1000].split())
        self.sessions[name] = Session(
            name, life, warehouse, version, received, first_live, last, features=features
        )

    def _acknowledge_batches(self, name: str, life: str, spans: list[tuple[int, int]]) -> None:
        if name in self.sessions and self.sessions[name].life == life:
            for start in range(0, len(spans), SPANS_AT_ONCE):
                text = to_json(spans[start : start + SPANS_AT_ONCE])
                self.host.command(name, Metric(names.BATCH_ACK, DataType.STRING, text))

    def _lose(self, name: str, write: Write) -> None:
        gateway = self._twin.mirror.equipment.gateways.get(name)
        if gateway and gateway.online:
            write(GatewaySeen(name, gateway.life, False, gateway.warehouse), 0.0)
