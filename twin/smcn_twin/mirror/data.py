"""What the twin believes of the data network. It hears of links and gateways, but never sees the data."""

from itertools import pairwise

from msgspec.structs import replace

from smcn_twin.mirror.book import Tracked
from smcn_twin.mirror.equipment import Equipment
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.network import Network
from smcn_twin.model.plan import Transfer
from smcn_twin.model.shop import Data, Shop


def down(equipment: Equipment, network: Network) -> frozenset[str]:
    """The links that are reported down, and the gateways that have been seen and are unreachable."""
    lost = (
        name
        for name, gateway in equipment.gateways.items()
        if not gateway.online and (node := network.node.get(name)) and node.kind == "gateway"
    )
    return frozenset((*equipment.links_down, *lost))


def with_network(mirror: Mirror, shop: Shop, network: Network) -> Shop:
    lost, tracked = down(mirror.equipment, network), mirror.book.tracked
    planned = {(each.ticket, each.step): each for each in mirror.plan.transfers}

    def data_of(each: Tracked) -> Data | None:
        part = each.part
        if each.made is None or each.made[0] != part.step - 1 or part.state == "running":
            return None
        source, made = each.made[1], min(each.made[2], shop.now)
        sent = planned.get((part.ticket, part.step - 1))
        if sent is None or sent.source != source or sent.start > shop.now:
            return Data(source, made)
        if sent.start < made:
            sent = replace(sent, start=made, end=sent.end + made - sent.start)
        return Data(source, made, sent if sent.end <= shop.now or _is_whole(sent, network, lost) else None)

    demands = tuple(
        replace(demand, data=data) if (data := data_of(tracked[demand.part.ticket])) else demand
        for demand in shop.demands
    )
    return replace(shop, demands=demands, network=network, down=lost)


def _is_whole(transfer: Transfer, network: Network, lost: frozenset[str]) -> bool:
    links = map(network.link.get, pairwise(transfer.path))
    return all(link and lost.isdisjoint((link.id, *link.ends)) for link in links)
