"""A plant's gateways and devices, over links that can lose, double, delay and reorder their messages."""

import random
from collections.abc import Mapping

from smcn_twin.dispatch.agents import Outcome
from smcn_twin.dispatch.messages import PeerMessage
from smcn_twin.dispatch.peer_router import EVERYONE, Outgoing
from smcn_twin.dispatch.policies import Policy
from smcn_twin.model.briefing import Docket, handbook_of
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Vertex
from smcn_twin.model.share import Share
from smcn_twin.simulate.device import Device
from smcn_twin.simulate.gateway import Gateway
from smcn_twin.simulate.ground import Ground

BUSY_S = 3000
"""After this much time, whatever is done at intervals is done seldom, so that a long wait is cheap."""


class Site(Ground):
    def __init__(
        self,
        plant: Plant,
        seed: int = 0,
        lag_s: float = 0.0,
        loss: float = 0.0,
        wiring: Mapping[str, str] | None = None,
        policy: Policy | None = None,
    ) -> None:
        """`wiring` gives each device's gateway, or else each system has one. The first has the warehouse.

        A message takes up to `lag_s`. Between gateways a share `loss` is lost, and as many come twice.
        """
        super().__init__()
        self.plant, self.rng, self.lag_s, self.loss = plant, random.Random(seed), lag_s, loss
        systems = [vertex.id for vertex in plant.vertices.values() if vertex.kind == "system"]
        names = list(dict.fromkeys(wiring.values())) if wiring else systems
        self.gateways = {name: Gateway(self, self, name, name == names[0], policy) for name in names}
        self.keeper = self.gateways[names[0]]
        self.devices: dict[str, Device] = {}
        for vertex in plant.vertices.values():
            if vertex.is_device:
                self.add(vertex, wiring[vertex.id] if wiring else plant.system_of(vertex.id) or "")
        if loss:
            self.after(1, self._repeat)

    def go_alone(self) -> None:
        """Start the gateways as if the twin had briefed them, and then gone for good."""
        for gateway in self.gateways.values():
            gateway.is_alone = True
            self.start(gateway.name)
            gateway.follow(handbook_of(self.plant), Docket(), Share(warehouse=gateway.is_warehouse))

    def add(self, vertex: Vertex, gateway: str) -> None:
        device = self.devices[vertex.id] = Device(self, vertex, self.gateways[gateway])
        self.gateways[gateway].devices[vertex.id] = device
        device.plug()

    def take_orders(self, *orders: Order) -> list[Order]:
        """At the warehouse's gateway. Gives them back under the ids that they have there."""
        agents = self.keeper.agents
        assert agents is not None, "the warehouse's gateway is down"
        taken = [agents.take_order(order) for order in orders]
        self.route_lengths |= {order.id: len(self.plant.products[order.product].route) for order in taken}
        self.keeper.settle()
        return taken

    def start(self, name: str) -> None:
        gateway = self.gateways[name]
        if gateway.agents is None:
            gateway.start()

    def kill(self, name: str) -> None:
        self.gateways[name].stop()
        for peer in self.gateways.values():
            peer.lose(name)

    def lag(self) -> float:
        return self.rng.uniform(0, self.lag_s)

    def publish(self, gateway: Gateway, outcome: Outcome) -> None:
        if gateway.router and len(self.gateways) > 1:
            gateway.router.take(outcome)
            self._send(gateway, gateway.router.outgoing())

    def _send(self, sender: Gateway, messages: Outgoing) -> None:
        for to, message in messages:
            for peer in self.gateways.values() if to == EVERYONE else [self.gateways[to]]:
                if peer is not sender:
                    self._carry(sender, peer, message)

    def _carry(self, sender: Gateway, peer: Gateway, message: PeerMessage) -> None:
        copies = self.rng.choices([0, 1, 2], [self.loss, 1 - 2 * self.loss, self.loss])[0]
        for _ in range(copies):
            self.after(self.lag(), self._arrive, sender, peer, message)

    def _arrive(self, sender: Gateway, peer: Gateway, message: PeerMessage) -> None:
        peer.hear(sender.name, message)
        if sender.agents is None:
            # It comes after the sender's will, so only the silence that follows tells.
            self.after(self.lag(), lambda: None if sender.agents else peer.lose(sender.name))

    def _repeat(self) -> None:
        for gateway in self.gateways.values():
            if router := gateway.router:
                if router.stop_waiting():
                    gateway.settle()
                self._send(gateway, router.outgoing(is_repeat=True))
        self.after(25 if self.now < BUSY_S else 500, self._repeat)
