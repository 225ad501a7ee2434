"""Gathers a plant's vertices from its files, and holds them to one tree."""

from dataclasses import dataclass, field

from smcn_twin.files.place import Place, suggestion
from smcn_twin.model.plant import PARENT_KIND, Kind, Point, Service, Vertex

MAX_VERTICES = 100_000
MAX_SERVICES = 250_000
DEFAULT_SYSTEM = "floor"


@dataclass(slots=True)
class Draft:
    """A vertex so far. The plant file and several rows may each tell a part of it."""

    id: str
    kind: Kind
    place: Place
    parent: str | None = None
    parent_place: Place | None = None
    services: dict[str, Service] = field(default_factory=dict)
    location: Point | None = None
    buffer: int | None = None
    capacity: int | None = None

    def set_parent(self, parent: str, place: Place) -> None:
        if self.parent_place is None:
            self.parent, self.parent_place = parent, place
        elif parent != self.parent:
            raise place.fault(
                f"{self.id!r} cannot be in {parent!r}: it is in {self.parent!r} ({_cite(self.parent_place)})"
            )

    def vertex(self) -> Vertex:
        services = tuple(self.services.values())
        return Vertex(self.id, self.kind, self.parent, services, self.location, self.buffer, self.capacity)


class Tree:
    def __init__(self) -> None:
        self.drafts: dict[str, Draft] = {}
        self._spellings: dict[tuple[Kind, str], Draft] = {}
        self._service_count = 0

    def draft(self, name: str, kind: Kind, place: Place) -> Draft:
        """The vertex of this name, which is added if it is new."""
        draft = self.drafts.get(name)
        if draft is None:
            if len(self.drafts) == MAX_VERTICES:
                raise place.fault(f"the plant has more than the limit of {MAX_VERTICES:,} vertices")
            draft = self.drafts[name] = Draft(place.vertex_id(name), kind, place)
            first = self._spellings.setdefault((kind, name.casefold()), draft)
            if first is not draft:
                raise place.fault(f"{name!r} differs only in case from {first.id!r} ({_cite(first.place)})")
        elif draft.kind != kind:
            raise place.fault(
                f"duplicate id: {name!r} is a {draft.kind} ({_cite(draft.place)}), not a {kind}"
            )
        return draft

    def add_service(self, device: Draft, service: Service, place: Place) -> None:
        if service.id in device.services:
            raise place.fault(f"duplicate id: {device.id!r} already has a service {service.id!r}")
        if service.process and device.kind != "machine":
            raise place.fault(f"{device.id!r} is a vehicle, so its services perform no process")
        if self._service_count == MAX_SERVICES:
            raise place.fault(f"the plant has more than the limit of {MAX_SERVICES:,} services")
        self._service_count += 1
        device.services[service.id] = service

    def imply_parents(self) -> None:
        """Add the cells and systems that are named as parents. A cell with no system joins a default one."""
        for draft in list(self.drafts.values()):
            if draft.parent and draft.parent_place:
                self.draft(draft.parent, PARENT_KIND[draft.kind], draft.parent_place)
        name = DEFAULT_SYSTEM
        while name in self.drafts and self.drafts[name].kind != "system":
            name += "_"
        for draft in list(self.drafts.values()):
            if draft.kind == "cell" and draft.parent is None:
                draft.set_parent(self.draft(name, "system", draft.place).id, draft.place)

    def vertices(self) -> dict[str, Vertex]:
        """Every vertex, parents before their children, and otherwise in the order of the files."""
        for draft in self.drafts.values():
            if draft.kind != "system":
                self._check_parent(draft)
        order = ("system", "cell", "machine", "vehicle")
        drafts = sorted(self.drafts.values(), key=lambda draft: order.index(draft.kind))
        return {draft.id: draft.vertex() for draft in drafts}

    def _check_parent(self, draft: Draft) -> None:
        kind = PARENT_KIND[draft.kind]
        if draft.parent is None or draft.parent_place is None:
            raise draft.place.fault(f'missing parent: add {kind} = "...", or list it in a service table')
        parent = self.drafts.get(draft.parent)
        if parent is None:
            hint = suggestion(
                draft.parent, (other.id for other in self.drafts.values() if other.kind == kind)
            )
            raise draft.parent_place.fault(f"missing parent: the plant has no {kind} {draft.parent!r}{hint}")
        if parent.kind != kind:
            raise draft.parent_place.fault(
                f"{parent.id!r} is a {parent.kind}, but a {draft.kind} belongs to a {kind}"
            )


def _cite(place: Place) -> str:
    return f"{place.source}: {place.name}"
