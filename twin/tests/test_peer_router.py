"""Who gets which messages, on the simulated site."""

import random
from collections import Counter

import pytest

from smcn_twin.dispatch.messages import Hello, Update
from smcn_twin.dispatch.peer_router import EVERYONE
from smcn_twin.execute.messages import Notice
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Move
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from smcn_twin.model.share import Share
from smcn_twin.simulate.site import Site
from twin.tests.test_negotiation_properties import FAULTS, SEEDS, bring_back_the_twin, disturb
from twin.tests.world import World, check_the_books, random_plant


def line_plant(machines, vehicles=1):
    """The product takes the first two machines. Each device has a gateway of its own name."""
    vertices = [Vertex("s", "system")]
    vertices += (Vertex(f"v{n}", "vehicle", "s", (Service("go", 1, 0, 5),)) for n in range(vehicles))
    for n in range(machines):
        services = (Service("1", 1, 0, 20),)
        vertices += Vertex(f"c{n}", "cell", "s"), Vertex(f"m{n}", "machine", f"c{n}", services, buffer=0)
    products = {"a": Product("a", (Step("c0"), Step("c1")))}
    return Plant("test", {vertex.id: vertex for vertex in vertices}, products=products)


def one_each(plant):
    return {name: name for name, vertex in plant.vertices.items() if vertex.is_device}


class Counted(World):
    def __init__(self, plant):
        self.received = Counter()
        super().__init__(plant, wiring=one_each(plant))
        self._repeat()
        self.run(100)
        self.received.clear()

    def _arrive(self, sender, peer, message):
        self.received[peer.name] += 1
        super()._arrive(sender, peer, message)


def test_the_same_work_takes_the_same_messages_with_3_gateways_and_with_30():
    counts = []
    for machines in (2, 29):
        world = Counted(line_plant(machines))
        world.order("o", "a", 5)
        world.run_to_the_end()
        counts.append(world.received)
    assert counts[0] == counts[1]
    assert counts[1].keys() == {"v0", "m0", "m1"}


def test_an_idle_site_is_silent_also_after_work_and_after_the_twin_was_away():
    world = Counted(line_plant(5))
    world.order("o", "a", 3)
    world.run(50)
    world.set_twin(False)
    world.run(50)
    world.set_twin(True)
    world.run_to_the_end()
    world.run(100)
    world.received.clear()
    world.run(1000)
    assert not world.received


def test_a_gateway_without_the_twin_hears_all_and_the_others_do_not_hear_each_other():
    world = Counted(line_plant(10))
    world.set_uplink("m5", False)
    world.run(100)
    for name, gateway in world.gateways.items():
        heard = {peer for peer, notice in gateway.agents.executor.peers.items() if notice.room}
        assert heard == (world.gateways.keys() - {name} if name == "m5" else {"m5"})


class Scripted(Site):
    """It has no twin and no repeats: a test hands out the shares, and may have messages dropped."""

    def __init__(self, plant, parts):
        """`parts` gives the source, target and vehicle of each part's one move, the earliest first."""
        super().__init__(plant, wiring=one_each(plant))
        self.drops, self.parts = lambda sender, peer, message: False, parts

    def begin(self):
        for name in self.gateways:
            self.start(name)
        for gateway in self.gateways.values():
            self.hand_out(gateway)
        self.run(1)

    def hand_out(self, gateway, moves=()):
        buffers = {gateway.name: 0} if gateway.name[0] == "m" else {}
        live = {move.ticket: 0 for move in moves}
        share = Share(moves=moves, buffers=buffers, warehouse=gateway.is_warehouse, live=live)
        gateway.follow(None, gateway.docket, share)

    def plan(self):
        moves = [Move(n, 0, *way, "go", 1, n, n + 1, n + 2) for n, way in enumerate(self.parts, 1)]
        for name, gateway in self.gateways.items():
            own = tuple(m for m in moves if name == ("v0" if m.source == WAREHOUSE else m.source))
            for move in own:
                self.whereabouts[move.ticket] = move.source
                gateway.agents.executor.floor.hold(Part(f"o.{move.ticket}", move.ticket, place=move.source))
            self.hand_out(gateway, own)

    def _carry(self, sender, peer, message):
        if not self.drops(sender.name, peer.name, message):
            super()._carry(sender, peer, message)


