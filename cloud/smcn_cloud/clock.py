"""The plant clock."""

import time
from datetime import UTC, datetime

LAST_DATE_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


class PlantClock:
    """At rate 1 it is the wall clock. At any other it goes on from where the journal stopped."""

    def __init__(self, rate: float, not_before: float) -> None:
        self.rate = rate
        self._origin, self._began = max(time.time(), not_before), time.monotonic()

    def now(self) -> float:
        """To the millisecond, which keeps every time in a plan short."""
        now = time.time() if self.rate == 1 else self._origin + (time.monotonic() - self._began) * self.rate
        return round(now, 3)


def iso(seconds: float) -> str:
    moment = datetime.fromtimestamp(min(max(0.0, seconds), LAST_DATE_S), UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
