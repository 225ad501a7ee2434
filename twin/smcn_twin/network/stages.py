"""Which machines can do each step of a route and keep its deadlines.

Parts can always be made one at a time, and then each transfer has the network to itself. So the deadlines
can be met exactly if each route has a chain of machines whose shortest paths are fast enough.
"""

from itertools import pairwise
from typing import NamedTuple

from smcn_twin.errors import InfeasibleError
from smcn_twin.model.plant import Plant, Product
from smcn_twin.network.chains import either, fastest, is_in_time, on_chains
from smcn_twin.network.routes import NEVER_NS, NS, Routes


class Stage(NamedTuple):
    """A step as the planner sees it."""

    offers: dict[str, tuple[str, int]]
    """By machine, its fastest service and the time that it takes in nanoseconds."""
    data_mb: float
    deadline_ns: int


def stages_of(product: Product, plant: Plant, routes: Routes) -> list[Stage]:
    """With every machine that is up. Raises InfeasibleError if a step has none."""
    stages = []
    for number, step in enumerate(product.route, start=1):
        offers: dict[str, tuple[str, int]] = {}
        for use in sorted(plant.eligible(step), key=lambda use: use.kpis.time_s):
            if use.vertex not in routes.down:
                offers.setdefault(use.vertex, (use.service, round(use.kpis.time_s * NS)))
        if not offers:
            raise InfeasibleError(f"no machine can do step {number} ({step.name}) of {product.id}")
        deadline_ns = NEVER_NS if step.deadline_s is None else round(step.deadline_s * NS)
        stages.append(Stage(offers, step.data_mb, deadline_ns))
    return stages


def narrowed(product: Product, stages: list[Stage], routes: Routes) -> list[Stage]:
    """With only the machines that are on such a chain. Raises InfeasibleError if there is no chain."""
    chains = on_chains(
        [stage.offers for stage in stages], lambda at, a, b: is_in_time(routes, product.route[at], a, b)
    )
    kept = [
        stage._replace(offers={name: offer for name, offer in stage.offers.items() if name in machines})
        for stage, machines in zip(stages, chains, strict=False)
    ]
    if len(kept) < len(stages):
        raise InfeasibleError(_fault(product, len(kept), kept[-1], stages[len(kept)], routes))
    return kept


def _fault(product: Product, number: int, stage: Stage, after: Stage, routes: Routes) -> str:
    step, following = product.route[number - 1 : number + 1]
    text = f"{product.id}: the {stage.data_mb:g} MB from step {number} ({step.name}) to {following.name}"
    text += " is impossible to deliver" + (f" within {step.deadline_s:g} s" if step.deadline_s else "")
    if any(earlier.data_mb for earlier in product.route[: number - 1]):
        text += " from the machines that the earlier transfers can reach in time"
    best, whole = (
        fastest(among, stage.offers, after.offers, stage.data_mb)
        for among in (routes, Routes(routes.network))
    )
    if whole is None:
        return f"{text}: no links lead from {either(stage.offers)} to {either(after.offers)}"
    causes = []
    if best:
        path, time_s = best
        slowest = min((routes.network.link[hop] for hop in pairwise(path)), key=lambda link: link.mbit_s)
        causes.append(
            f"the fastest path, {' > '.join(path)}, takes {time_s:.9g} s, "
            f"and its slowest link is {slowest.id} at {slowest.mbit_s:g} Mbit/s"
        )
    if best is None or whole.time_s * NS <= stage.deadline_ns:
        lost = next((hop for hop in pairwise(whole.path) if hop not in routes.channel), None)
        if lost:
            node = next((name for name in lost if name in routes.down), None)
            causes.insert(0, f"{node or 'link ' + routes.network.link[lost].id} is down")
    return f"{text}: {'; '.join(causes)}" + ("" if best else ", and no other path is left")
