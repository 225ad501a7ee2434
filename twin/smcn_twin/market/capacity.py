"""What a plant's own machines can do at the moment."""

from collections import Counter

from smcn_twin.mirror.state import Mirror
from smcn_twin.model.itinerary import Use
from smcn_twin.model.plant import Step
from smcn_twin.planning.configure.repertoire import Repertoire


class Capacity:
    def __init__(self, mirror: Mirror) -> None:
        self._mirror = mirror
        self._repertoire = Repertoire(mirror.equipment.plant)

    def machines(self, step: Step) -> set[str]:
        """Online or not."""
        return {use.vertex for use in self._uses(step)}

    def time_s(self, step: Step) -> float:
        """Of one part, by the quickest service."""
        return min((use.kpis.time_s for use in self._uses(step)), default=0.0)

    def online(self, step: Step) -> set[str]:
        return self.machines(step) & self._mirror.equipment.online_devices

    def is_repaired_by(self, step: Step, moment: float) -> bool:
        machines = self.machines(step)
        return any(each.machine in machines and each.end <= moment for each in self._mirror.plan.repairs)

    def loads_s(self, now: float) -> Counter[str]:
        """By machine, the work that the plan still has for it."""
        loads = Counter[str]()
        for operation in self._mirror.plan.operations:
            loads[operation.vertex] += round(max(0.0, operation.end - max(now, operation.start)))
        return loads

    def process_of(self, step: Step) -> str:
        """A step that lists its services goes by the process of the first."""
        if step.process:
            return step.process
        plant, option = self._mirror.equipment.plant, step.options[0]
        service, machine = plant.service(option.vertex, option.service), plant.vertices.get(option.vertex)
        return (service and service.process) or (machine and machine.parent) or option.service

    def _uses(self, step: Step) -> list[Use]:
        if self._repertoire.plant is not (plant := self._mirror.equipment.plant):
            self._repertoire = Repertoire(plant)
        return self._repertoire.eligible(step)
