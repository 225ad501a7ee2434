"""Figures for Prometheus."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.metrics_core import Metric

from smcn_wire.vocabulary import Outbox

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_OUTBOX = {
    "records": ("outbox_records", "Records that wait for their acknowledgement."),
    "values": ("outbox_values", "Values that wait on the gateway's disk."),
    "age_s": ("outbox_age_seconds", "The age of the oldest record or value in the outbox."),
    "dropped_records": ("outbox_dropped_records_total", "Records lost to a full outbox."),
    "dropped_values": ("outbox_dropped_values_total", "Values lost to a full or damaged outbox."),
    "set_aside": ("outbox_set_aside_total", "Records and values that were too large or damaged to send."),
}


class Figure(NamedTuple):
    name: str
    """Without `smcn_`. That of a counter ends in `_total`."""
    meaning: str
    value: float | Mapping[str, float]
    label: str = ""
    """What the keys of `value` are."""


def outbox_figures(outboxes: Mapping[str, Outbox]) -> Iterator[Figure]:
    for key, (name, meaning) in _OUTBOX.items():
        yield Figure(name, meaning, {each: getattr(box, key) for each, box in outboxes.items()}, "gateway")


def expose(figures: Iterable[Figure], more: Iterable[Metric] = ()) -> bytes:
    """With this process's memory, processor time and open files."""

    class Collector:
        def collect(self) -> Iterator[Metric]:
            yield from map(_family, figures)
            yield from more
            yield from ProcessCollector(registry=None).collect()

    return generate_latest(Collector())


def _family(figure: Figure) -> Metric:
    kind = CounterMetricFamily if figure.name.endswith("_total") else GaugeMetricFamily
    if not isinstance(figure.value, Mapping):
        return kind(f"smcn_{figure.name}", figure.meaning, figure.value)
    family = kind(f"smcn_{figure.name}", figure.meaning, labels=[figure.label])
    for key, value in figure.value.items():
        family.add_metric([key], value)
    return family
