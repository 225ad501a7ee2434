"""Decides when each gateway is sent what it lacks, and repeats a command until it is answered."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping
from functools import partial

from msgspec.structs import replace

from smcn_cloud.records import Session
from smcn_cloud.twin import Twin
from smcn_twin.mirror.shares import Recipient, Shares
from smcn_twin.model.command import Command, Result
from smcn_wire import vocabulary as names
from smcn_wire.host import PrimaryHost
from smcn_wire.payload import DataType, Metric
from smcn_wire.vocabulary import to_json

log = logging.getLogger(__name__)

RETRY_S = 1.0
REVIEW_S = 1.0
"""How often what can wait goes out: steps that are done, tickets that have ended, and a part's tag."""
HANDBOOK_VERTICES_S = 10_000
"""Each gateway gets the whole plant, so while devices join it is sent again at no more than this rate."""


class Commands:
    def __init__(self, twin: Twin, host: PrimaryHost, sessions: Mapping[str, Session]) -> None:
        self._twin, self._host, self._sessions = twin, host, sessions
        self._shares = Shares(twin.mirror, names.host_id(twin.mirror.equipment.plant.site))
        self._handbook_due = self._reviewed_at = 0.0
        self._followed_id: int | None = None
        """The journal's last entry when `follow` last ran. None if it has more to do."""
        self._is_hurrying = self._is_catching_up = False

    def distribute(self, hurried: Collection[str] | None = None) -> None:
        """Send a new plan's differences: to the `hurried` gateways of a failure, or else to all."""
        shares, recipients = self._shares, self._recipients()
        shares.update(recipients, is_planned=True)
        if hurried:
            self._is_hurrying = True
            shares.send((recipients[name] for name in hurried if name in recipients), briefs=False)
            return
        if self._is_hurrying:
            shares.send(recipients.values(), briefs=False)
        # After a failure the docket waits for the next review, unless new parts need their lines.
        if not self._is_hurrying or shares.briefing.lacks_tickets:
            self._brief()
        self._is_hurrying = False
        self._send(recipients)

    def follow(self) -> None:
        """Send what is due without a plan: a part's new way, a whole share, or a backlog's next slice."""
        twin = self._twin
        if twin.causes or twin.is_answering or twin.failure.done():
            return
        if any(session.is_current and not session.recipient for session in self._sessions.values()):
            self._brief()
        elif self._followed_id == twin.journal.last_id:
            return
        self._followed_id, recipients = twin.journal.last_id, self._recipients()
        self._shares.update(recipients, is_planned=False)
        self._send(recipients)

    def tick(self) -> None:
        twin, now = self._twin, time.monotonic()
        for session in self._sessions.values():
            last = session.recipient.unanswered if session.recipient else None
            if last and now - session.sent_at >= RETRY_S:
                self._publish(session, last)
        if now - self._reviewed_at >= REVIEW_S and not (twin.causes or twin.is_answering):
            self._reviewed_at, self._followed_id = now, None
            self._shares.review(self._recipients())
            self._brief()
        self.follow()

    def conclude(self, session: Session, result: Result) -> None:
        if result.outcome in ("stale", "unreadable"):
            log.error("gateway %s calls a command %s: %s", session.name, result.outcome, result.detail[:200])
        if recipient := session.recipient:
            recipient.conclude(result)
            if recipient.backlog or recipient.header is None:
                self._followed_id = None

    def _recipients(self) -> dict[str, Recipient]:
        for session in self._sessions.values():
            if session.is_current and not session.recipient:
                takes_differences = names.DIFFERENCES in session.features
                session.recipient = Recipient(
                    session.name, takes_differences, partial(self._publish, session)
                )
        return {name: session.recipient for name, session in self._sessions.items() if session.recipient}

    def _brief(self) -> None:
        briefing, now = self._shares.briefing, time.monotonic()
        if now >= self._handbook_due and briefing.renew_handbook():
            copies = len(briefing.handbook.plant.vertices) * len(self._sessions)
            self._handbook_due = now + copies / HANDBOOK_VERTICES_S
        briefing.renew_docket()

    def _send(self, recipients: Mapping[str, Recipient]) -> None:
        self._shares.send(recipients.values())
        if self._shares.is_behind and not self._is_catching_up:
            self._is_catching_up = True
            asyncio.get_running_loop().call_soon(self._catch_up)

    def _catch_up(self) -> None:
        """One slice for each turn of the loop. It stops for a cause, and goes on after that one's plan."""
        self._is_catching_up, self._followed_id = False, None
        if not self._twin.failure.done():
            self._shares.catch_up(self._recipients())
            self.follow()

    def _publish(self, session: Session, command: Command) -> bool:
        clock, session.sent_at = self._twin.clock, time.monotonic()
        text = to_json(replace(command, now=clock.now(), clock_rate=clock.rate))
        if fits := len(text.encode()) <= self._host.room_bytes:
            self._host.command(session.name, Metric(names.COMMAND, DataType.STRING, text))
        return fits
