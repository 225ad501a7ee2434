"""Samples and events in InfluxDB's line protocol. The same row always gives the same line.

A field has one type for good, so each type of value has a field of its own. Points of one series and time
replace each other, so the nanoseconds below the millisecond hold the row's number. The client's `Point` is
not used: it changes a tag that ends in a backslash, and is too slow for a backlog.
"""

import base64
import re
from math import isfinite
from typing import Any

import msgspec

from smcn_cloud.history.chunks import Sample

NS_IN_MS = 1_000_000
_DETAIL_TAGS = ("gateway", "vertex")
_MEASUREMENTS = {"kpis": "kpis", "vertex": "states"}
# The protocol has no escape for the first two. Escaping the third keeps different names different.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f]|\\(?=[ ,=\"\\]|\Z)|%(?=[0-9A-F]{2})")
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})


def series_key(measurement: str, **tags: str) -> str:
    return measurement + "".join(f",{key}={_name(tags[key])}" for key in sorted(tags) if tags[key])


def sample_line(key: str, sample: Sample, at_ms: int, number: int) -> str:
    fields = f"quality={sample.quality}i"
    match value := sample.value:
        case bool():
            fields += f",value={value:d},flag={_field(value)}"
        case int():
            fields += f",value={value}" + (f',text="{value}"' if float(value) != value else "")
        case float():
            fields += f",value={value!r}" if isfinite(value) else f',text="{value}"'
        case str():
            fields += f",text={_field(value)}"
        case bytes():
            fields += f',bytes="{base64.b64encode(value).decode()}"'
    if sample.status_code:
        fields += f",status_code={(sample.status_code + 2**63) % 2**64 - 2**63}i"
    if sample.is_time_replaced:
        fields += ",time_replaced=true"
    return f"{key} {fields} {at_ms * NS_IN_MS + number % NS_IN_MS}"


def event_lines(site: str, number: int, at_s: float, summary: str) -> list[str]:
    """A point whose fields never change type, and one with whatever else the event has."""
    details: dict[str, Any] = msgspec.json.decode(summary)
    kind, text = str(details.pop("type", "")), str(details.pop("text", ""))
    details.pop("time", None)
    at_ns = round(at_s * 1000) * NS_IN_MS + number % NS_IN_MS
    key = series_key("events", site=site, type=kind)
    lines = [f"{key} id={number}i,text={_field(text)},summary={_field(summary)} {at_ns}"]
    tags = {name: details.pop(name) for name in _DETAIL_TAGS if isinstance(details.get(name), str)}
    key = series_key(_MEASUREMENTS.get(kind) or re.sub(r"\W", "_", f"event_{kind}"), site=site, **tags)
    fields = "".join(
        f",{_name(name)}={_field(value)}" for name, value in details.items() if value is not None
    )
    return [*lines, f"{key} event={number}i{fields} {at_ns}"]


def _name(text: str) -> str:
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", text).translate(_NAME_ESCAPES)


def _field(value: object) -> str:
    if isinstance(value, int | float):
        return str(value).lower()
    text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
