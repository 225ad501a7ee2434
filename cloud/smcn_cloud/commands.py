"""Sends each gateway its share, with the handbook and docket when it lacks them, until it has answered."""

import logging
import time
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from smcn_cloud.records import Session
from smcn_cloud.twin import Twin
from smcn_twin.mirror import briefing, decisions
from smcn_twin.model.briefing import Docket, Handbook
from smcn_twin.model.share import Share
from smcn_wire import vocabulary as names
from smcn_wire.host import PrimaryHost
from smcn_wire.payload import DataType, Metric
from smcn_wire.vocabulary import Command, Result, to_json

log = logging.getLogger(__name__)

RETRY_S = 1.0
REVIEW_S = 1.0
"""How often what has changed without a plan, such as a part's tag, goes out."""
HANDBOOK_VERTICES_S = 10_000
"""Each gateway gets the whole plant, so while devices join it is sent again at no more than this rate."""


class Commands:
    def __init__(self, twin: Twin, host: PrimaryHost, sessions: Mapping[str, Session]) -> None:
        self._twin, self._host, self._sessions = twin, host, sessions
        self._handbook, self._handbook_due = briefing.handbook(twin.mirror), 0.0
        self._seq = self._reviewed_id = 0
        self._reviewed_at = 0.0

    def distribute(self, hurried: Collection[str] | None = None) -> None:
        """To each gateway that lacks anything; or only to the `hurried`, and only their shares."""
        mirror, briefs = self._twin.mirror, None if hurried else self._briefs()
        for name, share in decisions.shares(mirror).items():
            session = self._sessions.get(name)
            if session and session.is_current and (not hurried or name in hurried):
                self._command(session, share, *briefs or (session.handbook, session.docket))

    def tick(self) -> None:
        twin, now = self._twin, time.monotonic()
        for session in self._sessions.values():
            if session.command and session.sent_at is not None and now - session.sent_at >= RETRY_S:
                self._send(session, session.command)
        has_news = self._reviewed_id != twin.journal.last_id or self._is_handbook_old
        if has_news and now - self._reviewed_at >= REVIEW_S and not (twin.causes or twin.is_answering):
            self.distribute()

    def conclude(self, session: Session, result: Result) -> None:
        if result.outcome != "applied":
            log.error("gateway %s calls a command %s: %s", session.name, result.outcome, result.detail[:200])
        if session.command and (result.epoch, result.seq) == (session.command.epoch, session.command.seq):
            session.sent_at = None

    @property
    def _is_handbook_old(self) -> bool:
        mirror, handbook = self._twin.mirror, self._handbook
        return handbook.plant is not mirror.equipment.plant or bool(
            mirror.book.routes.keys() - handbook.routes.keys()
        )

    def _briefs(self) -> tuple[Handbook, Docket]:
        mirror, now = self._twin.mirror, time.monotonic()
        self._reviewed_id, self._reviewed_at = self._twin.journal.last_id, now
        if self._is_handbook_old and now >= self._handbook_due:
            self._handbook = briefing.handbook(mirror)
            copies = len(self._handbook.plant.vertices) * len(self._sessions)
            self._handbook_due = now + copies / HANDBOOK_VERTICES_S
        return self._handbook, briefing.docket(mirror)

    def _command(
        self, session: Session, share: Share, handbook: Handbook | None, docket: Docket | None
    ) -> None:
        last = session.command
        has_handbook, has_docket = handbook is session.handbook, docket == session.docket
        if last and last.share == share and has_handbook and has_docket:
            return
        if last and session.sent_at is not None:
            # This replaces a command that may not have arrived.
            has_handbook, has_docket = has_handbook and not last.handbook, has_docket and not last.docket
        self._seq += 1
        session.handbook, session.docket = handbook, docket
        issuer, epoch = names.host_id(self._twin.mirror.equipment.plant.site), self._twin.mirror.epoch
        briefs = None if has_handbook else handbook, None if has_docket else docket
        self._send(session, Command(issuer, epoch, self._seq, share, *briefs))

    def _send(self, session: Session, command: Command) -> None:
        clock = self._twin.clock
        session.command = replace(command, now=clock.now(), clock_rate=clock.rate)
        session.sent_at, text = time.monotonic(), to_json(session.command)
        if (command.handbook or command.docket) and len(text.encode()) > self._host.room_bytes:
            log.error(
                "gateway %s cannot negotiate: the plant is more than the broker takes at once", session.name
            )
            self._send(session, replace(command, handbook=None, docket=None))
        else:
            self._host.command(session.name, Metric(names.COMMAND, DataType.STRING, text))
