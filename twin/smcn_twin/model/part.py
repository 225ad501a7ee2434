"""A part, as the gateway that holds it describes it."""

from math import inf
from typing import Literal

from msgspec import Struct

from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order

PartState = Literal["waiting", "running", "claimed", "carried", "retired"]


class Leg(Struct, frozen=True):
    """The journey that a part is committed to."""

    vehicle: str
    service: str
    source: str
    target: str


class Job(Struct, frozen=True, omit_defaults=True):
    """The record that goes from gateway to gateway with a part, so that any holder can see it on its way."""

    order: Order
    route: str
    """Its key in the handbook."""
    tag: str | None = None
    cancelled: bool = False
    is_local: bool = False
    """The order was taken at a gateway, and the twin may not have heard of it."""


class Part(Struct, frozen=True, omit_defaults=True):
    """Only a part's holder changes it, and each change raises `version`.

    Reports from several gateways can therefore be put in order without comparing their clocks.
    """

    id: str
    ticket: int
    """The right to be worked on. A scrapped or released part gets a new one, which voids every old copy.

    The twin's tickets are positive. Those that the warehouse issues by itself are negative.
    """
    version: int = 0
    step: int = 0
    """How many steps are complete, which is also the index of the next."""
    aborts: int = 0
    place: str = WAREHOUSE
    state: PartState = "waiting"
    """`claimed`: a vehicle is on its way to fetch it. `retired`: cancelled, and back in the warehouse."""
    service: str | None = None
    """Set while it is running."""
    leg: Leg | None = None
    """Set while it is claimed or carried."""
    job: Job | None = None
    """No part of its state: the holder may bring it up to date within one version."""

    @property
    def order(self) -> str:
        return order_in(self.id)

    @property
    def number(self) -> int:
        """Within its order."""
        number = self.id.rpartition(".")[2]
        return int(number) if number.isdecimal() else 0

    @property
    def worker(self) -> str:
        """The machine or vehicle that is busy with it, if one is."""
        return self.leg.vehicle if self.leg else self.place

    @property
    def slots(self) -> tuple[str, ...]:
        """The places where it takes up room: where it stands, and where a slot is reserved for it."""
        if self.leg is None:
            return (self.place,)
        return (self.leg.target,) if self.state == "carried" else (self.place, self.leg.target)


def part_id(order: str, number: int) -> str:
    return f"{order}.{number}"


def order_in(part_id: str) -> str:
    return part_id.rpartition(".")[0]


def precedence(part: Part) -> tuple[bool, float, int]:
    """Lower goes first, where no plan says otherwise."""
    is_ordinary, due = part.job.order.precedence if part.job else (True, inf)
    return is_ordinary, due, abs(part.ticket)
