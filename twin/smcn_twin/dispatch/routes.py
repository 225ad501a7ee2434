"""The handbook, looked up by route and step."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property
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
    size: float
    """Its mean time, over that of all the steps that its machines make."""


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
        self.reserved: Mapping[str, str] = {}
        self._unreserved: dict[tuple[str, int, str | None], Stage] = {}
        self._times: dict[Step, dict[str, tuple[float, str]]] = {}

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
                stages.insert(0, Stage(machines, mean_s, later_s, self._size(machines, mean_s)))
                onward, later_s = list(machines) or onward, later_s + mean_s
            self._stages[route] = tuple(stages)
        return self._stages.get(route)

    def reserve(self, reserved: Mapping[str, str]) -> None:
        if reserved != self.reserved:
            self.reserved, self._unreserved = reserved, {}

    def stage(self, route: str, step: int, claim: str | None = None) -> Stage | None:
        """Without the machines that are reserved for another order than `claim`."""
        stages = self.stages(route)
        if not (stages and 0 <= step < len(stages)):
            return None
        stage, key = stages[step], (route, step, claim)
        if not self.reserved or self.reserved.keys().isdisjoint(stage.machines):
            return stage
        if key not in self._unreserved:
            free = {m: means for m, means in stage.machines.items() if self.reserved.get(m, claim) == claim}
            self._unreserved[key] = stage._replace(machines=free)
        return self._unreserved[key]

    def _size(self, machines: Collection[str], mean_s: float) -> float:
        times_s = [time_s for name in machines for time_s in self._repertoires[name]]
        return mean_s / fmean(times_s) if any(times_s) else 1.0

    @cached_property
    def _repertoires(self) -> defaultdict[str, list[float]]:
        """By machine: its time for each step that it can make."""
        times_s = defaultdict(list)
        for product in self.plant.products.values():
            for step in product.route:
                for name, (time_s, _) in self._quickest(step).items():
                    times_s[name].append(time_s)
        return times_s

    def _quickest(self, step: Step) -> dict[str, tuple[float, str]]:
        if step in self._times:
            return self._times[step]
        listed = {(option.vertex, option.service) for option in step.options}
        quickest = self._times[step] = {}
        for name, vertex in self.plant.vertices.items():
            times = [
                (step.kpis_on(name, service).time_s, service.id)
                for service in (vertex.services if vertex.kind == "machine" else ())
                if (service.process or vertex.parent) == step.process or (name, service.id) in listed
            ]
            if times:
                quickest[name] = min(times)
        return quickest
