"""What the plan in force costs, and which orders it leaves late."""

from smcn_twin.mirror.decisions import snapshot
from smcn_twin.mirror.events import Appraised
from smcn_twin.mirror.state import Mirror
from smcn_twin.planning.schedule.forecast import forecast


def appraise(mirror: Mirror, now: float) -> Appraised:
    outlook = forecast(snapshot(mirror, now), mirror.plan)
    late = (
        name
        for name, booking in mirror.book.open.items()
        if name in outlook.late or (booking.order.due is not None and booking.order.due < now)
    )
    return Appraised(mirror.plan.version, outlook.parts, outlook.kpis, tuple(late))
