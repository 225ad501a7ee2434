"""The `[history]` table of a plant file."""

from dataclasses import dataclass

from smcn_twin.files.section import RATE, Section


@dataclass(frozen=True, kw_only=True)
class HistorySettings:
    days: float = 30.0
    """How long telemetry, and the plans behind past events, are kept."""
    gb: float = 10.0
    """The most disk that telemetry may take."""


def read_history(section: Section) -> HistorySettings:
    fields = section.fields("days", "gb")
    return HistorySettings(
        days=fields["days"].get(RATE, HistorySettings.days), gb=fields["gb"].get(RATE, HistorySettings.gb)
    )
