"""Which machines a part can use, given where each step's data must come from."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from smcn_twin.model.itinerary import Use
from smcn_twin.model.plant import Step
from smcn_twin.model.shop import Demand
from smcn_twin.network.chains import Machines, either, fastest, is_in_time, on_chains
from smcn_twin.network.routes import Routes
from smcn_twin.planning.configure.scopes import Group


class Narrowed(NamedTuple):
    groups: list[Group]
    """Up to the first step that its data cannot reach. Every use in them is on a chain that is in time."""
    fault: str | None


class Reach:
    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self._chains = cache(partial(_chains, routes))

    def narrow(self, demand: Demand, first: int, groups: Sequence[Group]) -> Narrowed:
        """`groups` are for the steps from `first` on."""
        part, data, source, holder = demand.part, demand.data, None, None
        if first > part.step:
            source = part.place
        elif data:
            source, holder = data.source, data.sent.target if data.sent else None
        machines = tuple(frozenset(use.vertex for use in group.uses) for group in groups)
        chains, fault = self._chains(demand.product.route, first, machines, source, holder)
        return Narrowed([_within(*pair) for pair in zip(groups, chains, strict=False)], fault)

    def is_open(self, route: tuple[Step, ...], machines: tuple[Machines, ...]) -> bool:
        """Whether a new part could go the whole route."""
        return self._chains(route, 0, machines, None, None)[1] is None

    def first_break(self, steps: Sequence[Step], visits: Sequence[Use]) -> int | None:
        """The index of the first visit that cannot get its data from the one before."""
        hops = enumerate(zip(steps, visits, visits[1:], strict=False), 1)
        return next(
            (n for n, (step, a, b) in hops if not is_in_time(self._routes, step, a.vertex, b.vertex)), None
        )


def _chains(
    routes: Routes,
    route: tuple[Step, ...],
    first: int,
    machines: tuple[Machines, ...],
    source: str | None,
    holder: str | None,
) -> tuple[list[Machines], str | None]:
    """`source` has the data for the first step, and `holder` has it or is getting it already."""
    before = (frozenset([source]),) if source else ()
    start, steps = first - len(before), (*before, *machines)

    def can_send(at: int, sender: str, target: str) -> bool:
        is_there = start + at < first and target == holder
        return is_there or is_in_time(routes, route[start + at], sender, target)

    chains = on_chains(steps, can_send)
    count = len(chains)
    fault = _fault(routes, route, start + count, chains[-1], steps[count]) if count < len(steps) else None
    return chains[len(before) :], fault


def _fault(routes: Routes, route: tuple[Step, ...], number: int, senders: Machines, targets: Machines) -> str:
    step, following = route[number - 1 : number + 1]
    text = f"the {step.data_mb:g} MB from step {number} ({step.name}) on {either(senders)} cannot reach "
    text += f"step {number + 1} ({following.name}) on {either(targets)}"
    best = fastest(routes, senders, targets, step.data_mb)
    if best is None:
        return f"{text}: no path is up"
    return f"{text} within {step.deadline_s:g} s: {' > '.join(best.path)} takes {best.time_s:.4g} s"


def _within(group: Group, machines: Machines) -> Group:
    planned = group.planned if group.planned and group.planned.vertex in machines else None
    return Group([use for use in group.uses if use.vertex in machines], planned, group.reached)
