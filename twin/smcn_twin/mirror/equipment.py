"""Which vertices and gateways exist, and which of them can be given work."""

from collections.abc import Iterable

from msgspec import Struct, field
from msgspec.structs import replace

from smcn_twin.mirror.announcement import announced_vertices
from smcn_twin.mirror.events import GatewaySeen
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plan import Cause
from smcn_twin.model.plant import Kpis, Limits, Plant, Status, Vertex
from smcn_twin.model.ranges import Ranges
from smcn_twin.model.report import DeviceReport

_CHANGES: dict[Status, str] = {
    "online": "is online",
    "failed": "has failed",
    "maintenance": "is under maintenance",
    "unreachable": "is unreachable",
}


class Gateway(Struct):
    life: str
    online: bool = False
    warehouse: bool = False
    received: Ranges = field(default_factory=Ranges)
    """The numbers of its records that have been applied."""
    term: int = 0

    @property
    def is_negotiating(self) -> bool:
        """As far as it has told us. One that is not online may have begun since."""
        return self.term % 2 == 1


class Sighting(Struct):
    """A device, as one gateway sees it."""

    report: DeviceReport
    at: float
    since: float
    """When it first had this status."""
    refusal: str | None = None
    """Why it cannot join the plant."""
    is_overdue: bool = False
    """Whether the repair time that it gave has passed."""


