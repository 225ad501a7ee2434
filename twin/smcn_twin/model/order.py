"""What a customer asks for."""

from math import inf

from msgspec import Struct

MAX_QUANTITY = 100_000
OVERBOOKING = 3
"""Urgent parts may fill the plan to this many times its usual size."""


class Order(Struct, frozen=True, omit_defaults=True):
    id: str
    product: str
    quantity: int
    due: float | None = None
    """In seconds on the plant clock."""
    urgent: bool = False

    @property
    def precedence(self) -> tuple[bool, float]:
        """Lower goes first. Orders that tie keep the order in which they came."""
        return not self.urgent, inf if self.due is None else self.due
