"""What a market and each of its twins say to each other. Each message replaces its sender's last."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from smcn_twin.dispatch.net import Board
from smcn_twin.market.model import Amount, Fraction
from smcn_twin.market.tender import Name, Quantity, Request, Tender

PLATFORM = "@market"
"""Its name in the contract net, which no site can have."""
HEARTBEAT_S = 1.0
"""Both ends repeat themselves this often, so any message may be lost."""
ABSENT_S = 3.5
"""A twin that has been silent for this long is not asked to bid."""
MAX_LOTS = 100
"""That one twin has out at once. So its message stays below 1 MB, and it leaves room for the others."""
TENDERS_AT_ONCE = 10
"""In one message. The rest follow when their owner has seen these."""


class Work(Struct, frozen=True):
    """The task of a call for bids. It says nothing of the customer."""

    process: Name
    quantity: Quantity
    process_s: Amount | None = None


class Quote(Struct, frozen=True):
    wait_s: Amount
    work_s: Amount
    cost: Amount
    pass_rate: Fraction


class Offer(Struct, frozen=True):
    """A process that a plant sells."""

    price: Amount = 0.0
    """Of a part."""
    price_per_hour: Amount = 0.0
    """Of a machine's time."""
    pass_rate: Fraction = 1.0
    longest_s: Amount = 86_400.0
    """The most that a customer can ask for one part, since an operation that has begun is always finished."""
    machines: int = 0
    """How many of its machines for that are online."""
    load_s: Amount = 0.0
    """The work that is planned for the least loaded of them."""


class Progress(Struct, frozen=True):
    made: Annotated[int, Meta(ge=0)]
    is_over: bool
    """No more will be made, and all of the lot is back in the warehouse."""
    is_moving: bool = False
    """Some part is still being made or brought back."""


class Asking(Struct, frozen=True):
    """A lot that a twin wants made. To leave it out of the next message withdraws it."""

    request: Request
    waited_s: Amount
    """Since it was put out, which is when its due time counts from."""
    shipped: Quantity | None
    seen: int
    """The version of its tender that the twin has."""


class FromTwin(Struct, frozen=True):
    format: Literal[1]
    place: Name
    offers: dict[Name, Offer]
    board: Board[Work, Quote]
    progress: dict[str, Progress] = {}
    lots: Annotated[dict[Name, Asking], Meta(max_length=MAX_LOTS)] = {}


class FromMarket(Struct, frozen=True):
    """For one twin: only the calls that it is asked to answer, its own awards, and its own tenders."""

    format: Literal[1]
    board: Board[Work, Quote] = field(default_factory=Board[Work, Quote])
    accepted: frozenset[str] = frozenset()
    arrived: dict[str, Quantity] = {}
    """By award, how many parts are there to be made."""
    watched: frozenset[str] = frozenset()
    """The awards whose progress it wants to hear, revoked ones too."""
    tenders: dict[str, Tender] = {}
    """By lot, those that are newer than the twin has seen."""


def order_of(award: str) -> str:
    """The id under which an award runs in its winner's twin. So one that comes twice is made once."""
    return f"market-{award.rpartition('/')[2]}"
