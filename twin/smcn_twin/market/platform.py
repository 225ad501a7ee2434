"""The market's platform: messages and time in, tenders to store and messages out.

Whatever `take_changed` gives must be on disk before any message leaves. An award is therefore never seen
before it is stored, and a platform that starts again shows the same award under the same id. Bids are not
stored: a round that was cut short is announced again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from msgspec.structs import replace

from smcn_twin.dispatch.net import Board, Party
from smcn_twin.market.auction import Auction, quote_of
from smcn_twin.market.course import Course
from smcn_twin.market.members import Members, Reputations
from smcn_twin.market.messages import (
    HEARTBEAT_S,
    PLATFORM,
    TENDERS_AT_ONCE,
    Asking,
    FromMarket,
    FromTwin,
    Quote,
    Work,
)
from smcn_twin.market.settings import Market
from smcn_twin.market.tender import Job, Request, Tender

MAX_OPEN = 1000
MAX_MEMBERS = 1000
ROLL_CALL_S = 2 * HEARTBEAT_S
"""After connecting, so that the first round is not held among those who happened to speak first."""


class Platform:
    """`now` is on the market's clock, and `now_s` is real and monotonic."""

    def __init__(
        self,
        market: Market,
        run: str,
        tenders: Iterable[Tender],
        earned: dict[str, float],
        stored: Callable[[str], Tender | None],
    ) -> None:
        """`tenders` are the open ones, and `stored` finds any other. `run` differs at each start."""
        self.members, self.reputations = Members(market), Reputations(market, earned)
        self.open = {tender.id: tender for tender in tenders}
        self._stored, self._changed = stored, dict[str, Tender]()
        self._party = Party[Work, Quote](PLATFORM, run)
        self._auction: Auction | None = None
        self._barred = defaultdict[str, set[str]](set)
        self._retry_s: dict[str, float] = {}
        self._waiting_s: dict[str, float] = {}
        """By job: since when its provider owes an answer."""
        for tender in self.open.values():
            for job in tender.jobs:
                if job.is_live:
                    task = tender.request.tasks[job.step]
                    self._party.board.calls[job.id] = Work(task.process, job.quantity, task.process_s)
                    self._party.award(job.id, job.bid.provider, quote_of(job.bid), 0.0)

    def find(self, name: str) -> Tender | None:
        return self.open.get(name) or self._changed.get(name) or self._stored(name)

    def take_changed(self) -> list[Tender]:
        changed, self._changed = self._changed, {}
        return list(changed.values())

    def place(self, name: str, request: Request, now: float, owner: str | None = None) -> Tender:
        """A consumer's parts are ready at once, and a twin's when it says so."""
        tender = Tender(name, owner, request, now, request.origin, None if owner else request.quantity)
        tender.say(
            now, f"{request.quantity} parts are put out for {', '.join(t.process for t in request.tasks)}"
        )
        self.open[name] = self._changed[name] = tender
        return tender

    def withdraw(self, tender: Tender, now: float) -> None:
        with self._changing(tender, now) as course:
            course.withdraw()

    def confirm_arrival(self, tender: Tender, now: float) -> None:
        with self._changing(tender, now) as course:
            course.arrive(is_confirmed=True)
            course.go_on()

    def hear(self, site: str, message: FromTwin, now: float, now_s: float) -> None:
        if site not in self.members.latest and len(self.members.latest) >= MAX_MEMBERS:
            return
        self.members.hear(site, message, now_s)
        self._party.boards[site] = message.board
        for tender in [each for each in self.open.values() if each.owner == site]:
            if (asking := message.lots.get(tender.id.partition(":")[2])) is None:
                self.withdraw(tender, now)
            else:
                self._follow_owner(tender, asking, now)
        for lot, asking in message.lots.items():
            if len(self.open) >= MAX_OPEN:
                break
            if (known := self.find(name := f"{site}:{lot}")) is None:
                self.place(name, asking.request, now - asking.waited_s, site)
            elif known.state == "withdrawn":
                self.open[name] = known
                with self._changing(known, now) as course:
                    course.resume()

    def step(self, now: float, now_s: float) -> None:
        for tender in list(self.open.values()):
            with self._changing(tender, now) as course:
                for job in list(tender.jobs):
                    self._follow_job(course, job, now_s)
                trip = tender.trip
                if (
                    trip
                    and trip.haul.carrier in self.members.market.timed
                    and now >= trip.left + trip.haul.time_s
                ):
                    course.arrive(is_confirmed=False)
                course.go_on()
        # As in the paper, one round at a time: each award changes the next bids of its winner.
        while self._hold_round(now, now_s):
            pass

    def messages(self, now_s: float) -> dict[str, FromMarket]:
        """For each twin that is there to hear it."""
        board, jobs = self._party.board, defaultdict[str, list[Job]](list)
        for tender in self.open.values():
            for job in tender.jobs:
                jobs[job.bid.provider].append(job)
        invited = self._auction.invited if self._auction else {}
        return {
            site: FromMarket(
                1,
                Board(
                    calls={call: board.calls[call] for call, sites in invited.items() if site in sites},
                    awards={job.id: board.awards[job.id] for job in jobs[site] if job.is_live},
                ),
                frozenset(job.id for job in jobs[site] if job.state in ("accepted", "running")),
                {job.id: job.quantity for job in jobs[site] if job.state == "running"},
                frozenset(job.id for job in jobs[site] if job.state in ("running", "revoked", "stopped")),
                dict(islice(self._unseen(site), TENDERS_AT_ONCE)),
            )
            for site in self.members.latest
            if self.members.is_present(site, now_s)
        }

    def _unseen(self, site: str) -> Iterator[tuple[str, Tender]]:
        for lot, asking in self.members.latest[site].lots.items():
            if (tender := self.find(f"{site}:{lot}")) and tender.version != asking.seen:
                yield lot, tender

    @contextmanager
    def _changing(self, tender: Tender, now: float) -> Iterator[Course]:
        course, jobs = Course(tender, self.reputations, now), list(tender.jobs)
        before = tender.version, sum(job.made for job in jobs)
        yield course
        if before == (tender.version, sum(job.made for job in tender.jobs)):
            return
        tender.state, self._changed[tender.id] = course.state(), tender
        live = {job.id for job in course.live}
        for job in jobs:
            if job.id not in live:
                self._party.withdraw(job.id)
            if job.id not in live and (job.state != "revoked" or not tender.is_open):
                self._waiting_s.pop(job.id, None)
        if not tender.is_open:
            for entries in (self.open, self._barred, self._retry_s):
                entries.pop(tender.id, None)

    def _follow_owner(self, tender: Tender, asking: Asking, now: float) -> None:
        with self._changing(tender, now) as course:
            if asking.request.terms != tender.request.terms:
                tender.request = replace(tender.request, terms=asking.request.terms)
                self._retry_s.pop(tender.id, None)
                course.say("the owner has changed its terms")
            if asking.shipped and tender.shipped is None:
                tender.shipped = min(asking.shipped, tender.request.quantity)
                course.say(f"the owner has {tender.shipped} parts ready at {tender.place}")

    def _follow_job(self, course: Course, job: Job, now_s: float) -> None:
        members, site = self.members, job.bid.provider
        said = members.latest.get(site)
        # Once a replacement has been chosen, what a stopped winner says comes too late.
        counts = job.state in ("running", "revoked") or (
            job.state == "stopped" and job is course.tender.jobs[-1]
        )
        if counts and said and job.id in said.progress:
            course.report(job, said.progress[job.id], members.has_listened(ROLL_CALL_S, now_s))
            if said.progress[job.id].is_moving:
                self._waiting_s.pop(job.id, None)
        if job.state == "revoked":
            if members.is_silent(site, now_s) or self._is_overdue(job, now_s):
                course.stop(job)
        elif any(job is each for each in course.live):
            outcome = self._party.outcome(job.id) if said else "awarded"
            if outcome == "accepted" and job.state == "awarded":
                self._waiting_s.pop(job.id, None)
                course.accept(job)
            elif outcome == "refused":
                course.drop(job, "refuses" if job.state == "awarded" else "gives up")
            elif members.is_silent(site, now_s) or (job.state == "awarded" and self._is_overdue(job, now_s)):
                course.drop(job, "is silent, and loses")
            else:
                return
        else:
            return
        if job.state != "accepted":
            self._barred[course.tender.id].add(site)

    def _is_overdue(self, job: Job, now_s: float) -> bool:
        silence_s = self.members.market.silence_s
        waited_s = now_s - self._waiting_s.setdefault(job.id, now_s)
        return waited_s >= silence_s and self.members.has_listened(silence_s, now_s)

    def _hold_round(self, now: float, now_s: float) -> bool:
        """Say whether a round has ended, so that the next can begin."""
        auction = self._auction = self._auction or self._next_auction(now, now_s)
        if auction is None:
            return False
        tender = auction.tender
        with self._changing(tender, now) as course:
            if course.first_unawarded() != auction.first or not self.members.has_listened(ROLL_CALL_S, now_s):
                auction.cancel()
            elif (problem := auction.problem(course, self.reputations, now_s)) is None:
                return False
            elif not auction.decide(course, problem, now, now_s):
                # Whoever dropped out may have recovered by the next round.
                self._barred.pop(tender.id, None)
                self._retry_s[tender.id] = now_s + self.members.market.retry_s
                if tender.owner is None and not course.has_begun:
                    tender.state = "refused"
        self._auction = None
        return True

    def _next_auction(self, now: float, now_s: float) -> Auction | None:
        if not self.members.has_listened(ROLL_CALL_S, now_s) or self._party.awaits_acceptance(now_s):
            return None
        due = (each for each in self.open.values() if not each.delivery)
        for tender in sorted(due, key=lambda each: self._retry_s.get(each.id, 0.0)):
            course = Course(tender, self.reputations, now)
            if self._retry_s.get(tender.id, 0.0) <= now_s and course.first_unawarded() is not None:
                return Auction(course, self._party, self.members, self._barred.get(tender.id, ()), now_s)
        return None
