"""Loads a market file: the platform's settings, and its carriers with their roads."""

from pathlib import Path
from typing import Annotated, NamedTuple

from msgspec import Meta

from smcn_twin.files.roads import read_roads
from smcn_twin.files.section import AMOUNT, FRACTION, RATE, Section, Shape, read_toml
from smcn_twin.files.twin import TwinSettings, read_twin
from smcn_twin.market.members import NEWCOMER
from smcn_twin.market.messages import HEARTBEAT_S
from smcn_twin.market.model import Carrier
from smcn_twin.market.roads import distances
from smcn_twin.market.settings import Arrival, Market

MAX_CARRIERS = 50
PORT = 8090

_ARRIVAL = Shape[Arrival](Arrival, '"confirmed" or "timed"')
_WAIT_S = Shape[float](Annotated[float, Meta(ge=0.1, le=86_400)], "a number from 0.1 to 86400")
_SILENCE_S = Shape[float](Annotated[float, Meta(ge=3 * HEARTBEAT_S, le=1e7)], "a number from 3 to 10000000")
_USUAL = Market("")


class MarketFile(NamedTuple):
    market: Market
    server: TwinSettings
    plants: tuple[Path, ...]
    """The plant files that `smcn market demo` runs beside it."""


def load_market_file(path: Path) -> MarketFile:
    top = read_toml(path).fields(
        "format", "id", "window_s", "silence_s", "retry_s", "server", "carriers", "reputations", "demo"
    )
    carriers, timed, entries = {}, set(), list(top["carriers"].entries())
    if len(entries) > MAX_CARRIERS:
        raise top["carriers"].place.fault(f"a market can have at most {MAX_CARRIERS} carriers")
    for name, entry in entries:
        fields = entry.fields("roads", "price", "speed_km_h", "safety", "reputation", "arrival")
        carriers[name] = Carrier(
            entry.place.valid_id(name),
            fields["price"].need(AMOUNT),
            fields["speed_km_h"].need(RATE),
            fields["safety"].get(FRACTION, 1.0),
            distances(read_roads(fields["roads"].file())),
            fields["reputation"].get(FRACTION, NEWCOMER),
        )
        if fields["arrival"].get(_ARRIVAL, "confirmed") == "timed":
            timed.add(name)
    market = Market(
        top["id"].site_id(),
        carriers,
        frozenset(timed),
        {each.place.site_id(site): each.need(FRACTION) for site, each in top["reputations"].entries()},
        top["window_s"].get(_WAIT_S, _USUAL.window_s),
        top["silence_s"].get(_SILENCE_S, _USUAL.silence_s),
        top["retry_s"].get(_WAIT_S, _USUAL.retry_s),
    )
    server = read_twin(top["server"], Section(path, "", None), "market-state", PORT)
    plants = tuple(item.file() for item in top["demo"].fields("plants")["plants"].items())
    return MarketFile(market, server, plants)