@pytest.mark.parametrize("is_unknown", [False, True])
def test_a_first_hand_over_waits_for_no_repeat(is_unknown):
    site = Scripted(line_plant(3), [("m0", "m1", "v0")])
    site.drops = lambda *_: is_unknown
    site.begin()
    site.drops = lambda *_: False
    site.plan()
    site.run(0)
    assert site.gateways["v0"].agents.executor.floor.states["v0"] == "busy"


def test_a_move_is_not_overtaken_while_its_target_is_asked_for_room():
    site = Scripted(line_plant(2), [("m0", "m1", "v0"), ("m0", WAREHOUSE, "v0")])
    site.begin()
    site.plan()
    site.run(100)
    assert [haul.leg.target for haul in site.hauls] == ["m1", WAREHOUSE]


def test_a_target_that_never_answers_holds_a_vehicle_up_only_until_the_next_repeat():
    site = Scripted(line_plant(2), [("m0", "m1", "v0"), ("m0", WAREHOUSE, "v0")])
    site.begin()
    site.drops = lambda sender, *_: sender == "m1"
    site.plan()
    site.after(1, site._repeat)
    site.run(20)
    assert [haul.leg.target for haul in site.hauls] == [WAREHOUSE]


def test_the_last_update_of_a_hand_over_may_be_lost():
    site = Scripted(line_plant(2), [("m0", "m1", "v0")])
    site.begin()
    site.drops = lambda _, __, message: isinstance(message, Update) and message.is_empty
    site.plan()
    site.run(100)
    memory = site.gateways["m1"].agents.executor.memory
    assert memory.taken
    site.drops = lambda *_: False
    site._repeat()
    site.run(100)
    assert not memory.taken
    assert all(gateway.router.outgoing(is_repeat=True) == [] for gateway in site.gateways.values())


def test_a_deadlock_across_five_gateways_sends_one_part_to_the_warehouse():
    site = Scripted(line_plant(6), [(f"m{n}", f"m{(n + 1) % 5}", "v0") for n in range(5)])
    site.begin()
    site.plan()
    site.run(1000)
    assert [site.whereabouts[ticket] for ticket in range(1, 6)] == [WAREHOUSE, "m2", "m3", "m4", "m0"]


class OlderRouter:
    """Stands in for the router of a gateway that reads and sends only whole notices and talk."""

    is_twin_away = False

    def __init__(self, agents):
        self.agents, self.notice, self.talk, self.forget = agents, None, None, agents.lose

    def hear(self, peer, message):
        (self.agents.executor if isinstance(message, Notice) else self.agents).hear(peer, message)
        return True

    def take(self, outcome):
        self.notice, self.talk = outcome.notice or self.notice, outcome.talk or self.talk

    def stop_waiting(self):
        return False

    def outgoing(self, is_repeat=False):
        return []


class Mixed(World):
    """Gateway `g1` is an older one. Whole notices and talk pass between it and each of the others."""

    def publish(self, gateway, outcome):
        if gateway.name == "g1" and not isinstance(gateway.router, OlderRouter):
            gateway.router = OlderRouter(gateway.agents)
        super().publish(gateway, outcome)
        self._send(gateway, [(EVERYONE, each) for each in (outcome.notice, outcome.talk) if each])

    def _repeat(self):
        for gateway in self.gateways.values():
            if router := gateway.router:
                self._send(gateway, [(EVERYONE, each) for each in (router.notice, router.talk) if each])
        super()._repeat()

    def _carry(self, sender, peer, message):
        if isinstance(message, Hello | Update) != ("g1" in (sender.name, peer.name)):
            super()._carry(sender, peer, message)


@pytest.mark.parametrize("kind", [World, Mixed])
@pytest.mark.parametrize("seed", SEEDS)
def test_many_gateways_make_every_part_once_over_bad_links(seed, kind):
    rng = random.Random(seed)
    plant = random_plant(rng)
    wiring = {name: f"g{rng.randint(1, 7)}" for name in one_each(plant)}
    world = kind(plant, seed, lag_s=rng.choice([0.1, 3]), loss=rng.choice([0.05, 0.2]), wiring=wiring)
    for number in range(3):
        world.order(f"o{number}", rng.choice("abc"), rng.randint(1, 5))
    faults = [fault for fault in FAULTS if fault != "urgent"] + rng.choice([[], ["twin", "uplink"]])
    for _ in range(15):
        world.run(rng.uniform(0, 60))
        disturb(world, rng, faults)
    bring_back_the_twin(world)
    check_the_books(world)
