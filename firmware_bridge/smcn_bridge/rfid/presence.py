"""Turns a tag that is read again and again into one arrival and one departure."""

import math
from collections import OrderedDict

ABSENCE_S = 2.0
MAX_TAGS = 4096


class Presence:
    """The tags in one reader's field. `now` is in monotonic seconds."""

    def __init__(self, absence_s: float = ABSENCE_S) -> None:
        self._absence_s = absence_s
        self._departs_at: OrderedDict[str, float] = OrderedDict()
        """Earliest first."""

    def __contains__(self, tag: str) -> bool:
        return tag in self._departs_at

    @property
    def deadline(self) -> float:
        """When `expire` is next due; infinite while the field is empty."""
        return next(iter(self._departs_at.values()), math.inf)

    def see(self, tag: str, now: float) -> bool:
        """True if the tag has just arrived. A full field ignores new tags, so no departure is lost."""
        is_new = tag not in self._departs_at
        if is_new and len(self._departs_at) >= MAX_TAGS:
            return False
        self._departs_at[tag] = now + self._absence_s
        self._departs_at.move_to_end(tag)
        return is_new

    def expire(self, now: float) -> list[str]:
        """The tags that have now been unread for `absence_s`."""
        departed = []
        while self._departs_at and self.deadline <= now:
            departed.append(self._departs_at.popitem(last=False)[0])
        return departed
