"""Differences bring every gateway to its whole share, whatever becomes of them on the way."""

import os
import random

import msgspec
import pytest
from msgspec.structs import replace

from smcn_twin.execute.floor import Floor
from smcn_twin.execute.share import ShareCopy
from smcn_twin.mirror import briefing
from smcn_twin.mirror.shares import Recipient, Shares, shares
from smcn_twin.model.command import Command, Difference
from smcn_twin.model.plan import Operation
from smcn_twin.model.share import Header, Share, Work, join, split
from twin.tests.shops import busy_shop, small_plant
from twin.tests.test_shop_properties import disturb, place_orders
from twin.tests.world import World, check_the_books, random_plant

SEEDS = range(int(os.environ.get("SMCN_SEEDS", "12")))


class Link:
    """A second twin's end and a gateway's, beside a world. Commands go as JSON, and only when delivered."""

    def __init__(self, world, name, room_bytes=2**20, takes_differences=True):
        self.world, self.name, self.room_bytes = world, name, room_bytes
        self.shares, self.copy = Shares(world.mirror, "twin"), ShareCopy()
        self.recipient = Recipient(name, takes_differences, self.post)
        self.under_way = []

    def post(self, command):
        text = msgspec.json.encode(command)
        if fits := len(text) <= self.room_bytes:
            self.under_way.append(msgspec.json.decode(text, type=Command))
        return fits

    def send(self, is_planned=False, reviews=False):
        recipients = {self.name: self.recipient}
        self.shares.update(recipients, is_planned)
        self.shares.catch_up(recipients)
        if reviews:
            self.shares.review(recipients)
            self.shares.briefing.renew_handbook()
            self.shares.briefing.renew_docket()
        self.shares.send([self.recipient])

    def deliver(self):
        commands, self.under_way = self.under_way, []
        for command in commands:
            self.recipient.conclude(self.copy.obey(command))
        return commands

    def level(self):
        commands = []
        while True:
            self.send(reviews=True)
            if self.recipient.unanswered and not self.under_way:
                self.post(self.recipient.unanswered)
            if not (self.under_way or self.shares.is_behind):
                assert join(self.copy.header, self.copy.work) == shares(self.world.mirror)[self.name]
                return commands
            commands += self.deliver()


@pytest.fixture
def small_slices(monkeypatch):
    for name, value in {"AT_ONCE": 3, "SLICE": 2, "RIDERS": 1}.items():
        monkeypatch.setattr(f"smcn_twin.mirror.shares.{name}", value)


@pytest.mark.parametrize("seed", SEEDS)
def test_lost_doubled_and_reordered_differences_end_in_the_whole_share(seed, small_slices):
    rng = random.Random(seed)
    world = World(
        random_plant(rng, on_failure=rng.choice(["restart", "hold", "scrap"]), parts_in_plan=8), seed
    )
    link = Link(world, rng.choice(list(world.gateways)), takes_differences=seed % 4 > 0)
    place_orders(world, rng)
    world.clear_held_parts()
    for _ in range(60):
        world.run(rng.uniform(0, 20))
        if rng.random() < 0.4:
            disturb(world, rng)
        if link.name not in shares(world.mirror):
            link.recipient = Recipient(link.name, link.recipient.takes_differences, link.post)
            continue
        link.send(rng.random() < 0.5, rng.random() < 0.5)
        link.under_way = [each for each in link.under_way for _ in range(rng.choice([0, 1, 1, 1, 2]))]
        rng.shuffle(link.under_way)
        if rng.random() < 0.6:
            link.deliver()
            assert not any(map(link.copy.is_void, world.mirror.book.tracked))
        if rng.random() < 0.3:
            link.level()
            assert link.copy.command.docket == briefing.docket(world.mirror)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shop_works_on_slices_and_whole_shares_and_its_indexes_stay_true(seed, small_slices):
    rng = random.Random(seed)
    plant = random_plant(rng, on_failure=rng.choice(["restart", "hold", "scrap"]))
    world = World(plant, seed, lag_s=rng.choice([0.1, 3]), loss=0.1)
    world.takes_whole.update(name for name in world.gateways if rng.random() < 0.3)
    world.set_twin(False)
    world.set_twin(True)
    place_orders(world, rng)
    world.clear_held_parts()
    for _ in range(20):
        world.run(rng.uniform(0, 60))
        disturb(world, rng)
        for floor in (each.agents.executor.floor for each in world.gateways.values() if each.agents):
            if floor.memory.term % 2 == 0:
                fresh = Floor(floor.gateway, floor.memory, floor.share)
                for index in ("operations", "moves", "queues", "offers", "to_retire"):
                    assert getattr(floor, index) == getattr(fresh, index)
                assert {place: there for place, there in floor.at.items() if there} == fresh.at
    world.run_to_the_end()
    world.run(40_000)
    check_the_books(world)
    assert {name: each.share for name, each in world.gateways.items()} == shares(world.mirror)


