"""Simulated plants and their market on one fake clock, whose messages are encoded and can be lost."""

import random
from collections import Counter

import msgspec

from smcn_twin.market.messages import FromMarket, FromTwin, Offer
from smcn_twin.market.model import Carrier, Terms
from smcn_twin.market.owner import Owner
from smcn_twin.market.platform import Platform
from smcn_twin.market.provider import Provider
from smcn_twin.market.quoting import quote
from smcn_twin.market.roads import distances
from smcn_twin.market.settings import Market, Trade
from smcn_twin.market.tender import Request, Task, Tender
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from twin.tests.world import World

ROADS = [("a", "b", 1.0), ("b", "c", 1.0), ("c", "port", 1.0)]
TRUCK = Carrier("truck", 0.1, 360.0, 0.99, distances(ROADS), 0.8)
"""Ten seconds a road."""
SILENCE_S = 20.0


def shop(site, machines, route=("turn", "grind", "wash"), **fields):
    """`machines` gives each one's time, and its name is its process and a digit."""
    vertices = [Vertex("hall", "system"), Vertex("cart", "vehicle", "hall", (Service("go", process_s=1),))]
    vertices += (Vertex(cell, "cell", "hall") for cell in {name[:-1] for name in machines})
    vertices += (Vertex(n, "machine", n[:-1], (Service("do", process_s=s),)) for n, s in machines.items())
    products = {"shaft": Product("shaft", tuple(map(Step, route)))}
    return Plant(site, {vertex.id: vertex for vertex in vertices}, products=products, **fields)


def trade(place, **prices):
    offers = {process: Offer(price, pass_rate=0.98) for process, price in prices.items()}
    return Trade(place, offers, "automatic", after_s=5.0, wait_for_repair_s=100.0)


class Member(World):
    def __init__(self, plant, trade, **options):
        super().__init__(plant, **options)
        self.trade, self.is_heard = trade, True
        self.join()

    def join(self):
        self.owner, self.said = Owner(self.mirror, self.trade), None
        self.provider = Provider(self.mirror, "valley", self.trade, self.mirror.book.bookings.get)

    def restart(self):
        self.set_twin(False)
        self.set_twin(True)
        self.join()

    def speak(self):
        said, provider = self.said, self.provider
        for event in self.owner.decide(said.tenders if said else {}, self.now):
            self.record(event)
        if said:
            for event in list(provider.decide(said, self.now)):
                self.record(event)
            provider.party.answer_calls(lambda _, work: self.bid(work))
        progress, lots = provider.progress(said) if said else {}, self.owner.asking(self.now)
        return FromTwin(1, self.trade.place, provider.offers(), provider.party.shown(), progress, lots)

    def bid(self, work):
        if not self.provider.can_do(work):
            return ()
        now, backlog_s = (
            self.planner.what_if(self.now),
            self.provider.backlog_s(self.said, work.process),
        )
        return tuple(filter(None, [quote(now, backlog_s, work, self.trade.offers[work.process])]))

    def lots(self, order):
        return self.mirror.book.bookings[order].lots


class Valley:
    def __init__(self, *members, loss=0.0, seed=0, is_timed=True):
        self.members = {member.plant.site: member for member in members}
        timed = frozenset(["truck"] * is_timed)
        self.market = Market(
            "valley", {"truck": TRUCK}, timed, window_s=3.0, silence_s=SILENCE_S, retry_s=5.0
        )
        self.loss, self.rng, self.now, self.starts = loss, random.Random(seed), 1.0, 0
        self.disk, self.earned, self.awards = {}, {}, Counter()
        self.restart()

    def restart(self):
        """All that the platform has not stored is lost."""
        self.starts += 1
        tenders = [tender for name in self.disk if (tender := self.stored(name)).is_open]
        self.platform = Platform(self.market, f"run{self.starts}", tenders, dict(self.earned), self.stored)
        self.platform.members.listening_since_s = self.now

    def stored(self, name):
        return msgspec.json.decode(self.disk[name], type=Tender) if name in self.disk else None

    def order(self, name, *processes, quantity=2, origin=None, destination="port", **terms):
        tasks = tuple(Task(process, 1.0) for process in processes)
        self.platform.place(
            name, Request(tasks, quantity, 1.0, origin, destination, Terms(**terms)), self.now
        )
        self.commit()

    def commit(self):
        self.disk |= {tender.id: msgspec.json.encode(tender) for tender in self.platform.take_changed()}
        self.earned = dict(self.platform.reputations.earned)

    def carried(self, member, message, kind):
        is_lost = not member.is_heard or self.rng.random() < self.loss
        return None if is_lost else msgspec.json.decode(msgspec.json.encode(message), type=kind)

    def tick(self):
        self.now += 1
        for site, member in self.members.items():
            member.run(self.now - member.now)
            if message := self.carried(member, member.speak(), FromTwin):
                self.platform.hear(site, message, self.now, self.now)
        self.platform.step(self.now, self.now)
        self.commit()
        for site, message in self.platform.messages(self.now).items():
            self.awards.update(message.board.awards.keys() - self.awards.keys())
            member = self.members[site]
            member.said = self.carried(member, message, FromMarket) or member.said

    def run(self, seconds):
        for _ in range(seconds):
            self.tick()

    def until(self, holds, seconds=2000):
        for _ in range(seconds):
            if holds():
                return
            self.tick()
        raise AssertionError([(name, [line.text for line in self.stored(name).log]) for name in self.disk])

    def until_state(self, name, state):
        self.until(lambda: self.stored(name).state == state)
        return self.stored(name)

    def worked(self):
        """By site and process, the operations that machines have truly completed."""
        counts = Counter()
        for site, member in self.members.items():
            for machine, count in member.worked.items():
                counts[site, machine[:-1]] += count
        return dict(counts)
