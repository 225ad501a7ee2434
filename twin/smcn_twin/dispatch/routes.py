"""The handbook, looked up by route and step."""

from statistics import fmean
from typing import NamedTuple

from smcn_twin.model.briefing import Handbook
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plant import Service, Step


class Means(NamedTuple):
    """How one machine makes a step."""

    service: str
    process_s: float
    onward_s: float
    """The mean travel from it to the next step, or to the warehouse."""


class Stage(NamedTuple):
    machines: dict[str, Means]
    mean_s: float
    later_s: float
    """The mean time of the steps after it."""


class Routes:
    def __init__(self, handbook: Handbook) -> None:
        self.plant, self._products = handbook.plant, handbook.routes
        self.rides: dict[str, Service] = {
            name: min(vertex.services, key=lambda service: service.kpis.time_s)
            for name, vertex in self.plant.vertices.items()
            if vertex.kind == "vehicle" and vertex.services
        }
        """Each vehicle's quickest service."""
        self._stages: dict[str, tuple[Stage, ...]] = {}

    def stages(self, route: str) -> tuple[Stage, ...] | None:
        """None for a route that is newer than the handbook."""
        if route not in self._stages and route in self._products:
            stages: list[Stage] = []
            onward, later_s = [WAREHOUSE], 0.0
            for step in reversed(self._products[route].route):
                machines = {
                    name: Means(service, time_s, fmean(self.plant.travel_s(name, to) for to in onward))
                    for name, (time_s, service) in self._quickest(step).items()
                }
                mean_s = fmean(means.process_s for means in machines.values()) if machines else 0.0
                stages.insert(0, Stage(machines, mean_s, later_s))
                onward, later_s = list(machines) or onward, later_s + mean_s
            self._stages[route] = tuple(stages)
        return self._stages.get(route)

    def stage(self, route: str, step: int) -> Stage | None:
        stages = self.stages(route)
        return stages[step] if stages and 0 <= step < len(stages) else None

    def _quickest(self, step: Step) -> dict[str, tuple[float, str]]:
        listed = {(option.vertex, option.service) for option in step.options}
        quickest = {}
        for name, vertex in self.plant.vertices.items():
            times = [
                (step.kpis_on(name, service).time_s, service.id)
                for service in (vertex.services if vertex.kind == "machine" else ())
                if (service.process or vertex.parent) == step.process or (name, service.id) in listed
            ]
            if times:
                quickest[name] = min(times)
        return quickest
