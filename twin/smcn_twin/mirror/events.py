"""What the journal holds. These are a stored format: add to them, but rename and remove nothing."""

from typing import Literal

from msgspec import Struct

from smcn_twin.market.tender import Tender
from smcn_twin.mirror.alarms import Concern
from smcn_twin.mirror.lots import Lot, LotState
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Plan, Recovery, Routing
from smcn_twin.model.plant import Kpis, Limits, Plant, Product
from smcn_twin.model.report import Report


class Started(Struct, frozen=True, tag="started"):
    epoch: int
    """Higher than that of any earlier start, so that gateways can tell a stale command."""
    plant: Plant


class Reloaded(Struct, frozen=True, tag="reloaded"):
    plant: Plant


class GatewaySeen(Struct, frozen=True, tag="gateway"):
    gateway: str
    life: str
    online: bool
    warehouse: bool = False


class GatewayRetired(Struct, frozen=True, tag="gateway_retired"):
    gateway: str


class Reported(Struct, frozen=True, tag="reported"):
    gateway: str
    number: int
    report: Report
    is_historical: bool = False
    """It is from a backlog, so other gateways' reports of that time may be still to come."""
    since: int = 1
    """All the gateway's records from this one on have been taken. Those that changed nothing are not kept."""


class MaintenanceSet(Struct, frozen=True, tag="maintenance"):
    vertex: str
    on: bool


class LinkSet(Struct, frozen=True, tag="link"):
    link: str
    is_up: bool


class OrderPlaced(Struct, frozen=True, tag="order_placed"):
    order: Order
    product: Product
    """An order keeps the route that it was placed with, whatever becomes of the plant file."""
    market: str | None = None
    """The market that has awarded it."""


class OrderChanged(Struct, frozen=True, tag="order_changed"):
    order: Order


class OrderCancelled(Struct, frozen=True, tag="order_cancelled"):
    order: str


class Reserved(Struct, frozen=True, tag="reserved"):
    order: str
    machines: tuple[str, ...]
    """With none, the order's reservation is released."""


class PartsIssued(Struct, frozen=True, tag="parts_issued"):
    """Each part enters at the warehouse, and voids any earlier ticket of the same id."""

    parts: tuple[tuple[str, Part], ...]
    """With the id of its order."""
    reason: Literal["new", "scrapped", "released", "returned"] = "new"


class Tendered(Struct, frozen=True, tag="tendered"):
    """Of a lot that is out already, only the request changes."""

    order: str
    lot: Lot


class TenderSeen(Struct, frozen=True, tag="tender_seen"):
    order: str
    lot: str
    tender: Tender


class LotMoved(Struct, frozen=True, tag="lot_moved"):
    order: str
    lot: str
    state: LotState


class PartCleared(Struct, frozen=True, tag="part_cleared"):
    """An operator lets a held part go on."""

    part: str


class RepairOverdue(Struct, frozen=True, tag="repair_overdue"):
    """Nobody knows any longer when the machine returns."""

    vertex: str


class TagBound(Struct, frozen=True, tag="tag_bound"):
    part: str
    tag_id: str


class GoalSet(Struct, frozen=True, tag="goal_set"):
    goal: tuple[Kpis, Limits] | None
    """An operator's weights and caps. None returns to the plant file's."""


class AlarmRaised(Struct, frozen=True, tag="alarm_raised"):
    concern: Concern
    text: str
    event: int


class AlarmEnded(Struct, frozen=True, tag="alarm_ended"):
    alarm: int
    concern: Concern


class AlarmAcknowledged(Struct, frozen=True, tag="alarm_acknowledged"):
    alarm: int


class Planned(Struct, frozen=True, tag="planned"):
    """A whole plan, as the journals of format 2 have them."""

    plan: Plan
    solve_ms: float


class Routed(Struct, frozen=True, tag="routed"):
    """By ticket, the parts whose work has changed. On its own, it gives released parts what was planned."""

    routings: dict[int, Routing]
    blocked: dict[int, str | None]


class Revised(Struct, frozen=True, tag="revised"):
    """A plan, as its difference from the one before. Its own `blocked` is empty."""

    plan: Plan
    solve_ms: float
    work: Routed


class Appraised(Struct, frozen=True, tag="appraised"):
    """What a plan comes to. It is worked out once the plan has gone to the gateways."""

    version: int
    parts: int
    kpis: Kpis | None
    """The mean over those parts, if there are any."""
    late: tuple[str, ...]
    """The orders that will end after their due date, or are past it."""
    recovery: Recovery | None = None
    """That of the plan, which a large one gets only now."""


Event = (
    Started
    | Reloaded
    | Appraised
    | GatewaySeen
    | GatewayRetired
    | Reported
    | MaintenanceSet
    | LinkSet
    | OrderPlaced
    | OrderChanged
    | OrderCancelled
    | Reserved
    | PartsIssued
    | Tendered
    | TenderSeen
    | LotMoved
    | PartCleared
    | RepairOverdue
    | TagBound
    | GoalSet
    | AlarmRaised
    | AlarmEnded
    | AlarmAcknowledged
    | Planned
    | Routed
    | Revised
)
