"""`smcn check`: read a file as the twin or a gateway would, and say what is in it."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from smcn.commands.output import JsonFlag, print_json

_GATEWAY_KEYS = {"id", "serial", "reader", "opcua"}
_PLANT_KEYS = {"services", "systems", "cells", "machines", "vehicles", "products"}
_MARKET_KEYS = {"carriers", "server", "reputations", "silence_s"}
_WARNINGS_SHOWN = 20


class _Summary(NamedTuple):
    facts: dict[str, object]
    lines: list[str]
    warnings: list[str]


def check(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A plant, gateway or market file, or a service or roads table."),
    ],
    as_json: JsonFlag = False,
) -> None:
    """Check a plant file, a gateway file, a market file, or a table of services or roads."""
    facts, lines, warnings = _reader(file)(file)
    if as_json:
        print_json({**facts, "warnings": warnings})
        return
    print(f"{file}: " + "\n  ".join(lines))
    for warning in warnings[:_WARNINGS_SHOWN]:
        print(f"warning: {warning}")
    if len(warnings) > _WARNINGS_SHOWN:
        print(f"and {len(warnings) - _WARNINGS_SHOWN} more; --json lists every warning")


def _reader(file: Path) -> Callable[[Path], _Summary]:
    from smcn_twin.files.plant import is_toml
    from smcn_twin.files.section import read_toml

    if not is_toml(file):
        return _table
    keys = {key for key, _ in read_toml(file).entries()}
    if keys & _MARKET_KEYS:
        return _market
    return _gateway if len(keys & _GATEWAY_KEYS) > len(keys & _PLANT_KEYS) else _plant


def _table(file: Path) -> _Summary:
    """One whose header does not fit is taken for the kind of which it names the most columns."""
    from smcn_twin.files.header import HeaderError
    from smcn_twin.files.roads import read_roads

    try:
        return _plant(file)
    except HeaderError as as_services:
        try:
            roads = read_roads(file)
        except HeaderError as as_roads:
            raise max(as_services, as_roads, key=lambda error: error.found) from None
    counts = {"roads": len(roads), "places": len({place for road in roads for place in road[:2]})}
    return _Summary({"kind": "roads", "counts": counts}, ["a valid roads table", _tally(counts)], [])


def _plant(file: Path) -> _Summary:
    from smcn.secure.review import review_access, review_web
    from smcn_twin.files.plant import is_toml, load_plant_file
    from smcn_twin.files.review import review, review_offers
    from smcn_twin.network.review import review_network

    loaded = load_plant_file(file)
    plant = loaded.plant
    kinds = Counter(vertex.kind for vertex in plant.vertices.values())
    tree = {f"{kind}s": kinds[kind] for kind in ("system", "cell", "machine", "vehicle")}
    rest = {
        "services": sum(len(vertex.services) for vertex in plant.vertices.values()),
        "links": len(plant.links),
        "products": len(plant.products),
        "spares": len(loaded.spares),
    }
    if not is_toml(file):
        # A table may be one of several, and is not expected to make a whole plant.
        counts = {**tree, "services": rest["services"]}
        return _Summary({"kind": "services", "counts": counts}, ["a valid service table", _tally(counts)], [])
    lines = [f"a valid plant file for site {plant.site}", _tally(tree), _tally(rest)]
    if plant.network:
        wiring = {"network_nodes": len(plant.network.nodes), "network_links": len(plant.network.links)}
        lines.append(_tally(wiring).replace("_", " "))
        rest |= wiring
    for product in plant.products.values():
        lines.append(f"{product.id}: {' > '.join(step.name for step in product.route)}")
    warnings = [
        *review(plant),
        *review_network(plant),
        *review_access(loaded.twin.broker, loaded.twin.access),
    ]
    warnings += review_web(loaded.twin.web)
    if market := loaded.twin.market:
        lines.append(
            f"on market {market.id} at {market.trade.place}, "
            f"selling {', '.join(market.trade.offers) or 'nothing'}"
        )
        warnings += review_offers(plant, market.trade.offers)
        warnings += review_access(market.broker, market.access) if market.broker else []
    return _Summary({"kind": "plant", "site": plant.site, "counts": tree | rest}, lines, warnings)


def _market(file: Path) -> _Summary:
    from smcn.secure.review import review_access, review_web
    from smcn_twin.files.market import load_market_file

    market, server, _ = load_market_file(file)
    places = {place for carrier in market.carriers.values() for place in carrier.km}
    counts = {"carriers": len(market.carriers), "places": len(places)}
    warnings = [] if market.carriers else ["the market has no carrier, so only plants in one place can trade"]
    warnings += [*review_access(server.broker, server.access), *review_web(server.web)]
    lines = [f"a valid market file for {market.id}", _tally(counts)]
    return _Summary({"kind": "market", "market": market.id, "counts": counts}, lines, warnings)


def _gateway(file: Path) -> _Summary:
    from msgspec import to_builtins

    from smcn.secure.review import review_access
    from smcn_edge.settings import load_settings

    gateway = load_settings(file)
    lines = [f"a valid gateway file for {gateway.id} at site {gateway.site}", f"broker {gateway.broker}"]
    if gateway.warehouse:
        lines.append("holds the warehouse")
    for port in gateway.ports:
        joins = (
            f"cell {port.cell} in system {port.system}"
            if port.cell
            else f"system {port.system}, vehicles only"
        )
        lines.append(f"{port.port} at {port.baud} baud: {joins}")
    lines += (
        f"{each.port} at {each.baud} baud: {each.kind} reader {each.id} at {each.place}"
        for each in gateway.readers
    )
    lines += (f"{server.url}: OPC UA device {server.id}" for server in gateway.servers)
    idle = not (gateway.ports or gateway.readers or gateway.servers or gateway.warehouse)
    warnings = (
        ["the gateway has no [[serial]], [[reader]] or [[opcua]] table, and does not hold the warehouse"]
        if idle
        else []
    )
    warnings += review_access(gateway.broker, gateway.access)
    return _Summary({"kind": "gateway", **to_builtins(gateway, enc_hook=str)}, lines, warnings)


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name[:-1] if count == 1 else name}" for name, count in counts.items())
