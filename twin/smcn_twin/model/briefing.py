"""What a gateway needs in order to negotiate. Unlike a share, neither changes with each plan."""

from collections.abc import Iterable
from zlib import crc32

import msgspec
from msgspec import Struct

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
    """By order, the most pressing first."""
    last_ticket: int = 0
    tags: dict[int, str] = {}
    cancelled: frozenset[int] = frozenset()
    maintenance: frozenset[str] = frozenset()
    reserved: dict[str, str] = {}
    """By machine, the only order that it may work for."""


def route_key(product: Product) -> str:
    return f"{product.id}#{crc32(msgspec.json.encode(product.route)):x}"


def handbook_of(plant: Plant, former: Iterable[Product] = ()) -> Handbook:
    return Handbook(plant, {route_key(each): each for each in (*former, *plant.products.values())})
