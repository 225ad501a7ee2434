"""The snapshot that a planner works from."""

from msgspec import Struct

from smcn_twin.model.network import Network
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Transfer
from smcn_twin.model.plant import Kpis, Plant, Product

NOTHING = Kpis(0.0, 0.0, 0.0, 0.0)


class Data(Struct, frozen=True):
    """What a part's last step has made for its next one."""

    source: str
    made: float
    sent: Transfer | None = None
    """The transfer that has brought it to a machine, or is doing so by a path that is still up."""


class Demand(Struct, frozen=True):
    """A part that is in the shop, and what is still wanted of it."""

    part: Part
    product: Product
    since: float = 0.0
    """When the part entered its present state."""
    cancelled: bool = False
    """It finishes the operation under way, and goes back to the warehouse."""
    obstacle: str | None = None
    """Why nothing can be planned for it: it is held, or behind a silent device."""
    spent: Kpis = NOTHING
    """The sum over its completed steps, which counts against its caps."""
    rode: dict[str, Kpis] = {}
    """By system: the vehicle service that it has used there."""
    entered: float = 0.0
    due: float | None = None
    urgent: bool = False
    overrun_s: float = 0.0
    """How late its work under way is. The best guess is that it will take as long again."""
    data: Data | None = None
    claim: str | None = None
    """The order whose reserved machines it may use."""


class Outage(Struct, frozen=True):
    """A device that has failed."""

    repair_s: float | None = None
    """None if nobody knows when it returns."""
    begun: float | None = None
    """When its repair began. `repair_s` counts from then."""
    can_wait: bool = True
    """Whether its crew may still be sent to another machine first."""


class Shop(Struct, frozen=True):
    plant: Plant
    online: frozenset[str]
    """The machines and vehicles that may be given work."""
    now: float
    demands: tuple[Demand, ...]
    """The most pressing first."""
    parked: dict[str, str] = {}
    """Where each vehicle ends its latest trip. One that is not listed stands at its own location."""
    outages: dict[str, Outage] = {}
    network: Network | None = None
    """None if the steps' data is left out of the plan."""
    down: frozenset[str] = frozenset()
    """The ids of the network's nodes and links that carry nothing."""
    reserved: dict[str, str] = {}
    """By machine, the only order that it may work for."""
