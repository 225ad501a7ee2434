"""Which series and batches the file holds, and what the next commit adds to it."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from smcn_cloud.history.chunks import DAY_MS, SLOT_MS, Sample
from smcn_twin.model.ranges import Ranges
from smcn_wire.payload import Metric

MAX_DEVICES = 5_000
MAX_METRICS = 10_000
MAX_NAME = 1_000
MAX_LIVES = 4
MAX_SPANS = 100_000


class Series(Struct, array_like=True, gc=False):
    id: int
    gateway: str
    device: str
    metric: str
    day: int


class Draft:
    """One commit."""

    def __init__(self) -> None:
        self.chunks: defaultdict[tuple[int, str], list[Sample]] = defaultdict(list)
        """By slot and device."""
        self.series: dict[int, Series] = {}
        self.received: dict[str, dict[str, Ranges]] = {}
        self.to_acknowledge: defaultdict[tuple[str, str], Ranges] = defaultdict(Ranges)


class Ledger:
    """It runs ahead of the file by its draft, so it must be read again if a commit fails."""

    def __init__(self, series: Iterable[Series], received: dict[str, dict[str, Ranges]]) -> None:
        self.draft = Draft()
        self._received, self._last_id = received, 0
        self._series: dict[str, dict[str, dict[str, Series]]] = {}
        for one in series:
            self._series.setdefault(one.gateway, {}).setdefault(one.device, {})[one.metric] = one
            self._last_id = max(self._last_id, one.id)

    def received(self, gateway: str, life: str) -> Ranges:
        """The numbers of its batches. The next commit stores what the caller adds."""
        lives = self.draft.received[gateway] = self._received.setdefault(gateway, {})
        lives[life] = lives.pop(life) if life in lives else Ranges()
        if len(lives) > MAX_LIVES:
            del lives[next(iter(lives))]
        return lives[life]

    def add(self, gateway: str, device: str, metric: Metric, at_ms: int) -> bool:
        """False if a limit keeps it out."""
        try:
            series = self._series[gateway][device][metric.name]
        except KeyError:
            if (made := self._new_series(gateway, device, metric.name)) is None:
                return False
            series = made
        if at_ms // DAY_MS > series.day:
            series.day = at_ms // DAY_MS
            self.draft.series[series.id] = series
        slot, offset_ms = divmod(at_ms, SLOT_MS)
        is_replaced = bool(metric.is_time_replaced) or at_ms != metric.timestamp_ms
        self.draft.chunks[slot, device].append(
            Sample(series.id, offset_ms, metric.value, +metric.quality, +metric.status_code, is_replaced)
        )
        return True

    def _new_series(self, gateway: str, device: str, name: str) -> Series | None:
        devices = self._series.setdefault(gateway, {})
        if not 0 < len(name) <= MAX_NAME or (device not in devices and len(devices) >= MAX_DEVICES):
            return None
        metrics = devices.setdefault(device, {})
        if len(metrics) >= MAX_METRICS:
            return None
        self._last_id += 1
        metrics[name] = Series(self._last_id, gateway, device, name, -1)
        return metrics[name]
