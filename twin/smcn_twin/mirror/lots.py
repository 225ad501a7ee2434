"""Parts of an order that go to another plant for some of their steps. A stored format."""

from typing import Literal

from msgspec import Struct, field

from smcn_twin.market.tender import Request, Tender
from smcn_twin.model.plant import Kpis

LotState = Literal["tendered", "leaving", "away", "returned", "withdrawn"]

MARKET_PRODUCT = "market:"
"""Begins the name of what a twin makes for a market. No product of a plant file can."""


class Piece(Struct, frozen=True):
    """What is kept of a part while it is out of the shop."""

    step: int
    entered: float
    spent: Kpis
    rode: dict[str, Kpis]
    tag: str | None


class Lot(Struct):
    """Its parts stay in the shop until every winner has accepted. They leave as a cancelled part does, by a
    hand-over that the warehouse acknowledges, and come back under new tickets. So no step is made here too.
    """

    id: str
    first: int
    """The index of its first step in the route."""
    parts: tuple[str, ...]
    request: Request
    at: float
    state: LotState = "tendered"
    away: dict[str, Piece] = field(default_factory=dict)
    tender: Tender | None = None
    """As the market last showed it."""

    @property
    def last(self) -> int:
        return self.first + len(self.request.tasks) - 1

    @property
    def is_open(self) -> bool:
        return self.state not in ("returned", "withdrawn")

    @property
    def obstacle(self) -> str | None:
        """Why the market does not get on with it, if it does not."""
        tender = self.tender
        if not (self.is_open and tender and tender.state in ("unserved", "withdrawn")):
            return None
        refusal = tender.rounds[-1].refusal if tender.state == "unserved" and tender.rounds else None
        return (
            f"its lot is unserved on the market. {refusal.text}"
            if refusal
            else "the market has dropped its lot"
        )

    def coming_back(self) -> list[tuple[str, int]]:
        """The parts to issue again, and their steps. One that moved on while called out never travels."""
        if self.state == "returned":
            return [(name, self.last + 1) for name in self.away]
        return [(name, piece.step) for name, piece in self.away.items() if piece.step != self.first]
