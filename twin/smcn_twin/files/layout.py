"""The parts of a plant file that say what stands where: vertices, links and travel times."""

from collections.abc import Mapping

from smcn_twin.files.place import Place, quoted, suggestion
from smcn_twin.files.section import AMOUNT, BUFFER, POINT, Section, whole
from smcn_twin.files.services import AMOUNTS
from smcn_twin.files.vertices import Tree
from smcn_twin.model.ids import MAX_SERVICE_ID_BYTES, WAREHOUSE
from smcn_twin.model.plant import PARENT_KIND, Kind, Service, Vertex

_KEYS: dict[Kind, tuple[str, ...]] = {
    "system": ("location",),
    "cell": ("system", "location"),
    "machine": ("cell", "location", "buffer", "services"),
    "vehicle": ("system", "location", "capacity", "services"),
}
_CAPACITY = whole(1, 1_000_000)


def read_vertices(top: Mapping[str, Section], tree: Tree) -> None:
    for kind, keys in _KEYS.items():
        for name, entry in top[f"{kind}s"].entries():
            fields = entry.fields(*keys)
            draft = tree.draft(name, kind, entry.place)
            draft.location = fields["location"].get(POINT, None)
            if kind != "system" and (parent := fields[PARENT_KIND[kind]]).given:
                draft.set_parent(parent.vertex_id(), parent.place)
            if kind == "machine":
                draft.buffer = fields["buffer"].get(BUFFER, None)
            if kind == "vehicle":
                draft.capacity = fields["capacity"].get(_CAPACITY, None)
            for item in fields["services"].items() if "services" in fields else ():
                tree.add_service(draft, read_service(item), item.place)


def read_service(section: Section) -> Service:
    fields = section.fields("id", "process", *AMOUNTS)
    return Service(
        id=fields["id"].id(MAX_SERVICE_ID_BYTES),
        process=fields["process"].id() if fields["process"].given else None,
        **{key: fields[key].get(AMOUNT, 0.0) for key in AMOUNTS},
    )


def read_links(section: Section, vertices: Mapping[str, Vertex]) -> tuple[tuple[str, str], ...]:
    links: dict[frozenset[str], tuple[str, str]] = {}
    for item in section.items():
        if not isinstance(item.value, list) or len(item.value) != 2:
            raise item.place.fault(f'must be two vertices, such as ["s1", "s2"], not {quoted(item.value)}')
        a, b = (_known(end.id(), item.place, vertices) for end in item.items())
        if a == b:
            raise item.place.fault(f"links {a!r} to itself")
        if vertices[a].parent == b or vertices[b].parent == a:
            raise item.place.fault(f"{a!r} and {b!r} are already joined, as parent and child")
        if frozenset((a, b)) in links:
            raise item.place.fault(f"{a!r} and {b!r} are already linked")
        links[frozenset((a, b))] = (a, b)
    return tuple(links.values())


def read_travel(section: Section, vertices: Mapping[str, Vertex]) -> dict[str, dict[str, float]]:
    """A time holds in both directions, unless the way back has its own."""
    times_s: dict[tuple[str, str], float] = {}
    for source, row in section.entries():
        for target, entry in row.entries():
            for name, place in ((source, row.place), (target, entry.place)):
                if name != WAREHOUSE:
                    _known(name, place, vertices)
            times_s[source, target] = entry.need(AMOUNT)
    travel: dict[str, dict[str, float]] = {}
    for (source, target), time_s in times_s.items():
        travel.setdefault(source, {})[target] = time_s
        travel.setdefault(target, {}).setdefault(source, time_s)
    return travel


def _known(name: str, place: Place, vertices: Mapping[str, Vertex]) -> str:
    if name not in vertices:
        raise place.fault(f"the plant has no vertex {quoted(name)}{suggestion(name, vertices)}")
    return name
