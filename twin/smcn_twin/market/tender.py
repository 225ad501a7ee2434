"""An order on the market, and all that has become of it. A stored format: add fields, and rename none."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from smcn_twin.market.model import MAX_STEPS, Amount, Bid, Choice, Haul, Refusal, Standing, Terms
from smcn_twin.model.order import MAX_QUANTITY

Name = Annotated[str, Meta(min_length=1, max_length=200)]
Quantity = Annotated[int, Meta(ge=1, le=MAX_QUANTITY)]
JobState = Literal["awarded", "accepted", "running", "done", "revoked", "stopped"]
TenderState = Literal[
    "bidding", "awarded", "accepted", "carried", "making", "unserved", "done", "refused", "withdrawn"
]

MAX_LOG = 100


class Task(Struct, frozen=True):
    process: Name
    kg: Amount
    """Of one part, after this step."""
    process_s: Amount | None = None
    """For one part. None leaves it to each provider's own services."""


class Request(Struct, frozen=True):
    tasks: Annotated[tuple[Task, ...], Meta(min_length=1, max_length=MAX_STEPS)]
    quantity: Quantity
    kg: Amount
    """Of one part, before the first step."""
    origin: Name | None
    destination: Name | None
    terms: Terms = Terms()


class Round(Struct, frozen=True):
    """One evaluation. It has either a choice or a refusal."""

    at: float
    first: int
    """The index of the first step that was put out. The later ones were too."""
    standings: tuple[tuple[Standing, ...], ...]
    """For each of those steps, the winner and then the next best, up to ten."""
    bids: tuple[int, ...]
    """How many each step had."""
    choice: Choice | None = None
    refusal: Refusal | None = None


class Job(Struct):
    """An award of one step. `revoked` waits for its provider to say how far it had come."""

    id: str
    step: int
    bid: Bid
    haul: Haul | None
    """Brings the lot to it."""
    quantity: int
    state: JobState = "awarded"
    order: str = ""
    """Its id in its provider's twin."""
    started: float | None = None
    made: int = 0

    @property
    def is_live(self) -> bool:
        return self.state in ("awarded", "accepted", "running")


class Trip(Struct, frozen=True):
    haul: Haul
    left: float


class Line(Struct, frozen=True):
    at: float
    text: str


class Tender(Struct):
    """Times are seconds since 1970 on the market's clock."""

    id: str
    owner: str | None
    """The site that has put it out. None for a consumer's order."""
    request: Request
    placed: float
    place: str | None
    """Where the lot is, or last was."""
    shipped: int | None
    """How many parts it has. None until its owner has handed them over."""
    state: TenderState = "bidding"
    """`unserved` has no feasible bid and is put out again and again. `refused` has had none, and is over."""
    rounds: list[Round] = field(default_factory=list)
    """The last few."""
    jobs: list[Job] = field(default_factory=list)
    delivery: tuple[Haul | None] | None = None
    """The last leg, if every step has a winner."""
    trip: Trip | None = None
    hauled: list[Haul] = field(default_factory=list)
    log: list[Line] = field(default_factory=list)
    version: int = 0
    """Counts the lines that the log has ever had."""

    @property
    def is_open(self) -> bool:
        return self.state not in ("done", "refused", "withdrawn")

    def say(self, at: float, text: str) -> None:
        self.log = [*self.log[1 - MAX_LOG :], Line(at, text)]
        self.version += 1
