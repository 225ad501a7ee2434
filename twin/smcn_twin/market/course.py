"""The course of one tender once it has winners: the lot goes from each to the next, and on to its customer.

    awarded ─▶ accepted ─▶ running ─▶ done
       │          │           └─▶ revoked ─▶ stopped
       └──────────┴─▶ (struck out)

A winner that drops out takes all later awards with it, since the hauls between them were chosen together.
Those steps are put out again from wherever the lot will then be. Parts that it had made stay made.
"""

from math import prod

from msgspec.structs import replace

from smcn_twin.market.members import Reputations, punctuality
from smcn_twin.market.messages import Progress
from smcn_twin.market.model import Haul, Terms
from smcn_twin.market.tender import Job, Tender, TenderState, Trip


class Course:
    def __init__(self, tender: Tender, reputations: Reputations, now: float) -> None:
        self.tender, self._reputations, self._now = tender, reputations, now

    @property
    def live(self) -> list[Job]:
        return [job for job in self.tender.jobs if job.is_live]

    @property
    def size(self) -> int:
        return self.tender.shipped or self.tender.request.quantity

    @property
    def has_begun(self) -> bool:
        return bool(self.tender.hauled) or any(job.started is not None for job in self.tender.jobs)

    def unmade(self, step: int) -> int:
        return self.size - sum(job.made for job in self.tender.jobs if job.step == step and not job.is_live)

    def first_unawarded(self) -> int | None:
        """Where the next round begins. None if no round is needed, or a revoked winner is still at work."""
        tender, live = self.tender, self.live
        if not tender.is_open or tender.delivery or any(job.state == "revoked" for job in tender.jobs):
            return None
        steps = range(live[-1].step + 1 if live else 0, len(tender.request.tasks))
        return next((step for step in steps if self.unmade(step) > 0), steps.stop)

    def origin(self) -> str | None:
        """Where the lot will be when the present winners have finished."""
        tender, live = self.tender, self.live
        if live:
            return live[-1].bid.place
        if tender.request.origin is None and not any(job.made for job in tender.jobs) and not tender.trip:
            return None
        return tender.trip.haul.target if tender.trip else tender.place

    def terms(self) -> Terms:
        """What is left of the customer's, after all that is spent or promised."""
        tender, now, terms = self.tender, self._now, self.tender.request.terms
        trip, ahead = tender.trip, [job for job in self.live if job.started is None]
        coming = [job.haul for job in ahead if job.haul and not (trip and trip.haul == job.haul)]
        hauls = [*tender.hauled, *coming]
        shares = [(job.bid, 1.0 if job.is_live else job.made / job.quantity) for job in tender.jobs]
        cost = sum(haul.cost for haul in hauls) + sum(bid.cost * share for bid, share in shares)
        worst: dict[int, float] = {}
        for job in tender.jobs:
            if job.is_live or job.made:
                worst[job.step] = min(worst.get(job.step, 1.0), job.bid.pass_rate)
        # A step that is shared counts with its worse provider, once its round has chosen the second.
        worst.pop(self.first_unawarded() or 0, None)
        reliability = prod(haul.safety for haul in hauls) * prod(worst.values())
        busy_s = sum(haul.time_s for haul in coming)
        busy_s += max(0.0, trip.left + trip.haul.time_s - now) if trip else 0.0
        for job in self.live:
            busy_s += max(0.0, job.bid.wait_s + job.bid.work_s - (now - (job.started or now)))
        return replace(
            terms,
            due_s=None if terms.due_s is None else terms.due_s - (now - tender.placed) - busy_s,
            budget=None if terms.budget is None else terms.budget - cost,
            least_reliability=terms.least_reliability / reliability if reliability else 0.0,
        )

    def say(self, text: str) -> None:
        self.tender.say(self._now, text)

    def accept(self, job: Job) -> None:
        job.state = "accepted"
        self.say(f"{job.bid.provider} accepts {self._name(job)}")

    def report(self, job: Job, progress: Progress, is_timely: bool) -> None:
        """`is_timely` is false if the market has been away, and cannot tell when the work ended."""
        job.made, provider = max(job.made, min(progress.made, job.quantity)), job.bid.provider
        if not progress.is_over or job.state == "stopped":
            return
        if job.state == "revoked":
            self.stop(job)
        elif job.made < job.quantity:
            self.drop(job, "has cancelled")
        else:
            job.state, took_s = "done", self._now - (job.started or self._now) if is_timely else 0.0
            self._reputations.rate_provider(provider, punctuality(job.bid.wait_s + job.bid.work_s, took_s))
            self.say(f"{provider} has finished {self._name(job)}")

    def drop(self, job: Job, how: str) -> None:
        """Only a winner that had accepted loses reputation."""
        if job.state != "awarded":
            self._reputations.rate_provider(job.bid.provider, 0.0)
        self.say(f"{job.bid.provider} {how} {self._name(job)}")
        self._revoke_from(job.step if self.has_begun else 0)

    def stop(self, job: Job) -> None:
        job.state = "stopped"
        self.say(f"{job.bid.provider} has made {job.made} of its {job.quantity} parts")

    def withdraw(self) -> None:
        tender = self.tender
        self._revoke_from(0)
        place = tender.trip.haul.target if tender.trip else tender.place
        tender.state = "withdrawn"
        self.say("the order is withdrawn" + (f"; its parts are at {place}" if self.has_begun else ""))

    def resume(self) -> None:
        """Its owner had left the lot out only for a while. It goes on from where it is."""
        self.tender.state = "bidding"
        self.say("the owner wants the order again")

    def arrive(self, is_confirmed: bool) -> None:
        tender = self.tender
        assert tender.trip is not None
        haul, took_s = tender.trip.haul, self._now - tender.trip.left
        tender.place, tender.trip = haul.target, None
        if is_confirmed:
            self._reputations.rate_carrier(haul.carrier, punctuality(haul.time_s, took_s))
        self.say(f"the lot has arrived at {haul.target}")

    def go_on(self) -> None:
        """Send the lot on its next leg, or start the work that it has come for."""
        tender, live = self.tender, self.live
        is_agreed = tender.delivery is not None and all(job.state != "awarded" for job in live)
        if tender.trip or tender.shipped is None or not (is_agreed or self.has_begun):
            return
        if not live:
            if tender.delivery and not self._send(tender.delivery[0]):
                tender.state = "done"
                self.say("the order is done")
        elif (job := live[0]).state == "accepted" and not self._send(job.haul):
            job.state, job.started, job.quantity = "running", self._now, self.unmade(job.step)
            tender.place = job.bid.place
            self.say(
                f"{job.bid.provider} starts {self._name(job)} on {job.quantity} parts, as order {job.order}"
            )

    def state(self) -> TenderState:
        tender, states = self.tender, {job.state for job in self.tender.jobs}
        if not tender.is_open:
            return tender.state
        if tender.delivery is None:
            return "unserved" if tender.rounds and tender.rounds[-1].refusal else "bidding"
        if "awarded" in states:
            return "awarded"
        return "carried" if tender.trip else "making" if "running" in states else "accepted"

    def _send(self, haul: Haul | None) -> bool:
        """Say whether the lot had to go anywhere."""
        tender = self.tender
        if haul is None or tender.place == haul.target:
            return False
        tender.trip = Trip(haul, self._now)
        tender.hauled.append(haul)
        self.say(f"{haul.carrier} takes the lot from {haul.source} to {haul.target}, {haul.km:g} km")
        return True

    def _revoke_from(self, step: int) -> None:
        tender = self.tender
        tender.delivery = None
        tender.jobs = [job for job in tender.jobs if job.step < step or job.started is not None]
        for job in tender.jobs:
            if job.step >= step and job.state == "running":
                job.state = "revoked"

    def _name(self, job: Job) -> str:
        return self.tender.request.tasks[job.step].process