class Equipment(Struct):
    plant: Plant = field(default_factory=lambda: Plant("", {}))
    declared: Plant = field(default_factory=lambda: Plant("", {}))
    """The plant as its file has it."""
    gateways: dict[str, Gateway] = {}
    sightings: dict[str, dict[str, Sighting]] = {}
    """By device, then gateway. A device that was moved, or whose id is used twice, has several."""
    owners: dict[str, str] = {}
    """The gateway of each place that can be reached, the warehouse included."""
    statuses: dict[str, Status] = {}
    online_devices: set[str] = set()
    failed: set[str] = set()
    keeper: str | None = None
    """The gateway that holds the warehouse, whether or not it is online."""
    revision: int = 0
    """Rises whenever the graph may have changed."""
    maintenance: set[str] = set()
    goal: tuple[Kpis, Limits] | None = None
    """An operator's weights and caps. They hold until the file's own change."""
    links_down: set[str] = set()
    """The ids of the network's links that are reported down."""
    retired: dict[str, Gateway] = {}
    """What each had told us, so that one that comes back can neither repeat that nor go back on it."""

    def load(self, declared: Plant) -> None:
        """Forgets a device that is neither in the file nor on its port, and a keeper that is not online."""
        is_as_before = (declared.weights, declared.caps) == (self.declared.weights, self.declared.caps)
        self.declared = declared
        links = declared.network.link if declared.network else {}
        self.links_down = {link.id for ends, link in links.items() if ":".join(ends) in self.links_down}
        for name in self.sightings.keys() - declared.vertices.keys():
            if all(each.report.status == "unreachable" for each in self.sightings[name].values()):
                del self.sightings[name]
        self.keeper = self.owners.get(WAREHOUSE)
        self._rebuild(self.goal if is_as_before else None)

    def set_goal(self, goal: tuple[Kpis, Limits] | None) -> list[Cause]:
        self.goal, (weights, caps) = goal, goal or (self.declared.weights, self.declared.caps)
        self.plant = replace(self.plant, weights=weights, caps=caps)
        return [Cause("the weights or caps have changed")]

    def see_gateway(self, seen: GatewaySeen) -> list[Cause]:
        if seen.gateway in self.retired:
            self.gateways[seen.gateway] = self.retired.pop(seen.gateway)
        gateway = self.gateways.get(seen.gateway)
        devices = [name for name, sightings in self.sightings.items() if seen.gateway in sightings]
        if gateway is None or gateway.life != seen.life:
            gateway = self.gateways[seen.gateway] = Gateway(seen.life)
            for sighting in (self.sightings[name][seen.gateway] for name in devices):
                sighting.report = replace(sighting.report, status="unreachable")
        gateway.online, gateway.warehouse = seen.online, seen.warehouse
        self._choose_keeper()
        self._refresh(devices)
        state = "online" if seen.online else "unreachable" if gateway.received.spans else "joining"
        return [Cause(f"gateway {seen.gateway} is {state}")]

    def retire_gateway(self, name: str) -> list[Cause]:
        """Forgets it, with the devices that only it had. A gateway restates everything when it connects."""
        self.retired[name] = self.gateways.pop(name)
        for sightings in self.sightings.values():
            sightings.pop(name, None)
        self.sightings = {device: each for device, each in self.sightings.items() if each}
        self.keeper = None if self.keeper == name else self.keeper
        self._rebuild(self.goal)
        return [Cause(f"gateway {name} is retired")]

    def see_term(self, name: str, term: int) -> list[Cause] | None:
        gateway = self.gateways[name]
        if term <= gateway.term:
            return None
        gateway.term = term
        return [
            Cause(f"gateway {name} {'negotiates' if gateway.is_negotiating else 'follows the twin again'}")
        ]

    def see_device(self, gateway: str, report: DeviceReport, at: float) -> list[Cause] | None:
        """None if the report says nothing new."""
        name, last = report.id, self.sightings.get(report.id, {}).get(gateway)
        if report.vertex is None and last is not None:
            report = replace(report, vertex=last.report.vertex, system=last.report.system)
        if report.vertex is None or report.vertex.id != name or (last and last.report == report):
            return None
        sighting = self.sightings.setdefault(name, {})[gateway] = Sighting(report, at, at)
        if last and last.report.status == report.status:
            sighting.since = last.since
        before = self.plant.vertices
        joined = self._join(sighting, before)
        if any(before.get(key) != vertex for key, vertex in joined.items()) and self._speaks_for(
            name, gateway
        ):
            self.plant = replace(self.plant, vertices=before | joined)
        causes = self._refresh([*joined, name])
        if self.plant.vertices is not before:
            self.revision += 1
            return [self._cause(name, "has other services" if name in before else "has joined")]
        if not causes and self.fault_of(name) is sighting:
            return [replace(self._cause(name, "has news of its repair"), is_failure=True)]
        return causes

    def set_maintenance(self, name: str, on: bool) -> list[Cause]:
        """What is under a vertex shares its maintenance."""
        (self.maintenance.add if on else self.maintenance.discard)(name)
        if name not in self.plant.vertices:
            return []
        if self.plant.vertices[name].is_device:
            return self._refresh([name])
        self._refresh(self.plant.vertices)
        return [self._cause(name, _CHANGES[self.statuses[name]])]

    def set_link(self, link: str, is_up: bool) -> list[Cause] | None:
        if is_up != (link in self.links_down):
            return None
        self.links_down ^= {link}
        return [Cause(f"link {link} is {'up' if is_up else 'down'}")]

    def fault_of(self, name: str) -> Sighting | None:
        return self.sightings[name][self.owners[name]] if name in self.failed else None

    def _rebuild(self, goal: tuple[Kpis, Limits] | None) -> None:
        vertices = dict(self.declared.vertices)
        for name, sightings in self.sightings.items():
            for gateway, sighting in sightings.items():
                joined = self._join(sighting, vertices)
                vertices |= joined if self._speaks_for(name, gateway) else {}
        self.plant = replace(self.declared, vertices=vertices)
        self.set_goal(goal)
        self.owners = {
            name: owner for name, owner in self.owners.items() if name in vertices or name == WAREHOUSE
        }
        self.statuses, self.online_devices, self.failed = {}, set(), set()
        self.revision += 1
        self._refresh(vertices)
        self._choose_keeper()

    def _speaks_for(self, name: str, gateway: str) -> bool:
        return self.owners.get(name, gateway) == gateway

    def _join(self, sighting: Sighting, known: dict[str, Vertex]) -> dict[str, Vertex]:
        report = sighting.report
        assert report.vertex is not None
        try:
            declared = self.declared.vertices.get(report.id)
            vertices = announced_vertices(report.vertex, report.system or "", declared, known)
        except ValueError as error:
            sighting.refusal = str(error)
            return {}
        sighting.refusal = None
        return {vertex.id: vertex for vertex in vertices}

    def _choose_keeper(self) -> None:
        # Were the warehouse to pass to a second gateway while the first is silent, both could admit a part.
        if self.keeper is None or not self.gateways[self.keeper].warehouse:
            self.keeper = next(
                (name for name, each in self.gateways.items() if each.online and each.warehouse), None
            )
        self._choose_owner(
            WAREHOUSE, [self.keeper] if self.keeper and self.gateways[self.keeper].online else []
        )

    def _choose_owner(self, place: str, candidates: list[str]) -> None:
        """A place stays with its gateway for as long as that one can reach it."""
        if not candidates:
            self.owners.pop(place, None)
        elif self.owners.get(place) not in candidates:
            self.owners[place] = candidates[0]

    def _refresh(self, names: Iterable[str]) -> list[Cause]:
        causes = []
        for name in filter(self.plant.vertices.__contains__, names):
            was_reached = name in self.owners
            status = self._device_status(name) if self.plant.vertices[name].is_device else "online"
            if any(vertex.id in self.maintenance for vertex in self.plant.lineage(name)):
                status = "maintenance"
            if status != self.statuses.get(name) or was_reached != (name in self.owners):
                self.statuses[name] = status
                self.revision += 1
                causes.append(self._cause(name, _CHANGES[status]))
            is_working = status == "online" and name in self.owners
            (self.online_devices.add if is_working else self.online_devices.discard)(name)
            (self.failed.add if status == "failed" else self.failed.discard)(name)
        return causes

    def _device_status(self, name: str) -> Status:
        reached = {
            gateway: sighting.report.status
            for gateway, sighting in self.sightings.get(name, {}).items()
            if self.gateways[gateway].online
            and sighting.report.status != "unreachable"
            and not sighting.refusal
        }
        self._choose_owner(name, list(reached))
        return reached[self.owners[name]] if reached else "unreachable"

    def _cause(self, name: str, change: str) -> Cause:
        is_in_a_cell = self.plant.vertices[name].kind in ("machine", "cell")
        return Cause(
            f"{name} {change}", "cell" if is_in_a_cell else "system", name, change == _CHANGES["failed"]
        )
