"""The gateway's devices as a Sparkplug host sees them: their births, values and deaths."""

import math
from collections.abc import Callable, Mapping, Sequence

from smcn_edge.outbox.batches import Batches
from smcn_edge.outbox.store import Store
from smcn_wire import vocabulary as names
from smcn_wire.node import EdgeNode
from smcn_wire.payload import DataType, Metric, Quality, size_of

Readings = Mapping[str, str | int | float | Metric]

_NO_BATCH = Metric(names.BATCH, DataType.INT64, None)


class Devices:
    def __init__(self, node: EdgeNode, store: Store, monotonic: Callable[[], float]) -> None:
        self.batches = Batches(node, store, self._replay, monotonic)
        self._node = node
        self._latest: dict[str, dict[str, Metric]] = {}
        self._behind: dict[str, set[str]] = {}
        """Metrics whose latest value went to the disk while the connection was busy."""

    def __contains__(self, device: str) -> bool:
        return device in self._latest

    def __len__(self) -> int:
        return len(self._latest)

    def announce(self) -> None:
        """After the node's birth."""
        self._behind.clear()
        for device, latest in self._latest.items():
            self._node.publish("DBIRTH", [_NO_BATCH, *latest.values()], device)

    def born(self, device: str, readings: Readings) -> None:
        metrics = [_metric(name, value) for name, value in readings.items()]
        self._latest[device] = {metric.name: metric for metric in metrics}
        unknown = [m for m in metrics if m.value is None and m.quality == Quality.GOOD]
        known = [m for m in metrics if m.value is not None or m.quality != Quality.GOOD]
        marker = self.batches.add(device, known)
        self._node.publish("DBIRTH", [*unknown, marker or _NO_BATCH, *known], device)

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
            fits = size_of(batch[0]) <= self._node.room_bytes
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
        while self._behind and self._node.is_clear:
            device, behind = self._behind.popitem()
            for chunk in self._node.in_messages([self._latest[device][name] for name in behind]):
                self._node.publish("DDATA", chunk, device)

    def _replay(self, device: str, metrics: list[Metric]) -> None:
        """Sparkplug takes data only from a device that is born, so one that has gone returns for a moment."""
        if device in self._latest:
            self._node.publish("DDATA", metrics, device)
            return
        types = {metric.name: metric.type for metric in metrics}
        self._node.publish("DBIRTH", [Metric(name, kind, None) for name, kind in types.items()], device)
        self._node.publish("DDATA", metrics, device)
        self._node.publish("DDEATH", (), device)


def _metric(name: str, value: str | int | float | Metric) -> Metric:
    if isinstance(value, Metric):
        return value
    if isinstance(value, float):
        return Metric(name, DataType.DOUBLE, value if math.isfinite(value) else None)
    return Metric(name, DataType.STRING if isinstance(value, str) else DataType.INT64, value)
