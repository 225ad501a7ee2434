"""How an event of the journal reads in /api/v1/events."""

from collections.abc import Sequence
from typing import assert_never

from msgspec import to_builtins

from smcn_twin.mirror import events
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.plant import Kpis
from smcn_twin.model.report import (
    DeviceReport,
    HoldingReport,
    PartReport,
    TagReport,
    TermReport,
    TroubleReport,
)

Fields = dict[str, object]
MAX_CAUSES = 5


def summarise(event: events.Event, at: float, mirror: Mirror, causes: Sequence[Cause]) -> Fields:
    """`mirror` has just applied the event, which gave `causes`."""
    match event:
        case events.Started():
            return _fields("twin", "the twin has started")
        case events.GatewaySeen(gateway=name, online=online):
            text = f"gateway {name} is {'online' if online else 'not online'}"
            if not online and not mirror.equipment.gateways[name].received.spans:
                text = f"gateway {name} is joining"
            if online and event.warehouse and (keeper := mirror.equipment.keeper) != name:
                return _fields("refusal", f"{text}, but gateway {keeper} holds the warehouse", gateway=name)
            return _fields("gateway", text, gateway=name, online=online)
        case events.GatewayRetired(gateway=name):
            return _fields("gateway", cause_of(causes), gateway=name, online=False, retired=True)
        case events.Reloaded():
            return _fields("twin", "the plant file has changed")
        case events.Reported():
            fields = _record(event, at, mirror, causes)
            return fields | {"historical": True} if event.is_historical else fields
        case events.MaintenanceSet(vertex=name, on=on):
            text = f"{name} is {'taken into' if on else 'released from'} maintenance"
            return _fields("vertex", text, vertex=name, status=mirror.equipment.statuses[name])
        case events.LinkSet(link=link, is_up=is_up):
            a, b = link.split(":")
            return _fields("link", cause_of(causes), a=a, b=b, up=is_up)
        case events.OrderPlaced(order=order):
            return _fields(
                "order", f"order {order.id} asks for {order.quantity} of {order.product}", order=order.id
            )
        case events.OrderChanged(order=order):
            return _fields("order", f"order {order.id} has changed", order=order.id)
        case events.OrderCancelled(order=name):
            return _fields("order", f"order {name} is cancelled", order=name)
        case events.Reserved(order=name, machines=machines):
            text = f"order {name} reserves {_some(machines)}" if machines else cause_of(causes)
            return _fields("reservation", text, order=name, machines=machines)
        case events.PartsIssued(parts=parts, reason=reason):
            names = [part.id for _, part in parts]
            return _fields("parts", f"{_some(names)}: {reason}", parts=names, reason=reason)
        case events.Tendered(order=name, lot=lot):
            processes = _some([task.process for task in lot.request.tasks])
            return _fields(
                "tender", f"order {name} puts out {processes}, for {_some(lot.parts)}", order=name, lot=lot.id
            )
        case events.TenderSeen(order=name, tender=tender):
            news = tender.log[-1].text if tender.log else tender.state
            return _fields(
                "tender", f"order {name} on the market: {news}", order=name, lot=event.lot, state=tender.state
            )
        case events.LotMoved(order=name, state=state):
            return _fields("tender", f"a lot of order {name} is {state}", order=name, lot=event.lot)
        case events.PartCleared(part=name):
            return _fields("parts", f"{name}: released", parts=[name], reason="released")
        case events.RepairOverdue(vertex=name):
            return _fields("vertex", cause_of(causes), vertex=name, status="failed")
        case events.TagBound(part=name, tag_id=tag):
            return _fields("tag", f"tag {tag} is on {name}", tag=tag, part=name)
        case events.GoalSet(goal=goal):
            text = "the weights and caps are " + (
                "set by an operator" if goal else "those of the plant file again"
            )
            return _fields("goal", text, **({"weights": goal[0]._asdict(), "caps": goal[1]} if goal else {}))
        case events.AlarmRaised(concern=concern, text=text):
            return _fields("alarm", text, alarm=mirror.alarms.count, **to_builtins(concern))
        case events.AlarmEnded(alarm=number, concern=concern):
            about = concern.vertex or concern.gateway or concern.order or concern.place
            return _fields(
                "alarm_ended", f"the alarm about {about} has ended", alarm=number, **to_builtins(concern)
            )
        case events.AlarmAcknowledged(alarm=number):
            return _fields("acknowledgement", f"alarm {number} is acknowledged", alarm=number)
        case events.Planned(plan=plan, solve_ms=solve_ms) | events.Revised(plan=plan, solve_ms=solve_ms):
            return _plan(plan, solve_ms)
        case events.Routed(routings=routings):
            names = [mirror.book.tracked[ticket].part.id for ticket in routings]
            return _fields("work", f"plan {mirror.plan.version} goes on with {_some(names) or 'its parts'}")
        case events.Appraised():
            return _kpis(event, mirror.plan)
        case _:
            assert_never(event)


