"""Work that takes longer than planned causes a new plan, but only past a threshold."""

from collections.abc import Iterator

from smcn_twin.mirror.events import RepairOverdue
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Cause


class Overruns:
    def __init__(self, mirror: Mirror, least_s: float) -> None:
        """An overrun of less than `least_s` is put down to the links."""
        self._mirror, self._least_s = mirror, least_s
        self._noticed_s: dict[tuple[int, int], float] = {}
        """By ticket and version. The next plan waits until the overrun has doubled."""

    def late_jobs(self, now: float) -> list[Cause]:
        mirror, causes, noticed_s = self._mirror, [], {}
        plant = mirror.equipment.plant
        for tracked in mirror.book.tracked.values():
            part, leg = tracked.part, tracked.part.leg
            if part.state == "waiting" or mirror.silence(tracked):
                continue
            if leg is None:
                planned_s = plant.kpis_of(tracked.booking.product, part).time_s if part.service else 0.0
            elif move := mirror.move_of(part):
                planned_s = move.end - (move.loaded if part.state == "carried" else move.start)
            else:
                continue
            key, late_s = (part.ticket, part.version), now - tracked.since - planned_s
            noticed_s[key] = self._noticed_s.get(key, 0.0)
            if late_s > max(plant.late_share * planned_s, self._least_s, 2 * noticed_s[key]):
                noticed_s[key] = late_s
                worker = leg.vehicle if leg else part.place
                causes.append(Cause(f"{part.id} is late on {worker}", "system" if leg else "cell", worker))
        self._noticed_s = noticed_s
        return causes

    def overdue_repairs(self, now: float) -> Iterator[RepairOverdue]:
        equipment = self._mirror.equipment
        for repair in self._mirror.plan.repairs:
            grace_s = max(equipment.plant.late_share * (repair.end - repair.start), self._least_s)
            fault = equipment.fault_of(repair.machine)
            if fault and fault.at <= repair.start and not fault.is_overdue and now > repair.end + grace_s:
                yield RepairOverdue(repair.machine)