def test_a_share_survives_being_split():
    for share in shares(busy_shop().mirror).values():
        assert share.operations
        assert join(*split(share)) == share


def test_a_share_comes_in_pieces_that_the_broker_takes(caplog):
    link = Link(busy_shop(quantity=60), "hall", room_bytes=1000)
    commands = link.level()
    assert [each.difference.more for each in commands] == [True] * (len(commands) - 1) + [False]
    assert len(commands) > 10
    assert "gateway hall cannot negotiate" in caplog.text


def test_a_change_overtakes_a_backlog_and_names_only_its_tickets(monkeypatch):
    world = busy_shop(quantity=30)
    monkeypatch.setattr("smcn_twin.mirror.shares.SLICE", 5)
    link = Link(world, "hall")
    link.shares.update({}, is_planned=True)
    link.send()
    world.order("rush", "bar", 1)
    link.send()
    first, second = (each.difference for each in link.under_way)
    assert (len(first.work), first.base, second.base) == (5, None, link.under_way[0].seq)
    assert second.work.keys() == {world.mirror.book.last_ticket}
    link.level()


def test_progress_alone_sends_nothing_until_the_review():
    world = busy_shop(product="bar", quantity=2)
    link = Link(world, "hall")
    link.level()
    world.run_to_the_end()
    link.send()
    assert not link.under_way
    (command,) = link.level()
    assert list(command.difference.work.values()) == [None, None]


def test_a_docket_travels_as_the_lines_that_have_changed():
    world = busy_shop()
    link = Link(world, "annex")
    link.level()
    docket = link.shares.briefing.docket
    world.devices["saw1"].fail()
    world.run(1)
    link.level()
    assert link.shares.briefing.docket is docket
    world.order("next", "bar", 1)
    (command,) = link.level()
    assert (command.docket, list(command.difference.docket.docket.lines)) == (None, ["next"])


def test_a_piece_of_a_share_voids_nothing_and_hands_nothing_back():
    copy, old = ShareCopy(), Operation(1, 0, "m", "s", 0, 1)
    copy.obey(Command("twin", 1, 1, Share(operations=(old,), live={1: 0, 2: 0}, last_ticket=2)))
    header = Header(last_ticket=4, term=2)
    copy.obey(Command("twin", 2, 1, difference=Difference(header, {4: Work()}, more=True)))
    assert (copy.header.term, [t for t in range(1, 5) if copy.is_void(t)]) == (0, [])
    last = Difference(header, {2: Work(), 3: Work()}, base=1)
    assert copy.obey(Command("twin", 2, 3, difference=replace(last, base=2))).outcome == "no_base"
    assert copy.obey(Command("twin", 3, 2, difference=last)).outcome == "no_base"
    assert copy.obey(Command("twin", 2, 2)).outcome == "unreadable"
    assert copy.obey(Command("twin", 2, 2, difference=last)).outcome == "applied"
    assert (copy.header.term, [t for t in range(1, 5) if copy.is_void(t)]) == (2, [1])


def test_a_vehicle_is_given_the_drive_from_where_it_stands():
    travel = {"cart1": {"warehouse": 7.0}, "saw": {"warehouse": 30.0}, "warehouse": {"saw": 30.0}}
    world = World(small_plant(travel=travel))
    world.order("o", "bar", 2)
    world.run_to_the_end()
    assert [haul.fetch_s for haul in world.hauls if haul.leg.source == "warehouse"] == [1 + 7, 1 + 30]
