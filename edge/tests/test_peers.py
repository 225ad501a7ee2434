"""What a gateway does with a peer's word that is well typed, and odd."""

import random
from unittest.mock import Mock

import pytest
from msgspec.json import encode
from msgspec.structs import replace

from smcn_edge.peers import Peers
from smcn_twin.dispatch.messages import Update
from smcn_twin.dispatch.scrutiny import fault_in
from smcn_twin.model.order import Order
from smcn_twin.simulate.site import Site
from smcn_wire.claim import Claimant
from smcn_wire.mqtt import Message
from smcn_wire.vocabulary import claim_topic, notice_topic, talk_topic, update_topic
from twin.tests.world import random_plant


def huge_bids(talk):
    bids = {call: tuple(replace(b, queue=10**400) for b in each) for call, each in talk.board.bids.items()}
    return replace(talk, board=replace(talk.board, bids=bids))


def with_trips(change):
    return lambda notice: replace(
        notice, trips=tuple(replace(t, parts=change(t.parts)) for t in notice.trips)
    )


def with_moves(**changes):
    return lambda notice: replace(
        notice, offers=tuple(replace(o, move=replace(o.move, **changes)) for o in notice.offers)
    )


class Wired(Site):
    """Just before each update, odd copies come through the real `Peers`: as an update, and bare."""

    def __init__(self, seed, spoil):
        plant, self.spoil = random_plant(random.Random(seed)), spoil
        devices = [name for name, vertex in plant.vertices.items() if vertex.is_device]
        super().__init__(plant, seed, wiring={name: f"g{n % 3}" for n, name in enumerate(devices)})

    def _arrive(self, sender, peer, message):
        assert fault_in(message) is None
        key, topic = ("talk", talk_topic) if self.spoil is huge_bids else ("notice", notice_topic)
        said = getattr(message, key) if isinstance(message, Update) else None
        if said and (odd := self.spoil(said)) != said:
            peers = Peers("test", peer.name, peer.agents, peer.settle)
            peers.opened(Mock())
            bodies = {
                claim_topic: Claimant("older"),
                topic: odd,
                update_topic: replace(message, **{key: odd}),
            }
            peers.received([Message(at("test", sender.name), encode(body)) for at, body in bodies.items()])
        super()._arrive(sender, peer, message)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (huge_bids, "a figure above the limit"),
        (with_trips(lambda parts: parts * 2), "a part is listed twice"),
        (with_trips(lambda parts: ()), "a trip has no parts"),
        (
            with_trips(lambda parts: tuple(replace(p, id="o." + "9" * 5000) for p in parts)),
            "1,000 characters",
        ),
        (with_moves(start=-1.7e308, loaded=1.7e308), "a figure above the limit"),
        (with_moves(service="s" * 25), "too long for a vehicle's controller"),
        (lambda notice: replace(notice, offers=notice.offers * 2), "a part is listed twice"),
        (lambda notice: replace(notice, version=10**30), "a figure above the limit"),
    ],
)
def test_an_odd_message_is_ignored_and_the_shop_goes_on(spoil, cause, caplog):
    for seed in range(3):
        site = Wired(seed, spoil)
        site.go_alone()
        site.take_orders(Order("o", "a", 3))
        site.run(10_000)
        assert len(site.finished) == 3
    assert cause in caplog.text
