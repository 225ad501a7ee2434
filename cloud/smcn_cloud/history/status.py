"""What the history tells /metrics and /healthz."""

from msgspec import Struct


class Status(Struct):
    """The counts start from 0 with the process."""

    values_committed: int = 0
    values_duplicate: int = 0
    values_dropped: int = 0
    """Acknowledged, but past a limit on devices, metrics or names."""
    messages_refused: int = 0
    """By a full queue. The gateway sends them again."""
    messages_malformed: int = 0
    queue_bytes: int = 0
    file_bytes: int = 0
    store_up: int = 0
    store_failures: int = 0
    influx_configured: int = 0
    influx_up: int = 0
    influx_lag_values: int = 0
    influx_lag_events: int = 0
    influx_rejected: int = 0
    """Points that InfluxDB will never take."""
    influx_dropped: int = 0
    """Values that were removed for want of room before InfluxDB had them."""
