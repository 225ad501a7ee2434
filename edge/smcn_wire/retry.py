"""When to try again, and when a failure is worth a line in the log."""

import asyncio
import time


class Retry:
    """The pause doubles with each failure, until an attempt has worked for longer than the longest pause."""

    def __init__(self, least_s: float, most_s: float) -> None:
        self._least_s, self._most_s = least_s, most_s
        self._pause_s, self._began, self._complaint = least_s, time.monotonic(), ""

    @property
    def has_lasted(self) -> bool:
        return time.monotonic() - self._began > self._most_s

    def forgive(self) -> None:
        """At the end of an attempt that has worked. The same complaint is then news again."""
        self._complaint = ""
        if self.has_lasted:
            self._pause_s = self._least_s

    def is_news(self, complaint: str) -> bool:
        last, self._complaint = self._complaint, complaint
        return complaint != last

    async def pause(self) -> None:
        await asyncio.sleep(self._pause_s)
        self._pause_s, self._began = min(2 * self._pause_s, self._most_s), time.monotonic()
