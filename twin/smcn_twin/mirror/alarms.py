"""What needs a person. An alarm is open until it is acknowledged, or until its condition ends."""

from collections import Counter
from typing import Literal

from msgspec import Struct

MAX_ALARMS = 1000

AlarmKind = Literal[
    "unknown_tag", "wrong_station", "failed", "unreachable", "gateway_lost", "link_down", "outbox", "blocked"
]


class Concern(Struct, frozen=True, omit_defaults=True):
    """What an alarm is about. There is at most one for each."""

    kind: AlarmKind
    vertex: str | None = None
    gateway: str | None = None
    order: str | None = None
    tag: str | None = None
    place: str | None = None


class Alarm(Struct, frozen=True):
    id: int
    concern: Concern
    text: str
    at: float
    part: str | None = None
    event: int | None = None
    """The journal's event that raised it, if it is about a condition."""


class Alarms(Struct):
    open: dict[int, Alarm] = {}
    """Past MAX_ALARMS the oldest of the commonest kind is left to the journal, so a flood hides no other."""
    conditions: dict[int, Concern] = {}
    """By alarm: those that still hold, acknowledged or not."""
    count: int = 0

    def sound(self, concern: Concern, text: str, at: float, part: str | None = None) -> Alarm | None:
        """For something that has happened. None if the same has an open alarm already."""
        if any(each.concern == concern for each in self.open.values()):
            return None
        return self._add(Alarm(self.count + 1, concern, text, at, part))

    def begin(self, concern: Concern, text: str, at: float, event: int) -> None:
        alarm = self._add(Alarm(self.count + 1, concern, text, at, event=event))
        self.conditions[alarm.id] = concern

    def end(self, alarm: int) -> None:
        self.conditions.pop(alarm, None)
        self.open.pop(alarm, None)

    def _add(self, alarm: Alarm) -> Alarm:
        self.count, self.open[alarm.id] = alarm.id, alarm
        if len(self.open) > MAX_ALARMS:
            ((kind, _),) = Counter(each.concern.kind for each in self.open.values()).most_common(1)
            del self.open[next(each.id for each in self.open.values() if each.concern.kind == kind)]
        return alarm
