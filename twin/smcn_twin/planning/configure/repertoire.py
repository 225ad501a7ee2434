"""A plant's services, looked up by what they can do."""

from collections import defaultdict

from smcn_twin.model.itinerary import Use
from smcn_twin.model.plant import Plant, Service, Step
from smcn_twin.planning.configure.problem import Scale


class Repertoire:
    """Built once for each version of the plant, whichever of its vertices are online."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.scale = Scale.of(service for vertex in plant.vertices.values() for service in vertex.services)
        self.number = {name: number for number, name in enumerate(plant.vertices)}
        self.rides: defaultdict[str, list[Use]] = defaultdict(list)
        """Vehicle services by system."""
        self._by_process: defaultdict[str | None, list[tuple[str, Service]]] = defaultdict(list)
        self._by_step: dict[Step, list[Use]] = {}
        for vertex in plant.vertices.values():
            for service in vertex.services:
                if vertex.kind == "vehicle":
                    self.rides[vertex.parent or ""].append(Use(vertex.id, service.id, service.kpis))
                else:
                    self._by_process[service.process or vertex.parent].append((vertex.id, service))

    def eligible(self, step: Step) -> list[Use]:
        if step not in self._by_step:
            offers = self._by_process[step.process] + [
                (option.vertex, service)
                for option in step.options
                if (service := self.plant.service(option.vertex, option.service))
            ]
            uses = [Use(vertex, service.id, step.kpis_on(vertex, service)) for vertex, service in offers]
            self._by_step[step] = sorted(uses, key=lambda use: self.number[use.vertex])
        return self._by_step[step]
