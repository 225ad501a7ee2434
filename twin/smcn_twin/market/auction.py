"""One round of one tender: announce its open steps, gather the bids, evaluate them, and award."""

from collections.abc import Collection

from msgspec.structs import replace

from smcn_twin.dispatch.net import Party
from smcn_twin.market.choose import choose
from smcn_twin.market.course import Course
from smcn_twin.market.explain import explain
from smcn_twin.market.members import Members, Reputations
from smcn_twin.market.messages import Quote, Work, order_of
from smcn_twin.market.model import Bid, Choice, Problem
from smcn_twin.market.tender import Job, Round

ROUNDS_KEPT = 3


class Auction:
    def __init__(
        self,
        course: Course,
        party: Party[Work, Quote],
        members: Members,
        barred: Collection[str],
        now_s: float,
    ) -> None:
        """The `barred` have dropped out of this tender, and are not asked."""
        self.tender, self._party, self._members = course.tender, party, members
        self.first = course.first_unawarded() or 0
        self.invited: dict[str, set[str]] = {}
        """By call, in the order of the steps."""
        for step, task in enumerate(self.tender.request.tasks[self.first :], self.first):
            work = Work(task.process, course.unmade(step), task.process_s)
            call = party.announce(work, now_s + members.market.window_s)
            self.invited[call] = members.offering(task.process, now_s).difference(barred)

    def cancel(self) -> None:
        for call in self.invited:
            self._party.withdraw(call)

    def problem(self, course: Course, reputations: Reputations, now_s: float) -> Problem | None:
        """None while bids are still to come."""
        bids, request = [], self.tender.request
        for call, invited in self.invited.items():
            if (quotes := self._party.gathered(call, invited, now_s)) is None:
                return None
            bids.append(
                tuple(
                    Bid(
                        site,
                        self._members.latest[site].place,
                        *(quote.wait_s, quote.work_s, quote.cost, quote.pass_rate),
                        reputations.of_provider(site),
                    )
                    for site, quote in dict(quotes).items()
                    if site in invited
                )
            )
        kg = [request.kg, *(task.kg for task in request.tasks)][self.first :]
        carriers = self._members.market.carriers
        return Problem(
            tuple(bids),
            tuple(course.size * each for each in kg),
            course.origin(),
            request.destination,
            tuple(replace(each, reputation=reputations.of_carrier(name)) for name, each in carriers.items()),
            course.terms(),
            tuple(task.process for task in request.tasks[self.first :]),
        )

    def decide(self, course: Course, problem: Problem, now: float, now_s: float) -> bool:
        """Say whether there is a winner. A refusal like the last is recorded only after other news."""
        tender, outcome = self.tender, choose(problem)
        counts = tuple(map(len, problem.bids))
        if isinstance(outcome, Choice):
            self._award(course, problem, outcome, now_s)
            result = Round(now, self.first, explain(problem, outcome), counts, choice=outcome)
        else:
            self.cancel()
            last = tender.rounds[-1] if tender.rounds else None
            if (
                last
                and last.refusal
                and (last.refusal.constraint, last.bids) == (outcome.constraint, counts)
                and tender.log[-1].text.endswith(last.refusal.text)
            ):
                return False
            course.say(f"no feasible bid: {outcome.text}")
            result = Round(now, self.first, explain(problem, outcome), counts, refusal=outcome)
        tender.rounds = [*tender.rounds[1 - ROUNDS_KEPT :], result]
        return result.choice is not None

    def _award(self, course: Course, problem: Problem, choice: Choice, now_s: float) -> None:
        tender, party = self.tender, self._party
        for n, (call, pick) in enumerate(zip(self.invited, choice.picks, strict=True)):
            bid, work = problem.bids[n][pick], party.board.calls[call]
            tender.jobs.append(
                Job(call, self.first + n, bid, choice.hauls[n], work.quantity, order=order_of(call))
            )
            party.award(call, bid.provider, quote_of(bid), now_s + self._members.market.window_s)
            course.say(f"{work.process} is awarded to {bid.provider}, of {len(problem.bids[n])} that bid")
        tender.delivery = (choice.hauls[-1],)
        if not choice.picks:
            course.say("the way to the customer is chosen again")


def quote_of(bid: Bid) -> Quote:
    return Quote(bid.wait_s, bid.work_s, bid.cost, bid.pass_rate)
