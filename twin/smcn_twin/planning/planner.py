"""The one planning path: choose the services, put the work in order, check the result."""

from collections.abc import Sequence

from msgspec.structs import replace

from smcn_twin.model.plan import Cause, Plan, Repair
from smcn_twin.model.shop import Shop
from smcn_twin.planning.configure.live import configure_shop
from smcn_twin.planning.configure.repertoire import Repertoire
from smcn_twin.planning.schedule.check import violations
from smcn_twin.planning.schedule.listing import list_schedule
from smcn_twin.planning.schedule.merit import compared
from smcn_twin.planning.schedule.repairs import repair_orders


class PlanningError(RuntimeError):
    """The planner's own answer failed the check. That is a fault in smcn, not in the plant."""


class Planner:
    def __init__(self) -> None:
        self._repertoire: Repertoire | None = None

    def plan(self, shop: Shop, previous: Plan, causes: Sequence[Cause]) -> Plan:
        """The answer that goes out at once. It keeps what a search has found for the plan before."""
        last, repertoire = self._repertoire, self.repertoire(shop)
        if last and last is not repertoire and not _same_scale(last, repertoire):
            causes = [*causes, Cause("the range of the services has changed")]
        # Where a search has chosen the services, only an event at a vertex is a reason to choose again.
        keeps_services = previous.is_searched and shop.plant.objective == "time"
        reasons = [cause for cause in causes if cause.vertex or not keeps_services]
        plan = self.draft(shop, previous, reasons, next(repair_orders(shop)))
        return checked(shop, compared(shop, replace(plan, causes=tuple(causes)), previous))

    def draft(
        self, shop: Shop, previous: Plan, causes: Sequence[Cause], repairs: Sequence[Repair[str]]
    ) -> Plan:
        """Not yet checked. Without a cause, each service of `previous` that can stay does."""
        itineraries, blocked, scope = configure_shop(shop, self.repertoire(shop), previous, causes, repairs)
        sequencing = {(op.ticket, op.step): op.start for op in previous.operations if previous.is_searched}
        operations, moves, transfers = list_schedule(shop, itineraries, repairs, sequencing)
        is_searched = any((op.ticket, op.step) in sequencing for op in operations) if sequencing else False
        work = tuple(operations), tuple(moves)
        plan = Plan(previous.version + 1, (), scope, *work, blocked, tuple(repairs), is_searched=is_searched)
        return replace(plan, transfers=tuple(transfers)) if transfers else plan

    def repertoire(self, shop: Shop) -> Repertoire:
        repertoire = self._repertoire
        if repertoire is None or repertoire.plant is not shop.plant:
            repertoire = self._repertoire = Repertoire(shop.plant)
        return repertoire


def checked(shop: Shop, plan: Plan) -> Plan:
    if faults := violations(shop, plan):
        raise PlanningError("; ".join(faults[:5]))
    return plan


def _same_scale(a: Repertoire, b: Repertoire) -> bool:
    return bool((a.scale.low == b.scale.low).all() and (a.scale.high == b.scale.high).all())
