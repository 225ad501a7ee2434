"""Plans around the parts that the planner cannot make sense of, such as two running on one machine."""

from collections.abc import Sequence

from msgspec.structs import replace

from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.planning.planner import Planner, PlanningError

MAX_TRIES = 200
CONTRADICTED = "what its gateway reports of it contradicts the plant or the other parts"


def plan_around(planner: Planner, shop: Shop, previous: Plan, causes: Sequence[Cause]) -> Plan:
    """After `planner.plan` has failed: halve the shop until the culprits are found, and block those."""
    kept: tuple[Demand, ...] = ()
    culprits: list[int] = []
    plan, groups = planner.plan(replace(shop, demands=()), previous, causes), [shop.demands]
    for _ in range(MAX_TRIES):
        if not groups:
            return replace(plan, blocked=plan.blocked | dict.fromkeys(culprits, CONTRADICTED))
        group = groups.pop()
        try:
            plan, kept = planner.plan(replace(shop, demands=kept + group), previous, causes), kept + group
        except Exception:
            if len(group) > 1:
                groups += group[len(group) // 2 :], group[: len(group) // 2]
            else:
                culprits += (demand.part.ticket for demand in group)
    raise PlanningError(f"more than {len(culprits)} parts cannot be planned")
