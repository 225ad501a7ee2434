"""Configures the parts of a running shop, one after another, each against the queues of those before it."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.itinerary import Itinerary, Use
from smcn_twin.model.plan import (
    BEYOND_CAPS,
    NO_MACHINE,
    NO_VEHICLE,
    OWN_WAY,
    RESERVED,
    SCOPES,
    Cause,
    Plan,
    Repair,
    Scope,
)
from smcn_twin.model.plant import Limits, Step
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.network.routes import routes_of
from smcn_twin.planning.configure.problem import NO_LIMITS
from smcn_twin.planning.configure.queues import Queues
from smcn_twin.planning.configure.reach import Reach
from smcn_twin.planning.configure.repertoire import Repertoire
from smcn_twin.planning.configure.scopes import Focus, Group

Choice = tuple[list[Use], dict[str, Use]]
"""A service for each step, and a vehicle service for each system."""
UNLIMITED = NO_LIMITS, NO_LIMITS


class Configuration(NamedTuple):
    itineraries: list[Itinerary]
    blocked: dict[int, str]
    scope: Scope


class _Offer(NamedTuple):
    """The services that can be used for one step, or in one system."""

    uses: list[Use]
    by_name: dict[tuple[str, str] | None, Use]
    is_online: bool


def configure_shop(
    shop: Shop,
    repertoire: Repertoire,
    previous: Plan,
    causes: Sequence[Cause],
    repairs: Sequence[Repair[str]],
) -> Configuration:
    """A machine under repair can be chosen, and its repair counts as waiting."""
    pass_ = _Pass(shop, repertoire, previous, Focus(shop.plant, causes), repairs)
    itineraries = [pass_.configure(demand) for demand in shop.demands if not demand.obstacle]
    return Configuration(itineraries, pass_.awaiting | pass_.blocked, pass_.scope)


class _Pass:
    def __init__(
        self, shop: Shop, repertoire: Repertoire, previous: Plan, focus: Focus, repairs: Sequence[Repair[str]]
    ) -> None:
        self._shop, self._plant, self._repertoire, self._focus = shop, shop.plant, repertoire, focus
        self.blocked = {demand.part.ticket: demand.obstacle for demand in shop.demands if demand.obstacle}
        self.awaiting: dict[int, str] = {}
        """Parts that are planned to their end, but only once a machine has been repaired."""
        self.scope = focus.scopes[0]
        carrier_of = self._plant.carrier_of
        self._planned: dict[tuple[int, int | str], tuple[str, str]] = {
            **{(op.ticket, op.step): (op.vertex, op.service) for op in previous.operations},
            **{(m.ticket, carrier_of(m.source, m.target)): (m.vehicle, m.service) for m in previous.moves},
        }
        self._repaired = {repair.machine for repair in repairs}
        self._by_step: dict[Step, _Offer] = {}
        self._by_claim: dict[tuple[Step, str | None], _Offer] = {}
        self._by_system: dict[str, _Offer] = {}
        self._can_move = any(use.vertex in shop.online for use in self._all_rides())
        self._queues = Queues(repertoire)
        self._reach = Reach(routes_of(shop.network, shop.down)) if shop.network else None
        for repair in repairs:
            self._queues.wait_s[repair.machine] += max(0.0, repair.end - shop.now)
        for demand in shop.demands:
            if demand.overrun_s:
                self._queues.wait_s[demand.part.worker] += demand.overrun_s
            for use in self._running(demand):
                self._queues.wait_s[use.vertex] += max(0.0, demand.since + use.kpis.time_s - shop.now)

    def configure(self, demand: Demand) -> Itinerary:
        part, running, can_move = demand.part, self._running(demand), self._can_move
        place = part.leg.target if part.leg else part.place
        steps, choose = self._steps(demand, part.step + len(running), place), self._choose
        if self._reach and any(step.data_mb for step in demand.product.route):
            steps, choose = self._reached(demand, steps), self._choose_chain
        returns = can_move and (part.ticket not in self.blocked or bool(steps) or self._is_in_the_way(place))
        limits = self._limits(demand, running) if steps else UNLIMITED
        for scope in self._focus.scopes:
            if choice := choose(demand, place, steps, returns, scope, limits):
                self.scope = max(self.scope, scope, key=SCOPES.index)
                break
        else:
            self.blocked[part.ticket] = BEYOND_CAPS
            returns = can_move and self._is_in_the_way(place)
            choice = self._choose(demand, place, [], returns, "plant", UNLIMITED) or ([], {})
        visits, rides = choice
        wait_s = self._queues.wait_s
        for use in (*visits, *map(rides.__getitem__, self._carriers(place, visits, returns))):
            wait_s[use.vertex] += use.kpis.time_s
        return Itinerary(demand, (*running, *visits), rides, returns)

    def _offer(self, uses: Iterable[Use]) -> _Offer:
        online = self._shop.online
        usable = [use for use in uses if use.vertex in online or use.vertex in self._repaired]
        by_name: dict[tuple[str, str] | None, Use] = {(use.vertex, use.service): use for use in usable}
        return _Offer(usable, by_name, any(use.vertex in online for use in usable))

    def _unreserved(self, step: Step, claim: str | None) -> _Offer:
        if (step, claim) not in self._by_claim:
            reserved, uses = self._shop.reserved, self._repertoire.eligible(step)
            self._by_claim[step, claim] = self._offer(
                u for u in uses if reserved.get(u.vertex, claim) == claim
            )
        return self._by_claim[step, claim]

    def _all_rides(self) -> Iterable[Use]:
        return chain.from_iterable(self._repertoire.rides.values())

    def _running(self, demand: Demand) -> list[Use]:
        part = demand.part
        if part.service is None:
            return []
        return [Use(part.place, part.service, self._plant.kpis_of(demand.product, part))]

    def _steps(self, demand: Demand, first: int, place: str) -> list[Group]:
        """The steps that can be planned, up to the first that cannot."""
        groups: list[Group] = []
        ticket = demand.part.ticket
        for number, step in enumerate(() if demand.cancelled else demand.product.route[first:], first):
            offer = self._by_step.get(step)
            if offer is None:
                offer = self._by_step[step] = self._offer(self._repertoire.eligible(step))
            if self._shop.reserved and offer.uses:
                offer = self._unreserved(step, demand.claim)
                if not offer.uses:
                    self.blocked[ticket] = RESERVED.format(number + 1, step.name)
                    return groups
            if not offer.is_online:
                reason = NO_MACHINE.format(number + 1, step.name)
                if not offer.uses:
                    self.blocked[ticket] = reason
                    return groups
                self.awaiting.setdefault(ticket, f"{reason} until one is repaired")
            if not self._can_move:
                offer = self._offer(use for use in offer.uses if use.vertex == place)
                if not offer.uses:
                    self.blocked[ticket] = NO_VEHICLE
                    return groups
            planned = offer.by_name.get(self._planned.get((ticket, number)))
            groups.append(Group(offer.uses, planned, None if groups else place))
        if not self._can_move and place != WAREHOUSE:
            self.blocked[ticket] = NO_VEHICLE
        return groups

    def _reached(self, demand: Demand, steps: list[Group]) -> list[Group]:
        """The steps up to the first that its data cannot reach, with the machines that it can."""
        assert self._reach is not None
        part, route, online = demand.part, demand.product.route, self._shop.online
        first = part.step + (part.service is not None)
        steps, fault = self._reach.narrow(demand, first, steps)
        if fault:
            offers = (self._unreserved(step, demand.claim) for step in route)
            machines = tuple(frozenset(use.vertex for use in offer.uses) for offer in offers)
            is_own = first > 0 and all(machines) and self._reach.is_open(route, machines)
            self.blocked[part.ticket] = fault + OWN_WAY * is_own
        for number, group in enumerate(steps, first + 1) if self._repaired else ():
            if online.isdisjoint(use.vertex for use in group.uses):
                reason = f"no machine that the data can reach does step {number} until one is repaired"
                self.awaiting.setdefault(part.ticket, reason)
        return steps

    def _ride(self, ticket: int, carrier: str, place: str) -> Group:
        offer = self._by_system.get(carrier)
        if offer is None:
            own = self._offer(self._repertoire.rides.get(carrier, ()))
            offer = self._by_system[carrier] = own if own.is_online else self._offer(self._all_rides())
        if (
            place in self._plant.vehicles
            and self._plant.system_of(place) == carrier
            and place in self._shop.online
        ):
            # A part stranded on a vehicle that has been repaired leaves on that vehicle.
            offer = self._offer([use for use in offer.uses if use.vertex == place] or offer.uses)
        return Group(offer.uses, offer.by_name.get(self._planned.get((ticket, carrier))))

    def _is_in_the_way(self, place: str) -> bool:
        """Whether a blocked part takes up a slot that others could use."""
        if place not in self._shop.online and place not in self._repaired:
            return False
        vertex = self._plant.vertices[place]
        return vertex.buffer is not None or vertex.kind == "vehicle"

    def _carriers(self, place: str, visits: Sequence[Use], returns: bool) -> list[str]:
        """The systems whose vehicles the part needs: one for each move."""
        stops = [place, *[use.vertex for use in visits], *([WAREHOUSE] if returns else [])]
        return [self._plant.carrier_of(a, b) for a, b in pairwise(stops) if a != b]

    def _limits(self, demand: Demand, running: Sequence[Use]) -> tuple[Limits, Limits]:
        """The caps and targets, less what its steps have used."""
        caps, targets = demand.product.caps or self._plant.caps, demand.product.targets or self._plant.targets
        used = [demand.spent, *[use.kpis for use in running]]
        return caps.less(*used), targets.less(*used)

    def _kept(
        self, ticket: int, place: str, steps: list[Group], returns: bool, scope: Scope
    ) -> Choice | None:
        """The planned choice, if the scope touches none of it, as is so for most parts."""
        covers = self._focus.covers
        visits = [use for _, use, _ in steps if use and not covers(use.vertex, scope)]
        if len(visits) < len(steps):
            return None
        rides = {}
        for carrier in set(self._carriers(place, visits, returns)):
            use = self._ride(ticket, carrier, place).planned
            if use is None or covers(use.vertex, scope):
                return None
            rides[carrier] = use
        return visits, rides

    def _choose_chain(
        self,
        demand: Demand,
        place: str,
        steps: list[Group],
        returns: bool,
        scope: Scope,
        limits: Sequence[Limits],
    ) -> Choice | None:
        """Steps are chosen apart. Where the data cannot follow, the steps from there are chosen anew."""
        assert self._reach is not None
        first = demand.part.step + (demand.part.service is not None)
        while choice := self._choose(demand, place, steps, returns, scope, limits):
            broken = self._reach.first_break(demand.product.route[first:], choice[0])
            if broken is None:
                break
            kept = [Group([use], use) for use in choice[0][:broken]]
            steps = self._reach.narrow(demand, first, kept + steps[broken:]).groups
        return choice

    def _choose(
        self,
        demand: Demand,
        place: str,
        steps: list[Group],
        returns: bool,
        scope: Scope,
        limits: Sequence[Limits],
    ) -> Choice | None:
        """Solve within one scope. None means that the scope cannot absorb the event."""
        narrow, ticket = self._focus.narrow, demand.part.ticket
        if limits[0] == NO_LIMITS and (kept := self._kept(ticket, place, steps, returns, scope)):
            return kept
        steps = [narrow(group, scope) for group in steps]
        if not all(group.uses for group in steps):
            return None
        guess = [group.planned or group.uses[0] for group in steps]
        carriers = dict.fromkeys(self._carriers(place, guess, returns))
        rides = [narrow(self._ride(ticket, carrier, place), scope) for carrier in carriers]
        behind = [kpis for carrier, kpis in demand.rode.items() if carrier not in carriers]
        caps, targets = (each.less(*behind) for each in limits)
        chosen = self._queues.choose(steps + rides, caps, targets, must_prove=scope == "plant")
        if chosen is None:
            return None
        visits = chosen[: len(steps)]
        if visits == guess or carriers.keys() == set(self._carriers(place, visits, returns)):
            return visits, dict(zip(carriers, chosen[len(steps) :], strict=True))
        # A process that several systems perform has led the part through other systems than we guessed.
        return self._choose(demand, place, [Group([use], use) for use in visits], returns, scope, limits)
