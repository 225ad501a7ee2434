"""What a gateway needs in order to negotiate. Unlike a share, neither changes with each plan."""

from collections.abc import Iterable
from zlib import crc32

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.model.part import Job
from smcn_twin.model.plant import Plant, Product


class Handbook(Struct, frozen=True):
    """Changes when the twin starts, and when a device joins or has other services."""

    plant: Plant
    routes: dict[str, Product]
    """By `route_key`. An order keeps the route that it was placed with, so a product may have several."""


class Line(Struct, frozen=True, array_like=True):
    """An order, and the numbers of its parts that the warehouse has yet to admit."""

    job: Job
    first: int
    last: int


class Docket(Struct, frozen=True, omit_defaults=True):
    """Changes with the order book."""

    lines: dict[str, Line] = {}
    """By order. Of those that are equally pressing, the first goes first."""
    last_ticket: int = 0
    tags: dict[int, str] = {}
    cancelled: frozenset[int] = frozenset()
    maintenance: frozenset[str] = frozenset()
    reserved: dict[str, str] = {}
    """By machine, the only order that it may work for."""


class DocketChange(Struct, frozen=True, omit_defaults=True):
    docket: Docket
    """The new one, with only those of its lines that are new or have changed."""
    dropped: tuple[str, ...] = ()
    """The orders that it no longer lists."""

    @classmethod
    def between(cls, old: Docket, new: Docket) -> "DocketChange":
        lines = {name: line for name, line in new.lines.items() if line != old.lines.get(name)}
        return cls(replace(new, lines=lines), tuple(name for name in old.lines if name not in new.lines))

    def apply(self, old: Docket) -> Docket:
        lines = old.lines | self.docket.lines
        for name in self.dropped:
            lines.pop(name, None)
        return replace(self.docket, lines=lines)


def route_key(product: Product) -> str:
    return f"{product.id}#{crc32(msgspec.json.encode(product.route)):x}"


def handbook_of(plant: Plant, former: Iterable[Product] = ()) -> Handbook:
    return Handbook(plant, {route_key(each): each for each in (*former, *plant.products.values())})
