"""Which RFID tag is on which part, and the alarms that a sighting can raise. Nothing is written to a tag."""

from smcn_twin.mirror.alarms import Alarm, Alarms, Concern
from smcn_twin.mirror.book import Book, Trace, Tracked
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.report import TagReport

SPARE_BINDINGS = 1000
RETURN_S = 60.0
"""A tag that is read this soon after its part has left the shop is still on that part."""


class Tags:
    def __init__(self, book: Book, alarms: Alarms) -> None:
        self.raised: Alarm | None = None
        """By the latest sighting."""
        self._book, self._alarms = book, alarms
        self.bearers: dict[str, Tracked] = {}
        self.revision = 0
        """Rises whenever a tag is bound."""

    def bearer(self, tag: str, at: float) -> Tracked | None:
        last = self.bearers.get(tag)
        if last is None:
            return None
        # A released part has a new ticket, and keeps its tag. A scrapped part's successor does not.
        current = self._book.find(last.part.id)
        if current:
            return current if current.tag == tag else None
        return last if last.tag == tag and at - last.since < RETURN_S else None

    def bind(self, tag: str, tracked: Tracked) -> None:
        if (
            (last := self.bearers.get(tag))
            and (current := self._book.find(last.part.id))
            and current.tag == tag
        ):
            current.tag = None
        tracked.tag, self.bearers[tag] = tag, tracked
        self.revision += 1
        if len(self.bearers) > 2 * len(self._book.tracked) + SPARE_BINDINGS:
            self.bearers = {
                key: each for key, each in self.bearers.items() if self.bearer(key, tracked.since)
            }

    def see(self, report: TagReport, at: float, may_alarm: bool) -> None:
        tag, place, self.raised = report.tag_id, report.place, None
        tracked = self.bearer(tag, at)
        if tracked is None and report.is_present and report.binds and (tracked := self._untagged_at(place)):
            self.bind(tag, tracked)
        if tracked:
            tracked.seen = Trace(tracked.part.id, report, at)
            tracked.booking.traces.append(tracked.seen)
        if not (report.is_present and may_alarm):
            return
        if tracked is None:
            concern = Concern("unknown_tag", tag=tag, place=place)
            self.raised = self._alarms.sound(concern, f"tag {tag} at {place} is on no part", at)
        elif place not in _expected(tracked):
            part, concern = tracked.part, Concern("wrong_station", tag=tag, place=place)
            text = f"{part.id} is at {place}, but belongs at {part.place}"
            self.raised = self._alarms.sound(concern, text, at, part.id)

    def recall(self, report: TagReport, at: float) -> None:
        """A sighting that later ones have overtaken says nothing of where the parts are now."""
        self.raised, tracked = None, self.bearer(report.tag_id, at)
        if tracked and tracked.entered <= at:
            tracked.booking.traces.append(Trace(tracked.part.id, report, at))

    def _untagged_at(self, place: str) -> Tracked | None:
        """The one being worked on; else the first to have come, been loaded or been called for."""
        near = [
            each
            for each in self._book.tracked.values()
            if each.tag is None and place in _whereabouts(each) and (each.part.leg or place != WAREHOUSE)
        ]

        def precedence(each: Tracked) -> tuple[bool, bool, bool, float]:
            state = each.part.state
            return state != "running", state != "waiting", state != "carried", each.since

        return min(near, key=precedence, default=None)


def _whereabouts(tracked: Tracked) -> tuple[str, ...]:
    leg = tracked.part.leg
    return (leg.source, leg.vehicle, leg.target) if leg else (tracked.part.place,)


def _expected(tracked: Tracked) -> tuple[str, ...]:
    """A vehicle's own reader may report after the hand-over has."""
    return (*_whereabouts(tracked), tracked.brought_by or "")
