"""The gateway's devices as a Sparkplug host sees them: their births, values and deaths."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

from smcn_edge.outbox.batches import Batches
from smcn_edge.outbox.spool import Spool
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, Quality, size_of

Readings = Mapping[str, str | int | float | Metric]

CATCH_UP_AT_ONCE = 20
"""Devices in a tick. No window holds these messages back, and the twin may be behind already."""
_NO_BATCH = Metric(names.BATCH, DataType.INT64, None)


class Devices:
    def __init__(self, node: EdgeNode, spool: Spool, monotonic: Callable[[], float]) -> None:
        self.batches = Batches(node, spool, self._replay, monotonic)
        self._node, self._spool = node, spool
        self._latest: dict[str, dict[str, Metric]] = {}
        self._behind: dict[str, set[str]] = {}
        """Metrics whose latest value went to the disk while the connection was busy."""
        self._too_wide: set[str] = set()

    def __contains__(self, device: str) -> bool:
        return device in self._latest

    def __len__(self) -> int:
        return len(self._latest)

    def announce(self) -> None:
        """After the node's birth."""
        self._behind.clear()
        for device, latest in self._latest.items():
            self._birth(device, [_NO_BATCH, *latest.values()])

    def born(self, device: str, readings: Readings) -> None:
        metrics = [_metric(name, value) for name, value in readings.items()]
        self._latest[device] = {metric.name: metric for metric in metrics}
        unknown = [m for m in metrics if m.value is None and m.quality == Quality.GOOD]
        known = [m for m in metrics if m.value is not None or m.quality != Quality.GOOD]
        marker = self.batches.add(device, known, may_publish=self._fits([_NO_BATCH, *metrics]))
        self._birth(device, [*unknown, marker or _NO_BATCH, *known])

    def read(self, device: str, readings: Readings) -> None:
        """Publish those that have changed."""
        latest = self._latest[device]
        metrics = (_metric(name, value) for name, value in readings.items())
        self.sampled(device, [metric for metric in metrics if metric != latest[metric.name]])

    def sampled(self, device: str, metrics: Sequence[Metric]) -> None:
        """Publish them all, in order."""
        self._latest[device].update({metric.name: metric for metric in metrics})
        for batch in self._node.in_messages(metrics):
            # One that is too large goes by the disk, and is set aside from there.
            fits = self._fits(batch[:1])
            if marker := self.batches.add(device, batch, may_publish=fits):
                self._node.publish("DDATA", [marker, *batch], device)
            elif fits:
                self._behind.setdefault(device, set()).update(metric.name for metric in batch)

    def died(self, device: str) -> None:
        del self._latest[device]
        self._behind.pop(device, None)
        self._node.publish("DDEATH", (), device)

    def catch_up(self) -> None:
        """A replayed value is history, so the latest is published once more, in no batch."""
        for device in list(self._behind)[:CATCH_UP_AT_ONCE] if self._node.is_clear else ():
            behind = self._behind.pop(device)
            self._publish_latest(device, [self._latest[device][name] for name in behind])

    def _fits(self, metrics: Sequence[Metric]) -> bool:
        return sum(map(size_of, metrics)) <= self._node.room_bytes

    def _publish_latest(self, device: str, metrics: Sequence[Metric]) -> None:
        for chunk in self._node.in_messages(metric for metric in metrics if self._fits([metric])):
            self._node.publish("DDATA", chunk, device)

    def _birth(self, device: str, metrics: Sequence[Metric]) -> None:
        """A birth is one message. If it is too large, it gives only names, and the values follow."""
        if not self._node.is_born or self._fits(metrics):
            self._node.publish("DBIRTH", metrics, device)
            return
        sizes = itertools.accumulate(size_of(_blank(metric)) for metric in metrics)
        named = [_blank(m) for m, size in zip(metrics, sizes, strict=True) if size <= self._node.room_bytes]
        if len(named) < len(metrics) and device not in self._too_wide:
            self._too_wide.add(device)
            self._spool.report(
                f"the birth of {device} lacks {len(metrics) - len(named):,} metrics, "
                "since it would be larger than the broker takes; their values are still sent"
            )
        self._node.publish("DBIRTH", named, device)
        self._publish_latest(device, [metric for metric in metrics if metric.value is not None])

    def _replay(self, device: str, metrics: list[Metric]) -> None:
        """Sparkplug takes only data that a birth has named, so a device that has gone returns briefly."""
        latest = self._latest.get(device, {})
        former = {m.name: m for m in metrics if m.name not in latest and m.name != names.BATCH}
        if former:
            latest.update({name: _blank(metric) for name, metric in former.items()})
            self._birth(device, [_NO_BATCH, *latest.values()])
        self._node.publish("DDATA", metrics, device, now_ms=self._spool.stamps.today_ms())
        if device not in self._latest:
            self._node.publish("DDEATH", (), device)


def _blank(metric: Metric) -> Metric:
    return Metric(metric.name, metric.type, None)


def _metric(name: str, value: str | int | float | Metric) -> Metric:
    if isinstance(value, Metric):
        return value
    if isinstance(value, float):
        return Metric(name, DataType.DOUBLE, value if math.isfinite(value) else None)
    return Metric(name, DataType.STRING if isinstance(value, str) else DataType.INT64, value)
