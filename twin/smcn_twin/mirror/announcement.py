"""How a controller's description of itself becomes a vertex."""

from collections.abc import Mapping

from msgspec.structs import replace

from smcn_twin.model.ids import MAX_SERVICE_ID_BYTES, WAREHOUSE, id_fault
from smcn_twin.model.plant import PARENT_KIND, Vertex


def announced_vertices(
    vertex: Vertex, system: str, declared: Vertex | None, known: Mapping[str, Vertex]
) -> list[Vertex]:
    """The device, after any ancestors that it brings with it. Raises ValueError if it cannot join.

    The controller says which services there are. Whatever else the plant file says of the device wins.
    """
    _check(vertex, system)
    if vertex.id in known and known[vertex.id].kind != vertex.kind:
        raise ValueError(f"it says that it is a {vertex.kind}, but {vertex.id} is a {known[vertex.id].kind}")
    if declared:
        listed = {service.id: service for service in declared.services}
        services = tuple(
            replace(listed[offered.id], process=listed[offered.id].process or offered.process)
            if offered.id in listed
            else offered
            for offered in vertex.services
        )
        return [
            replace(
                declared,
                services=services,
                location=declared.location or vertex.location,
                buffer=vertex.buffer if declared.buffer is None else declared.buffer,
                capacity=declared.capacity or vertex.capacity,
            )
        ]
    if vertex.parent is None:
        raise ValueError("neither the plant file nor its port in the gateway file gives it a cell")
    ancestors = [
        Vertex(vertex.parent, PARENT_KIND[vertex.kind], system if vertex.kind == "machine" else None)
    ]
    if vertex.kind == "machine" and vertex.parent not in known:
        ancestors.insert(0, Vertex(system, "system"))
    if len({vertex.id, *(ancestor.id for ancestor in ancestors)}) <= len(ancestors):
        raise ValueError("it, its cell and its system need three different ids")
    for ancestor in ancestors:
        if (other := known.get(ancestor.id)) and other.kind != ancestor.kind:
            raise ValueError(f"its {ancestor.kind} {ancestor.id} is already a {other.kind}")
    return [*(ancestor for ancestor in ancestors if ancestor.id not in known), vertex]


def _check(vertex: Vertex, system: str) -> None:
    if not vertex.is_device:
        raise ValueError(f"a {vertex.kind} cannot have a controller")
    for name in (vertex.id, system if vertex.parent is None else vertex.parent, system):
        if fault := "the warehouse's id is reserved" if name == WAREHOUSE else id_fault(name):
            raise ValueError(fault)
    for service in vertex.services:
        if fault := id_fault(service.id, MAX_SERVICE_ID_BYTES):
            raise ValueError(fault)
        if min(service.setup_s, service.process_s, *service.kpis) < 0:
            raise ValueError(f"service {service.id} has a negative figure")
    if (vertex.buffer or 0) < 0 or (vertex.capacity or 0) < 0:
        raise ValueError("its buffer or capacity is negative")
