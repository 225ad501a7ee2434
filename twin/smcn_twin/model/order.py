"""What a customer asks for."""

from collections.abc import Mapping
from math import inf

from msgspec import Struct

MAX_QUANTITY = 100_000
OVERBOOKING = 3
"""Urgent parts may fill the plan to this many times its usual size."""


def check_id(name: str) -> str:
    if not 0 < len(name) <= 100:
        raise ValueError("an order's id has from 1 to 100 characters")
    if not name.isprintable() or name != name.strip() or {".", ".."} & set(name.split("/")):
        raise ValueError(
            "an order's id is printable text that can stand in a URL, with no space at either end"
        )
    return name


class Order(Struct, frozen=True, omit_defaults=True):
    id: str
    product: str
    quantity: int
    due: float | None = None
    """In seconds on the plant clock."""
    urgent: bool = False
    reservation: str | None = None
    """Set on a command: the order whose reserved machines it may use."""

    @property
    def precedence(self) -> tuple[bool, float]:
        """Lower goes first. Orders that tie keep the order in which they came."""
        return not self.urgent, inf if self.due is None else self.due

    def claim(self, reserved: Mapping[str, str]) -> str | None:
        """The order whose machines it may use, if that has any. `reserved` gives each machine's order."""
        name = self.reservation or self.id
        return name if reserved and name in reserved.values() else None
