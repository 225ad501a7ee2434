"""What a plant is made of. Instances are immutable and are stored in the journal as they are."""

from collections.abc import Iterator
from functools import cached_property
from operator import add
from typing import Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import astuple

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.negotiation import Negotiation
from smcn_twin.model.network import Network
from smcn_twin.model.part import Part

Kind = Literal["system", "cell", "machine", "vehicle"]
Status = Literal["online", "failed", "maintenance", "unreachable"]
OnFailure = Literal["restart", "hold", "scrap"]
Objective = Literal["kpis", "time"]
Goal = Literal["makespan", "tardiness"]
Configurer = Literal["atc", "pso"]
Point = tuple[float, float]

PARENT_KIND: dict[Kind, Kind] = {"cell": "system", "vehicle": "system", "machine": "cell"}


class Kpis(NamedTuple):
    cost: float
    time_s: float
    wait_s: float
    energy: float

    def plus(self, other: "Kpis") -> "Kpis":
        return Kpis(*map(add, self, other))


NOTHING = Kpis(0.0, 0.0, 0.0, 0.0)
DEFAULT_WEIGHTS = Kpis(0.3, 0.3, 0.2, 0.2)


class Limits(Struct, frozen=True, omit_defaults=True):
    """Bounds on one part's totals, in the KPIs' own units. None is no bound."""

    cost: float | None = None
    time_s: float | None = None
    wait_s: float | None = None
    energy: float | None = None

    def less(self, *used: Kpis) -> "Limits":
        """What is left of each bound."""
        bounds = astuple(self)
        if bounds.count(None) == len(bounds):
            return self
        return Limits(
            *(None if b is None else b - sum(each[k] for each in used) for k, b in enumerate(bounds))
        )


class Service(Struct, frozen=True, omit_defaults=True):
    id: str
    cost: float = 0.0
    setup_s: float = 0.0
    process_s: float = 0.0
    wait_s: float = 0.0
    energy: float = 0.0
    process: str | None = None
    """What a machine's service performs. None is the name of its cell."""

    @property
    def kpis(self) -> Kpis:
        return Kpis(self.cost, self.setup_s + self.process_s, self.wait_s, self.energy)


class Use(NamedTuple):
    """A service as one step, or one system's transport, would use it."""

    vertex: str
    service: str
    kpis: Kpis
    setup_s: float


class Vertex(Struct, frozen=True, omit_defaults=True):
    id: str
    kind: Kind
    parent: str | None = None
    services: tuple[Service, ...] = ()
    location: Point | None = None
    """In metres. None is the parent's location."""
    buffer: int | None = None
    """How many parts can wait at a machine, beside the one on it. None is unlimited."""
    capacity: int | None = None
    """How many parts a vehicle carries at once. None is one."""

    @property
    def is_device(self) -> bool:
        return self.kind in ("machine", "vehicle")


class Option(Struct, frozen=True, omit_defaults=True):
    """One service that is eligible for a step."""

    vertex: str
    service: str
    process_s: float | None = None
    """Replaces the service's own time."""


class Step(Struct, frozen=True, omit_defaults=True):
    """Either every service that performs `process`, or the listed `options`."""

    process: str | None = None
    options: tuple[Option, ...] = ()
    process_s: float | None = None
    """Replaces the time of each service that has none of its own in `options`."""
    data_mb: float = 0.0
    """What the step hands to the next one over the network."""
    deadline_s: float | None = None
    """How soon after the step's end that data must have arrived."""

    @property
    def name(self) -> str:
        return self.process or "|".join(f"{option.vertex}/{option.service}" for option in self.options)

    def kpis_on(self, vertex: str, service: Service) -> Kpis:
        process_s = service.process_s if self.process_s is None else self.process_s
        for option in self.options:
            if option.vertex == vertex and option.service == service.id and option.process_s is not None:
                process_s = option.process_s
                break
        return Kpis(service.cost, service.setup_s + process_s, service.wait_s, service.energy)


class Product(Struct, frozen=True, omit_defaults=True):
    id: str
    route: tuple[Step, ...]
    caps: Limits | None = None
    """None is the plant's caps."""
    targets: Limits | None = None


