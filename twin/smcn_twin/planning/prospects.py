"""What the live planner would do under other weights and caps, or without one machine. Nothing is sent."""

from collections import Counter
from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.plant import Kpis, Product
from smcn_twin.model.shop import Demand, Outage, Shop
from smcn_twin.planning.planner import Planner
from smcn_twin.planning.schedule.forecast import Forecast, forecast


class Harm(Struct, frozen=True):
    """What the loss of a machine would add."""

    vertex: str
    operations: int
    """Those that it has in the plan now."""
    delay_s: float
    """The mean, over the parts that could still be finished."""
    blocked_parts: int
    late_orders: int


class Prospects:
    def __init__(self, shop: Shop, plan: Plan) -> None:
        self._plan, self._planner, self.shop = plan, Planner(), shop
        done = {demand.part.ticket: demand.part.step for demand in shop.demands}
        self.loads = Counter(
            op.vertex
            for op in plan.operations
            if op.vertex in shop.online and op.step >= done.get(op.ticket, op.step + 1)
        )

    def replanned(self, shop: Shop, *causes: Cause) -> tuple[Plan, Forecast]:
        plan = self._planner.plan(shop, self._plan, causes)
        return plan, forecast(shop, plan)

    def fresh_part(self, shop: Shop, product: Product) -> Kpis | None:
        """Of one part in an empty shop. None if it cannot be made."""
        demand = Demand(Part("new.1", 1), product, shop.now, entered=shop.now)
        alone = replace(shop, demands=(demand,))
        return forecast(alone, self._planner.plan(alone, Plan(), [Cause("a new part")])).kpis

    def harms(self) -> Iterator[Harm]:
        """For each machine that has work, the most loaded first, if it failed now with no repair in sight."""
        shop = self.shop
        _, before = self.replanned(shop)
        for machine, operations in self.loads.most_common():
            demands = tuple(
                replace(each, part=replace(each.part, state="waiting", service=None), overrun_s=0.0)
                if (each.part.state, each.part.place) == ("running", machine)
                else each
                for each in shop.demands
            )
            outages = shop.outages | {machine: Outage()}
            without = replace(shop, online=shop.online - {machine}, demands=demands, outages=outages)
            _, after = self.replanned(
                without, Cause(f"{machine} has failed", "cell", machine, is_failure=True)
            )
            delays_s = [
                end - before.ends[ticket] for ticket, end in after.ends.items() if ticket in before.ends
            ]
            stopped = before.ends.keys() - after.ends.keys()
            never = {d.part.order for d in demands if d.part.ticket in stopped and d.due is not None}
            delay_s = round(sum(delays_s) / len(delays_s), 1) if delays_s else 0.0
            yield Harm(machine, operations, delay_s, len(stopped), len((after.late | never) - before.late))
