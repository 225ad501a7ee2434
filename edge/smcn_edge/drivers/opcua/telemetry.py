"""Turns data values into Sparkplug metrics, with their quality and source time."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import Any

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from smcn_edge.drivers.opcua.nodes import NodeMissingError, Nodes, content
from smcn_edge.drivers.opcua.settings import OpcUaSettings
from smcn_edge.drivers.opcua.subscription import Changes, Subscription
from smcn_wire.payload import DataType, Metric, Quality, Value, wall_ms

log = logging.getLogger(__name__)

MAX_SKEW_MS = 5 * 60_000
MAX_FIRST_AGE_MS = 366 * 86_400_000
"""The first value of a session is as old as the node's last change."""
MAX_EARLY = 100_000
"""Changes that wait for the device's birth. Past this the oldest are dropped, and counted in the log."""

_QUALITIES = (Quality.GOOD, Quality.STALE, Quality.BAD, Quality.BAD)
"""By the two severity bits of a status code. Sparkplug has no word for uncertain."""
_V = ua.VariantType
TYPES: dict[int, DataType] = {
    _V.Boolean.value: DataType.BOOLEAN,
    **dict.fromkeys(range(_V.SByte.value, _V.UInt64.value), DataType.INT64),
    _V.UInt64.value: DataType.UINT64,
    **dict.fromkeys((_V.Float.value, _V.Double.value), DataType.DOUBLE),
    **dict.fromkeys((_V.String.value, _V.LocalizedText.value), DataType.STRING),
    _V.DateTime.value: DataType.DATETIME,
}
"""By built-in type, whose number is also the node id of its data type."""


def to_metric(name: str, kind: int, data: ua.DataValue, now_ms: int, max_age_ms: int = MAX_SKEW_MS) -> Metric:
    code: int = data.StatusCode.value if data.StatusCode else 0
    value: Value = None
    if _QUALITIES[code >> 30] != Quality.BAD:
        try:
            value = _convert(content(data), kind)
        except TypeError:
            code = StatusCodes.BadTypeMismatch
    stamp_ms = _ms(data.SourceTimestamp) if data.SourceTimestamp else 0
    is_replaced = not -MAX_SKEW_MS <= now_ms - stamp_ms <= max_age_ms
    stamp_ms = now_ms if is_replaced else stamp_ms
    return Metric(name, kind, value, stamp_ms, None, False, _QUALITIES[code >> 30], code, is_replaced)


class Telemetry:
    """Each node's first value goes into the device's birth, and every later one into a batch."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self.first: dict[str, Metric] = {}
        self._settings = settings
        self._names: list[str] = []
        self._declared: list[DataType | None] = []
        self._early: deque[Metric] = deque(maxlen=MAX_EARLY)
        self._early_count = 0
        self._publish: Callable[[list[Metric]], None] = self._hold
        self._wake: Callable[[], None] = lambda: None

    async def subscribe(self, nodes: Nodes, base: ua.NodeId, subscription: Subscription) -> None:
        """A node that cannot be watched is a metric of bad quality, and the others flow."""
        found = []
        for key, name in self._settings.telemetry.items():
            try:
                found.append(await nodes.find(name, base))
                self._names.append(f"Telemetry/{key}")
            except NodeMissingError as error:
                self._give_up(f"Telemetry/{key}", None, StatusCodes.BadNodeIdUnknown, str(error))
        self._declared = [declared_type(value) for value in await nodes.read(found, AttributeIds.DataType)]
        self._wake = subscription.wake
        statuses = await subscription.watch(found, self._on_changes)
        for name, kind, node, status in zip(self._names, self._declared, found, statuses, strict=True):
            if not status.is_good():
                self._give_up(name, kind, status.value, f"{nodes.name_of(node)}: {status.name}")
        deadline = time.monotonic() + self._settings.timeout_s
        while len(self.first) < len(self._settings.telemetry) and time.monotonic() < deadline:
            await subscription.wait()
        for name, kind in zip(self._names, self._declared, strict=True):
            if name not in self.first:
                self._give_up(name, kind, StatusCodes.BadWaitingForInitialData, "no value has come yet")

    def flow(self, publish: Callable[[list[Metric]], None]) -> None:
        """Call this once the device is born."""
        if dropped := self._early_count - len(self._early):
            log.warning("%s: %d changes were dropped while it connected", self._settings.id, dropped)
        self._publish = publish
        publish(list(self._early))
        self._early.clear()

    def _hold(self, metrics: list[Metric]) -> None:
        self._early += metrics
        self._early_count += len(metrics)

    def _give_up(self, name: str, kind: DataType | None, code: int, cause: str) -> None:
        log.warning("%s: %s is bad: %s", self._settings.id, name, cause)
        self.first[name] = Metric(name, kind or DataType.DOUBLE, None, quality=Quality.BAD, status_code=code)

    def _on_changes(self, changes: Changes) -> None:
        now_ms, metrics = wall_ms(), []
        for position, data in changes:
            name = self._names[position]
            if first := self.first.get(name):
                metrics.append(to_metric(name, first.type, data, now_ms))
            else:
                kind = self._declared[position] or TYPES.get(data.Value.VariantType.value, DataType.DOUBLE)
                self.first[name] = to_metric(name, kind, data, now_ms, MAX_FIRST_AGE_MS)
                self._wake()
        self._publish(metrics)


def declared_type(attribute: ua.DataValue) -> DataType | None:
    """None for a data type that is not built in, such as an enumeration."""
    node = content(attribute)
    return TYPES.get(node.Identifier) if node and not node.NamespaceIndex else None


def _convert(value: Any, kind: int) -> Value:
    match kind, value:
        case DataType.DOUBLE, float() | int():
            return float(value) if math.isfinite(value) else None
        case DataType.INT64, int() if -(2**63) <= value < 2**63:
            return int(value)
        case DataType.UINT64, int() if value >= 0:
            return int(value)
        case DataType.BOOLEAN, bool():
            return bool(value)
        case DataType.STRING, str():
            return str(value).encode(errors="replace").decode()
        case DataType.DATETIME, datetime():
            return max(0, _ms(value))
        case _, None:
            return None
    raise TypeError


def _ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