def cause_of(causes: Sequence[Cause]) -> str:
    return _some(list(dict.fromkeys(cause.text for cause in causes)), "; ")


def _record(event: events.Reported, at: float, mirror: Mirror, causes: Sequence[Cause]) -> Fields:
    gateway, report = event.gateway, event.report
    match report:
        case DeviceReport(id=name) if event.number < mirror.equipment.gateways[gateway].received.highest:
            text = f"{name} was {report.status} on gateway {gateway}"
            return _fields("vertex", text, vertex=name, status=report.status, overtaken=True)
        case DeviceReport():
            return _device(gateway, report, mirror, causes)
        case TagReport():
            return _tag(report, mirror, at)
        case PartReport(part=part) if Cause(f"order {part.order} is new", opens=False) in causes:
            fields, order = _part(part), mirror.book.bookings[part.order].order
            text = f"order {order.id}, taken at a gateway, asks for {order.quantity} of {order.product}"
            return fields | {"text": f"{text}; {fields['text']}", "new_order": order.id}
        case PartReport():
            return _part(report.part)
        case HoldingReport():
            return _fields("stock", cause_of(causes), gateway=gateway)
        case TermReport(term=term):
            return _fields("negotiation", cause_of(causes), gateway=gateway, negotiating=term % 2 == 1)
        case TroubleReport():
            return _fields("trouble", f"gateway {gateway}: {report.text[:500]}", gateway=gateway)


def _device(gateway: str, report: DeviceReport, mirror: Mirror, causes: Sequence[Cause]) -> Fields:
    equipment, name = mirror.equipment, report.id
    if refusal := equipment.sightings[name][gateway].refusal:
        return _fields("refusal", f"{name} on gateway {gateway} cannot join: {refusal}", gateway=gateway)
    text = cause_of(causes) or f"{name} is {report.status} on gateway {gateway}"
    if report.status != "unreachable" and (owner := equipment.owners.get(name, gateway)) != gateway:
        text = f"{name} on gateway {gateway} is ignored, since gateway {owner} has a device of that id"
    return _fields("vertex", text, vertex=name, status=equipment.statuses.get(name, "unreachable"))


def _part(part: Part) -> Fields:
    if part.leg:
        verb = "is called for by" if part.state == "claimed" else "is on"
        text = f"{verb} {part.leg.vehicle}, from {part.leg.source} to {part.leg.target}"
    elif part.state == "running":
        text = f"starts step {part.step + 1} on {part.place}"
    elif part.state == "retired":
        text = "is taken out of the shop"
    else:
        text = f"is at {part.place}, with {part.step} of its steps done"
    return _fields(
        "part", f"{part.id} {text}", part=part.id, place=part.place, state=part.state, steps_done=part.step
    )


def _tag(report: TagReport, mirror: Mirror, at: float) -> Fields:
    tracked, tag = mirror.tags.bearer(report.tag_id, at), report.tag_id
    where = {"tag": tag, "part": tracked and tracked.part.id, "place": report.place}
    if alarm := mirror.tags.raised:
        return _fields("alarm", alarm.text, alarm=alarm.id, kind=alarm.concern.kind, **where)
    text = (
        f"{where['part'] or f'tag {tag}'} {'is seen at' if report.is_present else 'has left'} {report.place}"
    )
    return _fields("tag", text, **where)


def _plan(plan: Plan, solve_ms: float) -> Fields:
    cause, repairs = cause_of(plan.causes), [repair.machine for repair in plan.repairs]
    text = f"plan {plan.version} in {solve_ms:.1f} ms, at {plan.scope} scope: {cause}"
    fields: Fields = {"version": plan.version, "scope": plan.scope, "cause": cause, "solve_ms": solve_ms}
    fields |= {"moved": plan.moved, "repairs": repairs, "solver": plan.solver, "configured": plan.configured}
    if plan.recovery:
        fields |= {"resilience": plan.recovery.resilience, "integrity": plan.recovery.integrity}
    return _fields("plan", f"{text}; repair {_some(repairs, ', then ')}" if repairs[1:] else text, **fields)


def _kpis(event: events.Appraised, plan: Plan) -> Fields:
    text = f"plan {event.version} has {event.parts} parts, and leaves {len(event.late)} orders late"
    fields: Fields = {"version": event.version, "parts": event.parts, "late_orders": len(event.late)}
    fields |= event.kpis._asdict() if event.kpis else dict.fromkeys(Kpis._fields)
    fields |= {key: getattr(plan.recovery, key, None) for key in ("resilience", "integrity")}
    return _fields("kpis", text, **fields)


def _some(texts: Sequence[str], separator: str = ", ") -> str:
    more = f" and {len(texts) - MAX_CAUSES} more" if len(texts) > MAX_CAUSES else ""
    return separator.join(texts[:MAX_CAUSES]) + more


def _fields(kind: str, text: str, /, **more: object) -> Fields:
    return {"type": kind, "text": text, **more}
