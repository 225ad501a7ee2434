"""What the events have touched, so that a reader of the mirror redoes only that."""

from collections.abc import Iterable

from msgspec import Struct, field


class Changes(Struct):
    """The mirror adds to it, and its one reader empties it. It may name more than has changed.

    A change in a device's status touches no part. It shows in the equipment's `revision`.
    """

    parts: set[int] = field(default_factory=set)
    """By ticket: the part has entered or left the shop, or its state or its planned work has changed."""
    orders: set[str] = field(default_factory=set)
    """Those whose terms have changed, or the number of their parts that are yet to be released."""
    everything: bool = True

    def add(self, parts: Iterable[int], orders: Iterable[str], everything: bool) -> None:
        self.parts.update(parts)
        self.orders.update(orders)
        self.everything |= everything

    def take(self) -> "Changes":
        taken = Changes(self.parts, self.orders, self.everything)
        self.parts, self.orders, self.everything = set(), set(), False
        return taken
