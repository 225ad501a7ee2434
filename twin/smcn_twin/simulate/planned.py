"""The contenders that plan ahead: the twin, and a baseline that reschedules but never reconfigures."""

from msgspec.structs import replace

from smcn_twin.mirror.planner import Planner, Task
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.simulate.scenario import Run, Scenario, one_gateway, play
from smcn_twin.simulate.world import World


class Rescheduler(Planner):
    """A part keeps the services that it was first given, unless one is down and nobody knows for how long."""

    def next_task(
        self, now: float, effort: Effort | None = None, forecast_first: bool = False
    ) -> Task | None:
        self.causes = [replace(cause, opens=False) for cause in self.causes]
        return super().next_task(now, effort and effort._replace(may_configure=False), forecast_first)


def follow_plans(scenario: Scenario, seed: int, reconfigures: bool) -> Run:
    """Planning takes no time on the plant clock."""
    plant = replace(scenario.plant, negotiation=Negotiation("never"), on_failure="restart")
    if not reconfigures:
        # With the objective `time` the search would choose services too.
        plant = replace(plant, objective="kpis")
    world = World(plant, wiring=one_gateway(plant), searches=plant.search_s > 0)
    if not reconfigures:
        world.planner = Rescheduler(world.mirror)
    return play(scenario, seed, world, world.place)
