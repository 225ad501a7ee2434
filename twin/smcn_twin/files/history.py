"""The `[history]` table of a plant file."""

import re
from dataclasses import dataclass
from pathlib import Path

from smcn_twin.files.access import Secret, optional_file
from smcn_twin.files.section import RATE, TEXT, Section

_TOKEN = Secret("SMCN_INFLUX_TOKEN")
_INFLUX_KEYS = ("influx_org", "influx_bucket", "influx_token_file", "influx_ca")
_URL = re.compile(
    r"https?://([\w-]{1,63}(\.[\w-]{1,63})*|\[[0-9a-fA-F:.]+\])(:(?P<port>\d{1,5}))?(/[\w.~-]+)*/?", re.A
)


@dataclass(frozen=True, kw_only=True)
class InfluxSettings:
    url: str
    org: str = "smcn"
    bucket: str = "smcn"
    token: Secret = _TOKEN
    ca: Path | None = None
    """None trusts the system's certificate authorities."""


@dataclass(frozen=True, kw_only=True)
class HistorySettings:
    days: float = 30.0
    """How long telemetry, and the plans behind past events, are kept."""
    gb: float = 10.0
    """The most disk that telemetry may take."""
    influx: InfluxSettings | None = None


def read_history(section: Section) -> HistorySettings:
    fields = section.fields("days", "gb", "influx_url", *_INFLUX_KEYS)
    return HistorySettings(
        days=fields["days"].get(RATE, HistorySettings.days),
        gb=fields["gb"].get(RATE, HistorySettings.gb),
        influx=_read_influx(fields),
    )


def _read_influx(fields: dict[str, Section]) -> InfluxSettings | None:
    address = fields["influx_url"]
    if not address.given:
        for key in _INFLUX_KEYS:
            if fields[key].given:
                raise address.place.fault(f"is missing, and {key} has no use without it")
        return None
    found = _URL.fullmatch(address.value) if isinstance(address.value, str) else None
    if not found or not 0 < int(found["port"] or 80) <= 65535:
        # Not quoted, so that a password in it stays out of the logs.
        raise address.place.fault('must be like "https://HOST:8086", with no user, password or query')
    return InfluxSettings(
        url=found[0].rstrip("/"),
        org=fields["influx_org"].get(TEXT, InfluxSettings.org),
        bucket=fields["influx_bucket"].get(TEXT, InfluxSettings.bucket),
        token=Secret(_TOKEN.variable, optional_file(fields["influx_token_file"])),
        ca=optional_file(fields["influx_ca"]),
    )
