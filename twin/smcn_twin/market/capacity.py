"""What a plant's own machines can do at the moment."""

from collections import Counter

from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plant import Step, Use


class Capacity:
    def __init__(self, mirror: Mirror) -> None:
        self._mirror = mirror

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

    def loads_s(self) -> Counter[str]:
        """By machine, the work that the plan still has for it."""
        forecast = self._mirror.forecast
        loads_s = zip(forecast.tables.places, forecast.loads_s.tolist(), strict=True) if forecast else ()
        return Counter({name: round(load_s) for name, load_s in loads_s})

    def process_of(self, step: Step) -> str:
        """A step that lists its services goes by the process of the first."""
        if step.process:
            return step.process
        plant, option = self._mirror.equipment.plant, step.options[0]
        service, machine = plant.service(option.vertex, option.service), plant.vertices.get(option.vertex)
        return (service and service.process) or (machine and machine.parent) or option.service

    def _uses(self, step: Step) -> list[Use]:
        return self._mirror.equipment.plant.eligible(step)
