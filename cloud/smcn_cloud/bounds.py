"""What a gateway's report may hold. The journal is read at every start, so nothing else may enter it."""

from collections.abc import Iterable

from msgspec.structs import astuple, replace

from smcn_twin.dispatch.scrutiny import MAX_FIGURE, MAX_NAME_CHARACTERS, part_fault
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.model.ids import id_fault
from smcn_twin.model.part import Job
from smcn_twin.model.plant import Vertex
from smcn_twin.model.report import DeviceReport, PartReport, Report, TagReport, TermReport
from smcn_wire.payload import PayloadError


def bounded(report: Report) -> Report:
    """Raises PayloadError if it cannot be taken."""
    match report:
        case DeviceReport(vertex=vertex):
            _check_names((report.id, report.system))
            if vertex:
                _check_vertex(vertex)
            # A PLC may say "unknown" with the largest number that it has. The failure still counts.
            if abs(report.repair_s or 0) > MAX_AMOUNT:
                return replace(report, repair_s=None)
        case PartReport(part=part):
            _check_names((part.id, part.place, part.service, *(astuple(part.leg) if part.leg else ())))
            if fault := part_fault(part):
                raise PayloadError(fault)
            if part.job:
                _check_job(part.job)
        case TermReport(term=term) if term >= MAX_FIGURE:
            raise PayloadError(f"its term is above the limit of {MAX_FIGURE:g}")
        case TagReport():
            _check_names((report.reader, report.place, report.tag_id))
    return report


def _check_names(names: Iterable[str | None]) -> None:
    if any(len(name or "") > MAX_NAME_CHARACTERS for name in names):
        raise PayloadError(f"a name or tag has more than the limit of {MAX_NAME_CHARACTERS:,} characters")


def _check_job(job: Job) -> None:
    """The twin books an order from it, which must then be found by its id."""
    for name in job.order.id.split("@", 1) if job.is_local else ():
        if fault := id_fault(name):
            raise PayloadError(f"the id of an order: {fault}")
    if job.route.rpartition("#")[0] != job.order.product:
        raise PayloadError("a part's route is not one of its order's product")


def _check_vertex(vertex: Vertex) -> None:
    services = vertex.services
    _check_names((vertex.id, *(service.process for service in services)))
    if vertex.parent is not None and (fault := id_fault(vertex.parent)):
        raise PayloadError(f"the parent of {vertex.id}: {fault}")
    if len({service.id for service in services}) < len(services):
        raise PayloadError(f"{vertex.id} announces a service twice")
    # A sum of larger ones can be infinite, which JSON cannot hold.
    figures = [vertex.buffer or 0, vertex.capacity or 0, *(vertex.location or ())]
    figures += (x for s in services for x in (s.cost, s.setup_s, s.process_s, s.wait_s, s.energy))
    if max(map(abs, figures)) > MAX_AMOUNT:
        raise PayloadError(f"{vertex.id} announces a figure above the limit of {MAX_AMOUNT:g}")
