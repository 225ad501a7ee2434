"""Which machines of each step lie on a chain along which a part's data can go."""

from collections.abc import Callable, Collection, Iterable, Sequence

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


def either(machines: Collection[str]) -> str:
    return " or ".join(sorted(machines)[:3]) + (" or the others" if len(machines) > 3 else "")
