"""What the twin believes of the data network. It hears of links and gateways, but never sees the data."""

from collections.abc import Iterator
from itertools import pairwise

from msgspec.structs import replace

from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.network import Network
from smcn_twin.model.plan import Transfer
from smcn_twin.network.routes import Routes, routes_of
from smcn_twin.planning.shop import Data


def down(equipment: Equipment, network: Network) -> frozenset[str]:
    """The links that are reported down, and the gateways that have been seen and are unreachable."""
    lost = (
        name
        for name, gateway in equipment.gateways.items()
        if not gateway.online and (node := network.node.get(name)) and node.kind == "gateway"
    )
    return frozenset((*equipment.links_down, *lost))


def routes_up(equipment: Equipment) -> Routes | None:
    network = equipment.plant.network
    return routes_of(network, down(equipment, network)) if network else None


def transfers(mirror: Mirror) -> Iterator[Transfer]:
    """Those that had set out when the plan was last timed, and then the rest."""
    return mirror.forecast.transfers() if mirror.forecast else iter(mirror.plan.transfers)


def data_in_transit(mirror: Mirror, routes: Routes, now: float) -> dict[int, Data]:
    """By ticket, for each part whose last step has made data for its next."""
    planned, found = {(each.ticket, each.step): each for each in transfers(mirror)}, {}
    for ticket, each in mirror.book.tracked.items():
        if each.made is None or each.made[0] != each.part.step - 1 or each.part.state == "running":
            continue
        source, made, sent = each.made[1], min(each.made[2], now), planned.get((ticket, each.part.step - 1))
        if sent is None or sent.source != source or sent.start > now:
            found[ticket] = Data(source, made)
            continue
        if sent.start < made:
            sent = replace(sent, start=made, end=sent.end + made - sent.start)
        is_whole = sent.end <= now or all(map(routes.channel.__contains__, pairwise(sent.path)))
        found[ticket] = Data(source, made, sent if is_whole else None)
    return found
