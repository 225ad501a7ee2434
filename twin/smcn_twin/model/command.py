"""What the twin sends to a gateway, and the gateway's answer. docs/mqtt.md explains them."""

from typing import Literal

from msgspec import Struct

from smcn_twin.model.briefing import Docket, DocketChange, Handbook
from smcn_twin.model.share import Header, Share, Work


class Difference(Struct, frozen=True, omit_defaults=True):
    header: Header
    work: dict[int, Work | None] = {}
    """By ticket, in place of what the gateway has. None ends the ticket."""
    base: int | None = None
    """The `seq` of the command before. None begins a whole share, which ends each ticket that it omits."""
    more: bool = False
    """Other tickets are yet to come, so the share is not whole until a difference without this."""
    docket: DocketChange | None = None


class Command(Struct, frozen=True, omit_defaults=True):
    """It has a `share` or a `difference`."""

    issuer: str
    epoch: int
    seq: int
    share: Share | None = None
    handbook: Handbook | None = None
    """None leaves the last one in force, as it does for the docket."""
    docket: Docket | None = None
    now: float = 0.0
    """On the plant clock, as it is sent."""
    clock_rate: float = 1.0
    difference: Difference | None = None


class Result(Struct, frozen=True):
    epoch: int
    seq: int
    outcome: Literal["applied", "stale", "unreadable", "no_base"]
    detail: str = ""
