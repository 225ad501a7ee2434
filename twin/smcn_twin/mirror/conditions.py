"""The conditions that raise an alarm for as long as they hold."""

from collections import Counter
from collections.abc import Iterator

from smcn_twin.mirror.alarms import MAX_ALARMS, Concern
from smcn_twin.mirror.decisions import order_state
from smcn_twin.mirror.events import AlarmEnded, AlarmRaised
from smcn_twin.mirror.state import Mirror


def alarm_changes(mirror: Mirror, next_event: int) -> list[AlarmRaised | AlarmEnded]:
    """`next_event` is the id that the journal will give to the first of them."""
    holding, known = dict(_conditions(mirror)), mirror.alarms.conditions
    alarmed, new = set(known.values()), []
    counts = Counter(concern.kind for concern in alarmed if concern in holding)
    for concern in holding:
        if concern not in alarmed and counts[concern.kind] < MAX_ALARMS:
            counts[concern.kind] += 1
            new.append(concern)
    return [
        *(AlarmRaised(concern, holding[concern], n) for n, concern in enumerate(new, next_event)),
        *(AlarmEnded(alarm, concern) for alarm, concern in known.items() if concern not in holding),
    ]


def lost_gateway(mirror: Mirror, vertex: str) -> str | None:
    """The gateway whose silence is why the vertex cannot be reached, if that is why."""
    equipment = mirror.equipment
    seen = equipment.sightings.get(vertex, {}) if vertex not in equipment.owners else {}
    last = max(seen, key=lambda name: seen[name].at, default=None)
    return last if last and not equipment.gateways[last].online else None


def _conditions(mirror: Mirror) -> Iterator[tuple[Concern, str]]:
    """A lost gateway is one alarm, and not one more for each device or order behind it."""
    equipment = mirror.equipment
    for name, gateway in equipment.gateways.items():
        if not gateway.online and gateway.received.spans:
            yield Concern("gateway_lost", gateway=name), f"gateway {name} is lost"
    for name in sorted(equipment.failed):
        code = fault.report.fault_code if (fault := equipment.fault_of(name)) else 0
        yield Concern("failed", name), f"{name} has failed" + f", with fault code {code}" * bool(code)
    for name in sorted(equipment.sightings.keys() - equipment.owners.keys()):
        if equipment.statuses.get(name) == "unreachable" and not lost_gateway(mirror, name):
            yield Concern("unreachable", name), f"{name} does not answer its gateway"
    for link in sorted(equipment.links_down):
        yield Concern("link_down", place=link), f"link {link} is down"
    for name, booking in mirror.book.open.items():
        for lot in booking.lots:
            if lot.obstacle:
                yield Concern("blocked", order=name), f"order {name} is blocked: {lot.obstacle}"
    for ticket in mirror.plan.blocked:
        tracked = mirror.book.tracked.get(ticket)
        if tracked is None or (tracked.holder and not equipment.gateways[tracked.holder[0]].online):
            continue
        state, reason = order_state(mirror, tracked.booking)
        if state == "blocked":
            name = tracked.booking.order.id
            yield Concern("blocked", order=name), f"order {name} is blocked: {reason}"
