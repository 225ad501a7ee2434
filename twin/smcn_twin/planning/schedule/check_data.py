"""The check of a plan's transfers. Like the rest of the check, it shares no code with the planners."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from math import inf

from smcn_twin.model.network import Network, Path
from smcn_twin.model.plan import Plan
from smcn_twin.model.shop import Shop


def data_faults(shop: Shop, network: Network, plan: Plan, slack_s: float) -> Iterator[str]:
    """No step starts before its data has come, by a path that is up and fast enough for the deadline."""
    demands = {demand.part.ticket: demand for demand in shop.demands}
    made = {(op.ticket, op.step): (op.vertex, op.end) for op in plan.operations}
    made |= {(t, d.part.step - 1): (d.data.source, d.data.made) for t, d in demands.items() if d.data}
    transfers = {(each.ticket, each.step): each for each in plan.transfers}
    s_per_mb = cache(partial(_s_per_mb, network, shop.down))
    for op in plan.operations:
        key, demand = (op.ticket, op.step - 1), demands.get(op.ticket)
        if demand is None or key not in made or op.step >= len(demand.product.route):
            continue
        step, (source, ended) = demand.product.route[op.step - 1], made[key]
        if not step.data_mb or source == op.vertex:
            continue
        sent, about = transfers.get(key), f"{demand.part.id}: the data of step {op.step}"
        if sent is None or (sent.source, sent.target, sent.data_mb) != (source, op.vertex, step.data_mb):
            yield f"{about} is not sent from {source} to {op.vertex}"
        elif op.start < sent.end - slack_s:
            yield f"{about} arrives after the next step has started"
        elif not (demand.data and demand.data.sent == sent):
            needs_s, deadline_s = step.data_mb * s_per_mb(sent.path), step.deadline_s or inf
            if needs_s == inf or needs_s > deadline_s + slack_s:
                yield f"{about} takes a path that is down or too slow"
            elif sent.start < max(ended, shop.now) - slack_s or sent.end < sent.start + needs_s - slack_s:
                yield f"{about} is faster than it can be"
            elif sent.end > ended + deadline_s + slack_s and not sent.is_late:
                yield f"{about} is late, and not said to be"


def _s_per_mb(network: Network, down: frozenset[str], path: Path) -> float:
    links = [network.link.get(hop) for hop in pairwise(path)]
    up = [link for link in links if link and down.isdisjoint((link.id, *link.ends))]
    if len(up) < len(links) or not all(network.node[name].forwards for name in path[1:-1]):
        return inf
    return sum(8 / link.mbit_s for link in up)
