"""What configuration hands to a scheduler: the services that each part will use."""

from typing import NamedTuple

from msgspec import Struct

from smcn_twin.model.plant import Kpis
from smcn_twin.model.shop import Demand


class Use(NamedTuple):
    """A service as one step, or one system's transport, would use it."""

    vertex: str
    service: str
    kpis: Kpis


class Itinerary(Struct, frozen=True):
    demand: Demand
    visits: tuple[Use, ...]
    """One for each step from the part's next, or running, one. It stops short where the part is blocked."""
    rides: dict[str, Use]
    """By `Plant.carrier_of` each of its moves."""
    returns: bool
    """Whether it goes to the warehouse after its visits."""
