"""The data network: its links, and the transfers that the plan puts on them."""

from collections.abc import Sequence
from itertools import pairwise

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.mirror.data import down, transfers
from smcn_twin.mirror.events import LinkSet
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.network import Network, NodeKind
from smcn_twin.model.plan import Transfer


class NodeView(BaseModel):
    id: str
    kind: NodeKind


class LinkView(BaseModel):
    a: str
    b: str
    mbit_s: float
    up: bool = Field(description="False if it is reported down, or ends at an unreachable gateway.")
    load: float = Field(description="The share of the rest of the plan in which its busier direction sends.")


class TransferView(BaseModel):
    order: str
    part: str
    step: int = Field(description="The sending one, from 1.")
    source: str
    target: str
    path: list[str]
    data_mb: float
    start: str
    end: str
    late: bool = Field(description="It misses its deadline, behind other data or because it is sent again.")


class NetworkView(BaseModel):
    nodes: list[NodeView]
    links: list[LinkView]
    transfers: list[TransferView]


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["network"]), twin.mirror

    def set_link(name: str, is_up: bool) -> LinkView:
        network, (a, _, b) = mirror.equipment.plant.network, name.partition(":")
        link = network.link.get((a, b)) if network else None
        if link is None:
            hint = f"a link is written like {network.links[0].id}" if network else "the plant has no network"
            raise HTTPException(404, f"there is no link {name[:100]!r}; {hint}")
        twin.record(LinkSet(link.id, is_up))
        links = network_view(mirror, twin.clock.now()).links
        return next(each for each in links if (each.a, each.b) == link.ends)

    @router.get("/network")
    async def network() -> NetworkView:
        """With the transfers to steps that have not started. A plant with no network has empty lists."""
        await twin.forecasted()
        return network_view(mirror, twin.clock.now())

    @router.post("/links/{id}/down")
    async def link_down(id: str) -> LinkView:
        """`id` is the link's two ends, as `A:B` or `B:A`."""
        return set_link(id, False)

    @router.post("/links/{id}/up")
    async def link_up(id: str) -> LinkView:
        return set_link(id, True)

    return router


def network_view(mirror: Mirror, now: float) -> NetworkView:
    network, tracked = mirror.equipment.plant.network, mirror.book.tracked
    if network is None:
        return NetworkView(nodes=[], links=[], transfers=[])
    ahead = [
        sent
        for sent in transfers(mirror)
        if (each := tracked.get(sent.ticket)) and sent.step + 1 >= each.part.step + bool(each.part.service)
    ]
    end = max(now, mirror.forecast.schedule.makespan if mirror.forecast else now)
    lost, busy_s = down(mirror.equipment, network), _busy_s(network, ahead, now)
    links = []
    for link in network.links:
        a, b = link.ends
        time_s = busy_s[a, b] + busy_s[b, a] if link.half_duplex else max(busy_s[a, b], busy_s[b, a])
        is_up = lost.isdisjoint((link.id, a, b))
        load = min(1.0, time_s / (end - now)) if is_up and end > now else 0.0
        links.append(LinkView(a=a, b=b, mbit_s=link.mbit_s, up=is_up, load=load))
    views = [
        TransferView(
            order=tracked[sent.ticket].booking.order.id,
            part=tracked[sent.ticket].part.id,
            step=sent.step + 1,
            source=sent.source,
            target=sent.target,
            path=list(sent.path),
            data_mb=sent.data_mb,
            start=iso(sent.start),
            end=iso(sent.end),
            late=sent.is_late,
        )
        for sent in ahead
    ]
    nodes = [NodeView(id=node.id, kind=node.kind) for node in network.nodes]
    return NetworkView(nodes=nodes, links=links, transfers=views)


def _busy_s(network: Network, transfers: Sequence[Transfer], now: float) -> dict[tuple[str, str], float]:
    """By sender and receiver, from now on."""
    busy_s = dict.fromkeys(network.link, 0.0)
    for sent in transfers:
        for hop in pairwise(sent.path):
            if link := network.link.get(hop):
                busy_s[hop] += min(8 * sent.data_mb / link.mbit_s, max(0.0, sent.end - now))
    return busy_s
