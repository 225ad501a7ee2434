"""What a tender is decided from, and the decision. Stored and sent as they are: add fields, rename none."""

from collections.abc import Mapping
from typing import Annotated, Literal

from msgspec import Meta, Struct

MAX_STEPS = 50

Amount = Annotated[float, Meta(ge=0, le=1e12)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Constraint = Literal["bids", "reputation", "roads", "budget", "reliability", "budget and reliability"]


class Weights(Struct, frozen=True, forbid_unknown_fields=True):
    """Only their ratios matter. If all are zero, they count as equal."""

    time: Amount = 0.4
    cost: Amount = 0.3
    reliability: Amount = 0.3


class Terms(Struct, frozen=True):
    """What the customer insists on, and what it prefers."""

    due_s: float | None = None
    """From now. Below zero, the order is late already."""
    penalty_per_hour: Amount = 0.0
    """The share of the cost that each hour of lateness adds to it (equation 22)."""
    budget: float | None = None
    """For the cost with its penalty."""
    least_reliability: Amount = 0.0
    least_reputation: Fraction = 0.0
    """Of each provider and carrier."""
    weights: Weights = Weights()


class Bid(Struct, frozen=True):
    """For one step of the whole lot."""

    provider: str
    place: str
    wait_s: float
    work_s: float
    cost: float
    pass_rate: float
    reputation: float = 1.0


class Carrier(Struct, frozen=True):
    id: str
    price: float
    """Of a kilogram over a kilometre."""
    speed_km_h: float
    safety: float
    km: Mapping[str, Mapping[str, float]]
    """The shortest way over its own roads. Places that they do not join have no entry."""
    reputation: float = 1.0


class Problem(Struct, frozen=True):
    bids: tuple[tuple[Bid, ...], ...]
    """For each step. With no step, only the way from `origin` to `destination` is left to choose."""
    kg: tuple[float, ...]
    """The lot's weight on the way to each step, and then on the way to the destination."""
    origin: str | None
    """None if the first provider supplies the blanks."""
    destination: str | None
    """None leaves the parts with the last provider."""
    carriers: tuple[Carrier, ...] | None
    """None leaves logistics out, as if everybody were in one place."""
    terms: Terms = Terms()
    processes: tuple[str, ...] = ()
    """The steps' names, for messages."""


class Haul(Struct, frozen=True):
    carrier: str
    source: str
    target: str
    km: float
    time_s: float
    cost: float
    safety: float


class Totals(Struct, frozen=True):
    time_s: float
    cost: float
    """With the penalty."""
    reliability: float
    penalty: float = 0.0


class Choice(Struct, frozen=True):
    picks: tuple[int, ...]
    """For each step, the index of its winning bid."""
    hauls: tuple[Haul | None, ...]
    """To each step, and then to the destination. None where the lot stays where it is."""
    totals: Totals
    score: float
    """Equation 28, from 0 to 1."""
    best: Totals
    worst: Totals
    """Each figure is scaled between its best and its worst (equations 29 to 31)."""
    is_exact: bool
    """Whether no other choice can have a higher score."""


class Refusal(Struct, frozen=True):
    constraint: Constraint
    text: str
    """Names the step or the limit, and how near the bids come to it."""


class Standing(Struct, frozen=True):
    """How the whole order would fare with this bid in place of its step's winner."""

    bid: Bid
    has_won: bool
    totals: Totals | None
    """None if no road leads there."""
    score: float | None
    """None if a constraint rules the bid out."""
    why: str
    """One sentence: why it won, or why it lost."""
