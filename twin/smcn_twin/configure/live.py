"""Configures the parts of a running shop, one after another, each against the queues of those before it."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from smcn_twin.configure.problem import NO_LIMITS, Problem
from smcn_twin.configure.repertoire import Repertoire
from smcn_twin.configure.solve import solve
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.itinerary import Itinerary, Use
from smcn_twin.model.plan import SCOPES, Cause, Plan, Scope
from smcn_twin.model.plant import Limits, Step
from smcn_twin.model.shop import Demand, Shop

CLEAR_GAIN = 0.05
"""A planned part changes service only to gain this share of the worst possible score."""
WORTH_A_TRIP = 0.2
"""The same, on top, for leaving a machine that it has already been brought to."""


class Configuration(NamedTuple):
    itineraries: list[Itinerary]
    blocked: dict[int, str]
    scope: Scope


class Group(NamedTuple):
    """One choice to make: the service for a step, or the vehicle service for a system."""

    uses: Sequence[Use]
    planned: Use | None = None
    reached: str | None = None
    """The machine that the part is at or bound for, if this is its next step."""


def configure_shop(
    shop: Shop, repertoire: Repertoire, previous: Plan, causes: Sequence[Cause]
) -> Configuration:
    pass_ = _Pass(shop, repertoire, previous, causes)
    itineraries = [pass_.configure(demand) for demand in shop.demands if not demand.obstacle]
    return Configuration(itineraries, pass_.blocked, pass_.scope)


class _Pass:
    def __init__(self, shop: Shop, repertoire: Repertoire, previous: Plan, causes: Sequence[Cause]) -> None:
        self._shop, self._plant, self._repertoire = shop, shop.plant, repertoire
        self.blocked = {demand.part.ticket: demand.obstacle for demand in shop.demands if demand.obstacle}
        self.scope: Scope = max((cause.scope for cause in causes), key=SCOPES.index, default="plant")
        self._scopes = SCOPES[SCOPES.index(self.scope) :]
        self._focus = {vertex.id for cause in causes for vertex in self._plant.lineage(cause.vertex or "")}
        self._planned: dict[tuple[int, int | str], tuple[str, str]] = {
            (op.ticket, op.step): (op.vertex, op.service) for op in previous.operations
        }
        for move in previous.moves:
            carrier = repertoire.system.get(move.source) or repertoire.system.get(move.target, "")
            self._planned[move.ticket, carrier] = (move.vehicle, move.service)
        self._by_step: dict[Step, list[Use]] = {}
        self._rides = {
            system: [use for use in uses if use.vertex in shop.online]
            for system, uses in repertoire.rides.items()
        }
        self._borrowed = [use for uses in self._rides.values() for use in uses]
        self._beyond_caps: set[object] = set()
        self._queue_s: defaultdict[str, float] = defaultdict(float)
        for demand in shop.demands:
            for use in self._running(demand):
                self._queue_s[use.vertex] += max(0.0, demand.since + use.kpis.time_s - shop.now)

    def configure(self, demand: Demand) -> Itinerary:
        part, running = demand.part, self._running(demand)
        place = part.leg.target if part.leg else part.place
        groups = self._steps(demand, part.step + len(running), place)
        whole = part.ticket not in self.blocked
        returns = bool(self._borrowed) and (whole or bool(groups) or self._is_in_the_way(place))
        limits = self._limits(demand, running) if groups else (NO_LIMITS, NO_LIMITS)
        for scope in self._scopes:
            if choice := self._choose(demand, place, groups, returns, scope, limits):
                self.scope = max(self.scope, scope, key=SCOPES.index)
                break
        else:
            self.blocked[part.ticket] = "no choice of the online services keeps the part within its caps"
            returns = bool(self._borrowed) and self._is_in_the_way(place)
            choice = self._choose(demand, place, [], returns, "plant", (NO_LIMITS, NO_LIMITS)) or ([], {})
        visits, rides = choice
        for use in visits:
            self._queue_s[use.vertex] += use.kpis.time_s
        for carrier in self._carriers(place, visits, returns):
            self._queue_s[rides[carrier].vertex] += rides[carrier].kpis.time_s
        return Itinerary(part, demand.since, (*running, *visits), rides, returns)

    def _running(self, demand: Demand) -> list[Use]:
        part = demand.part
        if part.service is None:
            return []
        return [Use(part.place, part.service, self._plant.kpis_of(demand.product, part))]

    def _steps(self, demand: Demand, first: int, place: str) -> list[Group]:
        """The steps that can be done now, up to the first that cannot."""
        groups: list[Group] = []
        ticket = demand.part.ticket
        for number, step in enumerate(() if demand.cancelled else demand.product.route[first:], first):
            if step not in self._by_step:
                self._by_step[step] = [
                    u for u in self._repertoire.eligible(step) if u.vertex in self._shop.online
                ]
            uses = self._by_step[step]
            if not uses:
                self.blocked[ticket] = f"no machine is available for step {number + 1} ({step.name})"
                return groups
            if not self._borrowed and not (uses := [use for use in uses if use.vertex == place]):
                self.blocked[ticket] = "no vehicle is online"
                return groups
            groups.append(Group(uses, self._find(uses, ticket, number), None if groups else place))
        if not self._borrowed and place != WAREHOUSE:
            self.blocked[ticket] = "no vehicle is online"
        return groups

    def _find(self, uses: Sequence[Use], ticket: int, key: int | str) -> Use | None:
        planned = self._planned.get((ticket, key))
        return next((use for use in uses if use[:2] == planned), None) if planned else None

    def _is_in_the_way(self, place: str) -> bool:
        """Whether a blocked part takes up a slot that others could use."""
        vertex = self._plant.vertices.get(place)
        return bool(
            vertex and place in self._shop.online and (vertex.buffer is not None or vertex.kind == "vehicle")
        )

    def _carriers(self, place: str, visits: Sequence[Use], returns: bool) -> list[str]:
        """The systems whose vehicles the part needs: one for each move."""
        system = self._repertoire.system
        stops = [place, *(use.vertex for use in visits), *([WAREHOUSE] if returns else [])]
        return [system.get(a) or system.get(b, "") for a, b in pairwise(stops) if a != b]

    def _limits(self, demand: Demand, running: Sequence[Use]) -> tuple[Limits, Limits]:
        """The caps and targets, less what its steps have used."""
        product, plant = demand.product, self._plant
        limits = (product.caps or plant.caps, product.targets or plant.targets)
        if limits == (NO_LIMITS, NO_LIMITS):
            return NO_LIMITS, NO_LIMITS
        used = [demand.spent, *(use.kpis for use in running)]
        return _less(limits[0], used), _less(limits[1], used)

    def _choose(
        self,
        demand: Demand,
        place: str,
        steps: list[Group],
        returns: bool,
        scope: Scope,
        limits: Sequence[Limits],
    ) -> tuple[list[Use], dict[str, Use]] | None:
        """Solve within one scope. None means that the scope cannot absorb the event."""
        steps = [self._narrow(group, scope) for group in steps]
        if not all(group.uses for group in steps):
            return None
        visits = [group.planned or group.uses[0] for group in steps]
        while True:
            carriers = list(dict.fromkeys(self._carriers(place, visits, returns)))
            rides = [self._narrow(self._ride(demand, carrier, place), scope) for carrier in carriers]
            behind = [kpis for carrier, kpis in demand.rode.items() if carrier not in carriers]
            caps, targets = (_less(each, behind) for each in limits)
            chosen = self._solve(steps + rides, caps, targets, is_last=scope == "plant")
            if chosen is None:
                return None
            visits = chosen[: len(steps)]
            if set(self._carriers(place, visits, returns)) == set(carriers):
                return visits, dict(zip(carriers, chosen[len(steps) :], strict=True))
            # A process that several systems perform has led the part through other systems than we guessed.
            steps = [Group([use]) for use in visits]

    def _ride(self, demand: Demand, carrier: str, place: str) -> Group:
        uses = self._rides.get(carrier) or self._borrowed
        if self._repertoire.system.get(place) == carrier:
            # A part stranded on a vehicle that has been repaired leaves on that vehicle.
            uses = [use for use in uses if use.vertex == place] or uses
        return Group(uses, self._find(uses, demand.part.ticket, carrier))

    def _narrow(self, group: Group, scope: Scope) -> Group:
        """Outside the scope a choice stays as planned; inside, it may go to any service within the scope."""
        if scope == "plant":
            return group
        if group.planned and not self._is_within(group.planned.vertex, scope):
            return Group([group.planned], group.planned)
        return group._replace(uses=[use for use in group.uses if self._is_within(use.vertex, scope)])

    def _is_within(self, name: str, scope: Scope) -> bool:
        if scope == "system":
            return self._repertoire.system[name] in self._focus
        vertex = self._plant.vertices[name]
        return vertex.kind == "machine" and vertex.parent in self._focus

    def _solve(self, groups: list[Group], caps: Limits, targets: Limits, is_last: bool) -> list[Use] | None:
        if not all(group.uses for group in groups):
            return None
        rows = [use for group in groups for use in group.uses]
        if not groups or (len(rows) == len(groups) and caps == NO_LIMITS):
            return rows
        # Queues only grow during a pass, so caps that one part cannot meet, no later one like it can.
        case = (caps, *rows) if caps != NO_LIMITS else None
        if case in self._beyond_caps:
            return None
        problem = self._problem(groups, rows, caps, targets)
        solution = solve(problem)
        if not solution.feasible and is_last:
            solution = solve(problem, "exact")
            if not solution.feasible:
                self._beyond_caps.add(case)
        return [rows[row] for row in solution.rows.tolist()] if solution.feasible else None

    def _problem(self, groups: list[Group], rows: list[Use], caps: Limits, targets: Limits) -> Problem:
        repertoire, queue_s, weights = self._repertoire, self._queue_s, self._plant.weights
        kpis = [
            (cost, time_s, wait_s + queue_s[name], energy) for name, _, (cost, time_s, wait_s, energy) in rows
        ]
        bias = [
            -CLEAR_GAIN * (use is group.planned) - WORTH_A_TRIP * (use.vertex == group.reached)
            for group in groups
            for use in group.uses
        ]
        return Problem(
            np.array(kpis, dtype=np.float64),
            np.array([0, *accumulate(len(group.uses) for group in groups)]),
            np.array([repertoire.number[use.vertex] for use in rows]),
            np.array([repertoire.number[repertoire.system[group.uses[0].vertex]] for group in groups]),
            repertoire.scale,
            weights,
            caps,
            targets,
            np.array(bias) * sum(weights),
        )


def _less(limits: Limits, used: Sequence[Sequence[float]]) -> Limits:
    if limits == NO_LIMITS:
        return limits
    bounds = enumerate(astuple(limits))
    return Limits(*(None if bound is None else bound - sum(kpis[k] for kpis in used) for k, bound in bounds))
