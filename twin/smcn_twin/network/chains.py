"""Which machines of each step lie on a chain along which a part's data can go."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache

from smcn_twin.model.plant import Step
from smcn_twin.network.routes import NS, Route, Routes

Machines = frozenset[str]


def on_chains(steps: Sequence[Collection[str]], can_send: Callable[[int, str, str], bool]) -> list[Machines]:
    """It stops before the first step that no chain reaches. `can_send` takes the sending step's index."""
    chains = [frozenset(machines) for machines in steps[:1]]
    for at, targets in enumerate(steps[1:]):
        reached = frozenset(b for b in targets if any(can_send(at, a, b) for a in chains[at]))
        if not reached:
            break
        chains.append(reached)
    for at in reversed(range(len(chains) - 1)):
        chains[at] = frozenset(a for a in chains[at] if any(can_send(at, a, b) for b in chains[at + 1]))
    return chains


def is_in_time(routes: Routes, step: Step, source: str, target: str) -> bool:
    """Whether the step's data meets its deadline, to the nanosecond, with no other traffic."""
    if not step.data_mb:
        return True
    route = routes.route(source, target, step.data_mb)
    return route is not None and (step.deadline_s is None or route.time_s < step.deadline_s + 0.5 / NS)


def fastest(routes: Routes, sources: Iterable[str], targets: Collection[str], data_mb: float) -> Route | None:
    found = (routes.route(a, b, data_mb) for a in sources for b in targets)
    return min(filter(None, found), key=lambda route: (route.time_s, route.path), default=None)


@lru_cache(maxsize=256)
def cut_off(
    routes: Routes,
    route: tuple[Step, ...],
    first: int,
    machines: tuple[Machines, ...],
    source: str | None,
    holder: str | None,
) -> str | None:
    """Why no chain leads through the `machines` of the steps from `first` on, if none does.

    `source` has the data for the first step, and `holder` has it or is getting it already.
    """
    before = (frozenset([source]),) if source else ()
    start, steps = first - len(before), (*before, *machines)

    def can_send(at: int, sender: str, target: str) -> bool:
        is_there = start + at < first and target == holder
        return is_there or is_in_time(routes, route[start + at], sender, target)

    chains = on_chains(steps, can_send)
    if len(chains) == len(steps):
        return None
    number, senders, targets = start + len(chains), chains[-1], steps[len(chains)]
    step, following = route[number - 1 : number + 1]
    text = f"the {step.data_mb:g} MB from step {number} ({step.name}) on {either(senders)} cannot reach "
    text += f"step {number + 1} ({following.name}) on {either(targets)}"
    best = fastest(routes, senders, targets, step.data_mb)
    if best is None:
        return f"{text}: no path is up"
    return f"{text} within {step.deadline_s:g} s: {' > '.join(best.path)} takes {best.time_s:.4g} s"


def either(machines: Collection[str]) -> str:
    return " or ".join(sorted(machines)[:3]) + (" or the others" if len(machines) > 3 else "")
