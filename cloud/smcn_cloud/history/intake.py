"""The queue of devices' messages, which become latest readings and the draft of a commit."""

import logging
import time
from collections import Counter, deque
from collections.abc import Mapping

from msgspec import Struct, field

from smcn_cloud.history.arrival import date, read_batches
from smcn_cloud.history.ledger import MAX_DEVICES, MAX_METRICS, MAX_NAME, MAX_SPANS, Ledger
from smcn_cloud.history.status import Status
from smcn_cloud.pace import Pace
from smcn_wire.payload import Metric, PayloadError

log = logging.getLogger(__name__)

QUEUE_BYTES = 64_000_000
GATEWAY_BYTES = 16_000_000
ENTRY_BYTES = 300
QUIET_S = 60.0
_LIMITS = (
    f"{MAX_DEVICES:,} devices, {MAX_METRICS:,} metrics of a device, or 1 to {MAX_NAME:,} letters in a name"
)


class Message(Struct, gc=False):
    gateway: str
    life: str
    device: str
    data: bytes
    is_birth: bool
    arrived_ms: int


class Floor(Struct, gc=False):
    gateway: str
    life: str
    number: int


class Death(Struct, gc=False):
    gateway: str
    device: str | None


class _Device(Struct):
    readings: dict[str, Metric] = field(default_factory=dict)
    aliases: dict[int, str] = field(default_factory=dict)


class Intake:
    def __init__(self, status: Status, pace: Pace) -> None:
        self.queue: deque[Message | Floor | Death] = deque()
        self._status, self._pace = status, pace
        self._queued = Counter[str]()
        self._devices: dict[str, dict[str, _Device]] = {}
        self._warned_at: dict[str, float] = {}

    def put(self, entry: Message | Floor | Death) -> None:
        # Data is sent again if it is refused, but a birth is not.
        share = 2 if isinstance(entry, Message) and entry.is_birth else 1
        is_full = self._status.queue_bytes >= share * QUEUE_BYTES
        if (is_full or self._queued[entry.gateway] >= share * GATEWAY_BYTES) and not isinstance(entry, Death):
            self._status.messages_refused += 1
            return
        self.queue.append(entry)
        self._count(entry, 1)

    def readings(self, gateway: str, device: str) -> Mapping[str, Metric]:
        found = self._devices.get(gateway, {}).get(device)
        return found.readings if found else {}

    async def take(self, ledger: Ledger | None) -> None:
        """Deal with the oldest entry. With no ledger, nothing is stored or acknowledged."""
        entry = self.queue.popleft()
        self._count(entry, -1)
        if isinstance(entry, Message):
            try:
                await self._read(entry, ledger)
            except PayloadError as error:
                self._status.messages_malformed += 1
                self._warn(entry, f"ignored a message: {error}")
        elif isinstance(entry, Floor):
            if ledger:
                ledger.received(entry.gateway, entry.life).add(0, min(entry.number, 2**63) - 1)
        elif entry.device is None:
            self._devices.pop(entry.gateway, None)
        else:
            self._devices.get(entry.gateway, {}).pop(entry.device, None)

    async def _read(self, message: Message, ledger: Ledger | None) -> None:
        devices, pace = self._devices.setdefault(message.gateway, {}), self._pace
        device = _Device() if message.is_birth else devices.get(message.device) or _Device()
        sent_ms, batches = await read_batches(message.data, device.aliases, pace)
        readings, dropped = device.readings, 0
        for number, metrics in batches:
            is_new = number is not None and ledger and self._admit(message, number, len(metrics), ledger)
            is_current = is_new or number is None or ledger is None or message.is_birth
            for metric in metrics:
                if pace.is_due:
                    await pace.give_way()
                if message.is_birth and len(readings) < MAX_METRICS:
                    if metric.alias is not None and len(device.aliases) < MAX_METRICS:
                        device.aliases[metric.alias] = metric.name
                    if not metric.is_historical:
                        readings[metric.name] = metric
                elif is_current and not metric.is_historical and metric.name in readings:
                    readings[metric.name] = metric
                if is_new and ledger:
                    at_ms = date(metric.timestamp_ms, sent_ms, message.arrived_ms)
                    dropped += not ledger.add(message.gateway, message.device, metric, at_ms)
            if not metrics and pace.is_due:
                await pace.give_way()
        if message.is_birth and (message.device in devices or len(devices) < MAX_DEVICES):
            devices[message.device] = device
        if dropped:
            self._status.values_dropped += dropped
            self._warn(message, f"dropped {dropped:,} values, past a gateway's limits: {_LIMITS}")

    def _admit(self, message: Message, number: int, size: int, ledger: Ledger) -> bool:
        """Whether the batch is to be stored."""
        received = ledger.received(message.gateway, message.life)
        if is_new := number not in received:
            if len(received.spans) >= MAX_SPANS and not (number - 1 in received or number + 1 in received):
                self._warn(message, f"refused a batch: the gateway's numbers have {MAX_SPANS:,} gaps")
                return False
            received.add(number, number)
        else:
            self._status.values_duplicate += size
        ledger.draft.to_acknowledge[message.gateway, message.life].add(number, number)
        return is_new

    def _count(self, entry: Message | Floor | Death, sign: int) -> None:
        size = sign * (ENTRY_BYTES + (len(entry.data) if isinstance(entry, Message) else 0))
        self._status.queue_bytes += size
        self._queued[entry.gateway] += size
        if not self._queued[entry.gateway]:
            del self._queued[entry.gateway]

    def _warn(self, message: Message, text: str) -> None:
        if (now := time.monotonic()) - self._warned_at.get(message.gateway, -QUIET_S) >= QUIET_S:
            self._warned_at[message.gateway] = now
            log.warning("%s on gateway %s: %s", message.device, message.gateway, text)
