"""The one planning path: choose the services, put the work in order, check the result."""

from collections.abc import Sequence

from smcn_twin.configure.live import configure_shop
from smcn_twin.configure.repertoire import Repertoire
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.shop import Shop
from smcn_twin.schedule.check import violations
from smcn_twin.schedule.listing import list_schedule


class PlanningError(RuntimeError):
    """The planner's own answer failed the check. That is a fault in smcn, not in the plant."""


class Planner:
    def __init__(self) -> None:
        self._repertoire: Repertoire | None = None

    def plan(self, shop: Shop, previous: Plan, causes: Sequence[Cause]) -> Plan:
        if self._repertoire is None or self._repertoire.plant is not shop.plant:
            rescaled = self._repertoire
            self._repertoire = Repertoire(shop.plant)
            if rescaled and not _same_scale(rescaled, self._repertoire):
                causes = [*causes, Cause("the range of the services has changed")]
        itineraries, blocked, scope = configure_shop(shop, self._repertoire, previous, causes)
        operations, moves = list_schedule(shop, itineraries)
        plan = Plan(previous.version + 1, tuple(causes), scope, tuple(operations), tuple(moves), blocked)
        if faults := violations(shop, plan):
            raise PlanningError("; ".join(faults[:5]))
        return plan


def _same_scale(a: Repertoire, b: Repertoire) -> bool:
    return bool((a.scale.low == b.scale.low).all() and (a.scale.high == b.scale.high).all())
