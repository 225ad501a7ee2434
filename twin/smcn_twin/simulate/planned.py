"""The contenders that plan ahead: the twin, and a baseline that reschedules but never reconfigures."""

from collections.abc import Sequence

from msgspec.structs import replace

from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.plan import Cause, Plan, Repair
from smcn_twin.model.shop import Shop
from smcn_twin.planning.planner import Planner
from smcn_twin.simulate.scenario import Run, Scenario, one_gateway, play
from smcn_twin.simulate.world import World


class Rescheduler(Planner):
    """A part keeps the services that it was first given, unless one is down and nobody knows for how long."""

    def draft(
        self, shop: Shop, previous: Plan, causes: Sequence[Cause], repairs: Sequence[Repair[str]]
    ) -> Plan:
        return super().draft(shop, previous, (), repairs)


def follow_plans(scenario: Scenario, seed: int, reconfigures: bool) -> Run:
    """Planning takes no time on the plant clock."""
    plant = replace(scenario.plant, negotiation=Negotiation("never"), on_failure="restart")
    if not reconfigures:
        # With the objective `time` the search would choose services too.
        plant = replace(plant, objective="kpis")
    world = World(plant, wiring=one_gateway(plant), searches=plant.search_s > 0)
    if not reconfigures:
        world.planner = Rescheduler()
    return play(scenario, seed, world, world.place)
