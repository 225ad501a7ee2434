"""Which machines can do each step of a route and keep its deadlines.

Parts can always be made one at a time, and then each transfer has the network to itself. So the deadlines
can be met exactly if each route has a chain of machines whose shortest paths are fast enough.
"""

from itertools import pairwise
from typing import NamedTuple

from smcn_twin.configure.repertoire import Repertoire
from smcn_twin.errors import InfeasibleError
from smcn_twin.model.plant import Product
from smcn_twin.network.routes import NEVER_NS, NS, Routes


class Stage(NamedTuple):
    """A step as the planner sees it."""

    offers: dict[str, tuple[str, int]]
    """By machine, its fastest service and the time that it takes in nanoseconds."""
    data_mb: float
    deadline_ns: int


def stages_of(product: Product, repertoire: Repertoire, routes: Routes) -> list[Stage]:
    """With every machine that is up. Raises InfeasibleError if a step has none."""
    stages = []
    for number, step in enumerate(product.route, start=1):
        offers: dict[str, tuple[str, int]] = {}
        for use in sorted(repertoire.eligible(step), key=lambda use: use.kpis.time_s):
            if use.vertex not in routes.down:
                offers.setdefault(use.vertex, (use.service, round(use.kpis.time_s * NS)))
        if not offers:
            raise InfeasibleError(f"no machine can do step {number} ({step.name}) of {product.id}")
        deadline_ns = NEVER_NS if step.deadline_s is None else round(step.deadline_s * NS)
        stages.append(Stage(offers, step.data_mb, deadline_ns))
    return stages


def narrowed(product: Product, stages: list[Stage], routes: Routes) -> list[Stage]:
    """With only the machines that are on such a chain. Raises InfeasibleError if there is no chain."""
    stages = list(stages)
    for at in range(1, len(stages)):
        before, stage = stages[at - 1 : at + 1]
        offers = {
            b: o
            for b, o in stage.offers.items()
            if any(_in_time(before, a, b, routes) for a in before.offers)
        }
        if not offers:
            raise InfeasibleError(_fault(product, at, before, stage, routes))
        stages[at] = stage._replace(offers=offers)
    for at in reversed(range(len(stages) - 1)):
        stage, after = stages[at : at + 2]
        offers = {
            a: o for a, o in stage.offers.items() if any(_in_time(stage, a, b, routes) for b in after.offers)
        }
        stages[at] = stage._replace(offers=offers)
    return stages


def _in_time(stage: Stage, source: str, target: str, routes: Routes) -> bool:
    if not stage.data_mb:
        return True
    path = routes.shortest(source, target)
    return path is not None and sum(routes.hops_ns(path, stage.data_mb)) <= stage.deadline_ns


def _fault(product: Product, number: int, stage: Stage, after: Stage, routes: Routes) -> str:
    step, following = product.route[number - 1 : number + 1]
    text = f"{product.id}: the {stage.data_mb:g} MB from step {number} ({step.name}) to {following.name}"
    text += " is impossible to deliver" + (f" within {step.deadline_s:g} s" if step.deadline_s else "")
    if any(earlier.data_mb for earlier in product.route[: number - 1]):
        text += " from the machines that the earlier transfers can reach in time"

    def fastest(among: Routes) -> tuple[float, tuple[str, ...]] | None:
        found = (among.route(a, b, stage.data_mb) for a in stage.offers for b in after.offers)
        return min(((route.time_s, route.path) for route in found if route), default=None)

    best, whole = fastest(routes), fastest(Routes(routes.network))
    if whole is None:
        return f"{text}: no links lead from {_some(stage)} to {_some(after)}"
    causes = []
    if best:
        time_s, path = best
        slowest = min((routes.network.link[hop] for hop in pairwise(path)), key=lambda link: link.mbit_s)
        causes.append(
            f"the fastest path, {' > '.join(path)}, takes {time_s:.9g} s, "
            f"and its slowest link is {slowest.id} at {slowest.mbit_s:g} Mbit/s"
        )
    if best is None or whole[0] * NS <= stage.deadline_ns:
        lost = next((hop for hop in pairwise(whole[1]) if hop not in routes.channel), None)
        if lost:
            node = next((name for name in lost if name in routes.down), None)
            causes.insert(0, f"{node or 'link ' + routes.network.link[lost].id} is down")
    return f"{text}: {'; '.join(causes)}" + ("" if best else ", and no other path is left")


def _some(stage: Stage) -> str:
    return " or ".join(list(stage.offers)[:3]) + (" or the others" if len(stage.offers) > 3 else "")
