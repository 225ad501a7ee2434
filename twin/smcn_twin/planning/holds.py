"""Why a plan does not take a part to its end, in words."""

from smcn_twin.model.plan import BEYOND_CAPS, NO_MACHINE, NO_VEHICLE, OWN_WAY, RESERVED
from smcn_twin.model.plant import Kpis
from smcn_twin.network.chains import cut_off
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem, Schedule
from smcn_twin.planning.tables import Tables


def hold_of(problem: Problem, schedule: Schedule, tables: Tables, job: int) -> str | None:
    """None if configuration has found nothing in its way. Why a part is stuck, only the mirror knows."""
    hold, cap, is_joint, _, step, least, _ = schedule.verdicts[job].item()
    if hold <= p.STUCK:
        return None
    facts, names = problem.jobs[job], Kpis._fields
    route, caps = tables.product_list[facts.product].route, problem.limits[facts.product, 0]
    match hold:
        case p.NO_MACHINE | p.RESERVED:
            return (NO_MACHINE if hold == p.NO_MACHINE else RESERVED).format(step + 1, route[step].name)
        case p.REPAIR:
            return f"{NO_MACHINE.format(step + 1, route[step].name)} until one is repaired"
        case p.REPAIR_ON_PATH:
            return f"no machine that the data can reach does step {step + 1} until one is repaired"
        case p.NO_PATH:
            return _cut_off(problem, tables, job)
        case p.BEYOND_CAPS if cap >= 0:
            held = " and ".join(f"{names[k]}={caps[k]:.10g}" for k in range(cap) if caps[k] < float("inf"))
            text = (
                f"the cap {names[cap]}={caps[cap]:.10g} cannot be met" + f" together with {held}" * is_joint
            )
            return f"{BEYOND_CAPS}: {text}, and the least reachable is {least:.10g}"
    return BEYOND_CAPS if hold == p.BEYOND_CAPS else NO_VEHICLE


def _cut_off(problem: Problem, tables: Tables, job: int) -> str:
    facts, routes, number = problem.jobs[job], tables.routes_up, tables.number
    route, owners, first = (
        tables.product_list[facts.product].route,
        problem.resources["reserved"],
        int(facts.done),
    )
    assert routes is not None
    machines = tuple(
        frozenset(
            use.vertex
            for use in tables.plant.eligible(step)
            if problem.available[number[use.vertex]] < float("inf")
            and owners[number[use.vertex]] in (0, facts.claim)
        )
        for step in route
    )
    ends = problem.origin[job] if facts.state == p.RUNNING else facts.data_source, facts.data_target
    source, holder = (tables.places[place] if place >= 0 else None for place in ends)
    fault = cut_off(routes, route, first, machines[first:], source, holder) or "its data cannot follow it"
    is_own = first > 0 and all(machines) and cut_off(routes, route, 0, machines, None, None) is None
    return fault + OWN_WAY * is_own