class Plant(Struct, frozen=True, omit_defaults=True, dict=True):
    site: str
    vertices: dict[str, Vertex]
    links: tuple[tuple[str, str], ...] = ()
    products: dict[str, Product] = {}
    weights: Kpis = DEFAULT_WEIGHTS
    caps: Limits = Limits()
    targets: Limits = Limits()
    on_failure: OnFailure = "restart"
    parts_in_plan: int = 200
    """How many parts are released to the floor at once. The rest of the order book is planned behind them."""
    objective: Objective = "kpis"
    """With `time` the scheduler may change the services that configuration chose."""
    goal: Goal = "tardiness"
    """What the scheduler minimises."""
    search_s: float = 0.1
    """The real time that the twin spends on improving each plan."""
    crews: int | None = None
    """How many machines can be under repair at once. None is all."""
    late_share: float = 0.25
    """A job or repair that overruns by this share of its time causes a new plan."""
    warehouse_location: Point | None = None
    speed_m_s: float = 1.0
    travel: dict[str, dict[str, float]] = {}
    """Seconds from one place to another, a place being a vertex or the warehouse."""
    negotiation: Negotiation = Negotiation()
    network: Network | None = None
    solver: Configurer = "atc"
    """With `pso` a swarm solves every local problem, as in the paper."""

    def lineage(self, place: str) -> Iterator[Vertex]:
        """The vertex, then its ancestors. The warehouse has none."""
        vertex = self.vertices.get(place)
        while vertex is not None:
            yield vertex
            vertex = self.vertices.get(vertex.parent or "")

    def system_of(self, place: str) -> str | None:
        return self._systems.get(place)

    def carrier_of(self, source: str, target: str) -> str:
        """The system whose vehicles make a move: they pick up within their system and at the warehouse."""
        return self._systems.get(source) or self._systems.get(target, "")

    def service(self, vertex: str, service_id: str) -> Service | None:
        return self._services.get((vertex, service_id))

    def kpis_of(self, product: Product, part: Part) -> Kpis:
        """Those of the operation that a running part is in. Its service may since have been withdrawn."""
        service = self.service(part.place, part.service or "") or Service("")
        return product.route[part.step].kpis_on(part.place, service)

    def eligible(self, step: Step) -> list[Use]:
        """The services that can do a step, whether or not they are online, machine by machine."""
        if step not in self._eligible:
            offers = {(name, service.id): service for name, service in self._by_process.get(step.process, ())}
            for option in step.options:
                if service := self.service(option.vertex, option.service):
                    offers[option.vertex, option.service] = service
            uses = [Use(name, s.id, step.kpis_on(name, s), s.setup_s) for (name, _), s in offers.items()]
            self._eligible[step] = sorted(uses, key=lambda use: self._numbers[use.vertex])
        return self._eligible[step]

    def location_of(self, place: str) -> Point | None:
        if place == WAREHOUSE:
            return self.warehouse_location
        return next((vertex.location for vertex in self.lineage(place) if vertex.location), None)

    def travel_s(self, source: str, target: str) -> float:
        """The table's most specific entry; else the distance along the axes; else nothing."""
        time_s = self._travel_s.get((source, target))
        if time_s is None:
            time_s = self._travel_s[source, target] = self._look_up_travel_s(source, target)
        return time_s

    @cached_property
    def vehicles(self) -> frozenset[str]:
        return frozenset(name for name, vertex in self.vertices.items() if vertex.kind == "vehicle")

    @cached_property
    def rides(self) -> dict[str, list[Use]]:
        """The vehicles' services, by system."""
        rides: dict[str, list[Use]] = {}
        for name, vertex in self.vertices.items():
            for s in vertex.services if vertex.kind == "vehicle" else ():
                rides.setdefault(vertex.parent or "", []).append(Use(name, s.id, s.kpis, s.setup_s))
        return rides

    @cached_property
    def _by_process(self) -> dict[str | None, list[tuple[str, Service]]]:
        offers: dict[str | None, list[tuple[str, Service]]] = {}
        for name, vertex in self.vertices.items():
            for service in vertex.services if vertex.kind == "machine" else ():
                offers.setdefault(service.process or vertex.parent, []).append((name, service))
        return offers

    @cached_property
    def _eligible(self) -> dict[Step, list[Use]]:
        return {}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.vertices)}

    @cached_property
    def _systems(self) -> dict[str, str]:
        roots = ((name, vertex) for name in self.vertices for vertex in self.lineage(name))
        return {name: vertex.id for name, vertex in roots if vertex.kind == "system"}

    @cached_property
    def _services(self) -> dict[tuple[str, str], Service]:
        return {
            (name, service.id): service for name, each in self.vertices.items() for service in each.services
        }

    @cached_property
    def _travel_s(self) -> dict[tuple[str, str], float]:
        return {}

    def listed_travel_s(self, source: str, target: str) -> float | None:
        """The table's most specific entry, if it has one."""
        targets = [vertex.id for vertex in self.lineage(target)] or [target]
        rows = (
            self.travel.get(name, {}) for name in [vertex.id for vertex in self.lineage(source)] or [source]
        )
        return next((row[other] for row in rows for other in targets if other in row), None)

    def _look_up_travel_s(self, source: str, target: str) -> float:
        if source == target:
            return 0.0
        if self.travel and (listed := self.listed_travel_s(source, target)) is not None:
            return listed
        a, b = self.location_of(source), self.location_of(target)
        if a is None or b is None:
            return 0.0
        return (abs(a[0] - b[0]) + abs(a[1] - b[1])) / self.speed_m_s
