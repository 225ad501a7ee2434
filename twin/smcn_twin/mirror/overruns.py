"""Work that takes longer than planned causes a new plan, but only past a threshold."""

from collections.abc import Iterator

from smcn_twin.mirror.book import Tracked
from smcn_twin.mirror.events import RepairOverdue
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.plan import Cause, Scope


def overrun_s(mirror: Mirror, tracked: Tracked, now: float) -> float:
    """How late the part's operation, or the present stage of its trip, is. Zero within the threshold."""
    plant, part, leg = mirror.equipment.plant, tracked.part, tracked.part.leg
    if part.service is not None:
        planned_s = plant.kpis_of(tracked.booking.product, part).time_s
    elif leg is None or (service := plant.service(leg.vehicle, leg.service)) is None:
        return 0.0
    elif part.state == "carried":
        planned_s = service.process_s + plant.travel_s(leg.source, leg.target)
    else:
        planned_s = service.setup_s + plant.travel_s(
            mirror.book.parked.get(leg.vehicle, leg.vehicle), leg.source
        )
    late_s = now - tracked.since - planned_s
    return late_s if late_s > plant.late_share * planned_s else 0.0


class Overruns:
    def __init__(self, mirror: Mirror, least_s: float) -> None:
        """An overrun of less than `least_s` is put down to the links."""
        self._mirror, self._least_s = mirror, least_s
        self._noticed_s: dict[tuple[int, int], float] = {}
        """By ticket and version. The next plan waits until the overrun has doubled."""

    def late_jobs(self, now: float) -> list[Cause]:
        mirror, causes, noticed_s = self._mirror, [], {}
        for tracked in mirror.book.tracked.values():
            part, late_s = tracked.part, overrun_s(mirror, tracked, now)
            if late_s > self._least_s and not mirror.silence(tracked):
                key = part.ticket, part.version
                noticed_s[key] = self._noticed_s.get(key, 0.0)
                if late_s > 2 * noticed_s[key]:
                    noticed_s[key] = late_s
                    scope: Scope = "system" if part.leg else "cell"
                    causes.append(Cause(f"{part.id} is late on {part.worker}", scope, part.worker))
        self._noticed_s = noticed_s
        return causes

    def overdue_repairs(self, now: float) -> Iterator[RepairOverdue]:
        equipment = self._mirror.equipment
        for repair in self._mirror.plan.repairs:
            fault = equipment.fault_of(repair.machine)
            if fault and not fault.is_overdue:
                # The plan may not have caught up with the controller's latest estimate.
                end = max(repair.end, fault.at + (fault.report.repair_s or 0.0))
                if now > end + max(equipment.plant.late_share * (repair.end - repair.start), self._least_s):
                    yield RepairOverdue(repair.machine)
