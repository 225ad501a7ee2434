"""The parts of a plant file that say what to make, and what counts as making it well."""

from collections.abc import Mapping

from smcn_twin.files.network import with_data
from smcn_twin.files.place import suggestion
from smcn_twin.files.section import AMOUNT, Section
from smcn_twin.model.ids import MAX_SERVICE_ID_BYTES
from smcn_twin.model.plant import DEFAULT_WEIGHTS, Kpis, Limits, Option, Product, Step, Vertex

MAX_STEPS = 10_000


def read_weights(section: Section) -> Kpis:
    if not section.given:
        return DEFAULT_WEIGHTS
    weights = Kpis(*(entry.need(AMOUNT) for entry in section.fields(*Kpis._fields).values()))
    if not any(weights):
        raise section.place.fault("at least one weight must be above 0")
    return weights


def read_limits(section: Section) -> Limits:
    return Limits(**{key: entry.get(AMOUNT, None) for key, entry in section.fields(*Kpis._fields).items()})


def read_products(section: Section, vertices: Mapping[str, Vertex]) -> dict[str, Product]:
    products = {}
    for name, entry in section.entries():
        fields = entry.fields("route", "caps", "targets")
        steps = fields["route"].items()
        if not 1 <= len(steps) <= MAX_STEPS:
            raise fields["route"].place.fault(f"must list from 1 to {MAX_STEPS:,} steps")
        products[name] = Product(
            id=entry.place.valid_id(name),
            route=tuple(with_data(_step(step, vertices), step, step is steps[-1]) for step in steps),
            caps=read_limits(fields["caps"]) if fields["caps"].given else None,
            targets=read_limits(fields["targets"]) if fields["targets"].given else None,
        )
    return products


def _step(section: Section, vertices: Mapping[str, Vertex]) -> Step:
    if not isinstance(section.value, dict):
        return Step(process=section.id())
    fields = section.fields("process", "options", "process_s", "data_mb", "deadline_s")
    process_s = fields["process_s"].get(AMOUNT, None)
    items = fields["options"].items()
    if fields["process"].given == bool(items):
        raise section.place.fault("a step needs either a process or a list of options, and not both")
    if not items:
        return Step(process=fields["process"].id(), process_s=process_s)
    options: dict[tuple[str, str], Option] = {}
    for item in items:
        option = _option(item, vertices)
        if options.setdefault((option.vertex, option.service), option) is not option:
            raise item.place.fault(f"{option.vertex}/{option.service} is already an option of this step")
    return Step(options=tuple(options.values()), process_s=process_s)


def _option(section: Section, vertices: Mapping[str, Vertex]) -> Option:
    fields = section.fields("machine", "service", "process_s")
    name, service = fields["machine"].id(), fields["service"].id(MAX_SERVICE_ID_BYTES)
    machine = vertices.get(name)
    if machine is None or machine.kind != "machine":
        hint = suggestion(name, (vertex.id for vertex in vertices.values() if vertex.kind == "machine"))
        raise fields["machine"].place.fault(f"the plant has no machine {name!r}{hint}")
    # A machine that lists no services will announce them, so any name may prove right.
    offered = [offer.id for offer in machine.services]
    if offered and service not in offered:
        raise fields["service"].place.fault(
            f"{name!r} has no service {service!r}{suggestion(service, offered)}"
        )
    return Option(name, service, fields["process_s"].get(AMOUNT, None))
