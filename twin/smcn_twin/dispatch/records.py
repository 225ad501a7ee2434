"""Keeps the job records of the parts here up to date. Nothing is written to a tag: it is the record's key."""

from msgspec.structs import replace

from smcn_twin.dispatch.scrutiny import MAX_NAME_CHARACTERS
from smcn_twin.execute.floor import Floor
from smcn_twin.model.briefing import Docket
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.report import TagReport


def restamp(floor: Floor, docket: Docket) -> None:
    memory, old, floor.docket = floor.memory, floor.docket, docket
    orders = {
        name
        for name, line in docket.lines.items()
        if (known := old.lines.get(name)) is not line and (known is None or known.job != line.job)
    }
    tickets = {
        ticket for ticket, _ in docket.tags.items() - old.tags.items()
    } | docket.cancelled - old.cancelled
    tickets.update(part.ticket for part in (memory.parts.values() if orders else ()) if part.order in orders)
    for part in [memory.parts[ticket] for ticket in tickets if ticket in memory.parts]:
        if (job := floor.job_of(part)) != part.job:
            floor.put(replace(part, job=job))
    unheard = {part.order for part in memory.unheard.values()}
    for order in memory.admitted.keys() - docket.lines.keys() - unheard:
        if memory.admitted[order][1] <= docket.last_ticket:
            del memory.admitted[order]


def bind_tag(floor: Floor, report: TagReport) -> None:
    """As the twin would: a new tag is on the part being worked on there, or else on the first to come."""
    parts = floor.memory.parts
    if not (report.is_present and report.binds) or report.place == WAREHOUSE:
        return
    if len(report.tag_id) > MAX_NAME_CHARACTERS:
        # The peers would ignore every notice that has the part in it.
        return
    if any(part.job and part.job.tag == report.tag_id and part.place != WAREHOUSE for part in parts.values()):
        return
    near = [part for part in parts.values() if part.place == report.place and part.job and not part.job.tag]
    part = min(near, key=lambda part: part.state != "running", default=None)
    if part and part.job:
        floor.put(replace(part, job=replace(part.job, tag=report.tag_id)))
