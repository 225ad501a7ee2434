"""The job agents of one gateway: for each part that it holds and decides about, they find the next place."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from msgspec import Struct

from smcn_twin.dispatch.messages import Bid, Standing, Task
from smcn_twin.dispatch.net import Party
from smcn_twin.dispatch.policies import Choice, Policy
from smcn_twin.dispatch.routes import Routes, Stage
from smcn_twin.dispatch.vehicles import nearest_move
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part, precedence
from smcn_twin.model.plan import Move


class Site(NamedTuple):
    """What can be counted on just now, here and at the peers."""

    routes: Routes
    machines: dict[str, str]
    """With the gateway of each."""
    vehicles: dict[str, Standing]


class _Errand(Struct):
    """A part, for as long as it stays at one place with one step to do."""

    part: Part
    stage: Stage | None
    """None if nothing more can be done to it."""
    claim: str | None
    call: str | None = None
    target: str | None = None
    awarded: float = 0.0


class JobAgents:
    def __init__(self, party: Party[Task, Bid]) -> None:
        self._party = party
        self._errands: dict[int, _Errand] = {}
        self._waiting: list[_Errand] = []
        """Those with no award, the most pressing first."""
        self.awards_made = 0

    def review(self, parts: Iterable[Part], site: Site, relieved: str | None, now: float) -> None:
        """`parts` need a way on, or have just been claimed. A part must leave the machine `relieved`."""
        before, self._errands = self._errands, {}
        for part in parts:
            errand, job = before.get(part.ticket), part.job
            claim = job.order.claim(site.routes.reserved) if job else None
            stage = site.routes.stage(job.route, part.step, claim) if job and not job.cancelled else None
            if errand and errand.stage is stage and errand.claim == claim and errand.part.place == part.place:
                errand.part = part
                self._errands[part.ticket] = before.pop(part.ticket)
            elif part.state == "waiting":
                self._errands[part.ticket] = _Errand(part, stage, claim)
        for errand in before.values():
            self._withdraw(errand)
        for errand in self._errands.values():
            if errand.target in (None, WAREHOUSE) or errand.call is None:
                if errand.target is None and self._must_make_way(errand, site):
                    self._send_home(errand, now)
            elif self._party.outcome(errand.call) == "refused" or errand.target not in site.machines:
                self._withdraw(errand)
        there = [errand for errand in self._errands.values() if errand.part.place == relieved]
        if there and all(errand.target is None for errand in there):
            self._send_home(max(there, key=lambda errand: precedence(errand.part)), now)
        waiting = (e for e in self._errands.values() if e.target is None and e.part.state == "waiting")
        self._waiting = sorted(waiting, key=lambda errand: precedence(errand.part))

    def announce(self, closes_s: float) -> None:
        """Parts that wait at one place for the same step take turns, which keeps the board short."""
        turns = set()
        for errand in self._waiting:
            part = errand.part
            if errand.stage is None or part.job is None:
                continue
            turn = part.job.route, part.step, part.place, errand.claim
            if turn in turns:
                self._withdraw(errand)
            elif errand.call is None:
                terms = part.job.order.urgent, part.job.order.due, errand.claim
                task = Task(part.ticket, part.job.route, part.step, part.place, *terms)
                errand.call = self._party.announce(task, closes_s)
            turns.add(turn)

    def award(self, site: Site, policy: Policy, now: float, real_s: float, closes_s: float) -> bool:
        """Award the most pressing call that has bids. Say whether there was one."""
        party = self._party
        for errand in self._waiting:
            call, stage = errand.call, errand.stage
            if call is None or stage is None:
                continue
            bidders = {site.machines[name] for name in stage.machines if name in site.machines}
            gathered = party.gathered(call, bidders, real_s)
            if gathered is None:
                return False
            offers = [
                (bidder, bid)
                for bidder, bid in gathered
                if bid.machine in stage.machines and site.machines.get(bid.machine) == bidder
            ]
            if not offers:
                continue
            if party.awaits_acceptance(real_s):
                return False
            offers.sort(key=lambda offer: offer[1].machine)
            bids = [bid for _, bid in offers]
            travel_s = [site.routes.plant.travel_s(errand.part.place, bid.machine) for bid in bids]
            choice = Choice(party.board.calls[call], stage, bids, travel_s, now, len(self._waiting) - 1)
            bidder, bid = offers[policy(choice)]
            party.award(call, bidder, bid, closes_s)
            errand.target, errand.awarded = bid.machine, now
            self._waiting.remove(errand)
            self.awards_made += 1
            return True
        return False

    def moves(self, site: Site) -> dict[tuple[int, int, str], Move]:
        moves: dict[tuple[int, int, str], Move] = {}
        is_any_free = any(standing.is_free for standing in site.vehicles.values())
        for errand in self._errands.values():
            part, target = errand.part, errand.target
            if (
                (is_any_free or part.place in site.vehicles)
                and target is not None
                and target != part.place
                and part.state == "waiting"
                and (errand.call is None or self._party.outcome(errand.call) == "accepted")
                and (move := nearest_move(part, target, site.routes, site.vehicles, errand.awarded))
            ):
                moves[part.ticket, part.step, part.place] = move
        return moves

    def wants(self, machines: Mapping[str, str]) -> dict[int, tuple[str, ...]]:
        return {
            errand.part.ticket: tuple(name for name in errand.stage.machines if name in machines)
            for errand in self._waiting
            if errand.stage and errand.part.place != WAREHOUSE
        }

    def _must_make_way(self, errand: _Errand, site: Site) -> bool:
        """It is done with; or it ties up a vehicle, or a slot while no machine for its step works."""
        place = errand.part.place
        if place == WAREHOUSE or errand.stage is None:
            return place != WAREHOUSE
        if place in site.vehicles:
            return True
        return (
            site.machines.keys().isdisjoint(errand.stage.machines)
            and place in site.machines
            and site.routes.plant.vertices[place].buffer is not None
        )

    def _send_home(self, errand: _Errand, now: float) -> None:
        self._withdraw(errand)
        errand.target, errand.awarded = WAREHOUSE, now
        self.awards_made += 1

    def _withdraw(self, errand: _Errand) -> None:
        if errand.call:
            self._party.withdraw(errand.call)
        errand.call = errand.target = None
