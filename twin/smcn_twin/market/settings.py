"""What a market file and a plant's `[market]` table say about trade."""

from typing import Literal

from msgspec import Struct

from smcn_twin.market.messages import Offer
from smcn_twin.market.model import Carrier, Terms

Approval = Literal["operator", "automatic"]
Arrival = Literal["confirmed", "timed"]


class Market(Struct, frozen=True):
    """Its times are real ones."""

    id: str
    carriers: dict[str, Carrier] = {}
    timed: frozenset[str] = frozenset()
    """The carriers whose loads count as arrived once their time is up, with nobody to confirm it."""
    reputations: dict[str, float] = {}
    """By site, to begin with."""
    window_s: float = 2.0
    """How long bids are waited for, unless all are in sooner."""
    silence_s: float = 60.0
    """A winner that says nothing for this long is replaced."""
    retry_s: float = 10.0
    """Between the rounds of a tender that has no feasible bid."""


class Purchase(Struct, frozen=True):
    """How the steps of one product are bought."""

    kg: float = 1.0
    terms: Terms = Terms()
    """Its budget is for one part."""


class Trade(Struct, frozen=True):
    """One plant's part in a market. Its times are on the plant clock."""

    place: str
    offers: dict[str, Offer] = {}
    approval: Approval = "operator"
    after_s: float = 60.0
    """How long work must have been blocked before it is put out unasked, or an award is given up."""
    wait_for_repair_s: float = 3600.0
    """Neither happens if a repair is due within this time."""
    purchase: Purchase = Purchase()
    purchases: dict[str, Purchase] = {}
    """By product, where that differs."""
