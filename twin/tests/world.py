"""A whole site in one process: the real mirror, planner and executors, over links that misbehave.

The devices keep their own account of where each part is, which is the truth that the tests compare with.
"""

import heapq
import itertools
import random
from collections import Counter, defaultdict, deque

import msgspec

from smcn_twin.execute.executor import Executor
from smcn_twin.execute.floor import Memory
from smcn_twin.execute.messages import Haul, Reading
from smcn_twin.improver import improve
from smcn_twin.mirror import decisions, events
from smcn_twin.mirror.overruns import Overruns
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from smcn_twin.model.report import DeviceReport, PartReport
from smcn_twin.model.share import Share
from smcn_twin.planner import Planner
from smcn_twin.schedule.problem import Stop
from smcn_twin.schedule.solve import solve


def random_plant(rng, **fields):
    """Small buffers and routes that run both ways, so that buffers fill up and wait for each other."""
    vertices, processes = [], [f"p{n}" for n in range(rng.randint(2, 4))]

    def services(process):
        return tuple(
            Service(
                str(n), rng.randint(1, 9), rng.randint(0, 5), rng.randint(5, 60), 0, rng.random(), process
            )
            for n in range(rng.randint(1, 2))
        )

    def somewhere():
        return rng.uniform(0, 9), rng.uniform(0, 9)

    systems = [f"s{n}" for n in range(rng.randint(1, 3))]
    for number, system in enumerate(systems):
        vertices.append(Vertex(system, "system", location=somewhere()))
        for n in range(rng.randint(number == 0, 2)):
            vertices.append(
                Vertex(f"v{number}{n}", "vehicle", system, services(None), capacity=rng.randint(1, 3))
            )
    for number, process in enumerate([*processes, rng.choice(processes)]):
        vertices.append(Vertex(f"c{number}", "cell", rng.choice(systems)))
        for n in range(rng.randint(1, 2)):
            buffer = rng.choice([0, 0, 1, 2, None])
            vertices.append(
                Vertex(f"m{number}{n}", "machine", f"c{number}", services(process), somewhere(), buffer)
            )
    products = {
        name: Product(name, tuple(Step(rng.choice(processes)) for _ in range(rng.randint(1, 4))))
        for name in "abc"
    }
    return Plant("test", {v.id: v for v in vertices}, products=products, warehouse_location=(0, 0), **fields)


def search(problem, warm, share):
    return solve(problem, Stop(iterations=round(1000 * share)), clock=lambda: 0.0, warm=warm, workers=1)


class Device:
    repair_s = None

    def __init__(self, world, vertex, gateway):
        self.world, self.vertex, self.gateway = world, vertex, gateway
        self.reading, self.boot_id, self.command, self.plugged = Reading("idle"), 1, None, True

    def obey(self, command):
        assert self.reading.state != "busy"
        if self.reading.state == "failed":
            return self.tell("failed", "refused", command.job)
        self.command = command
        self.tell("busy", "running", command.job)
        if isinstance(command, Haul):
            assert len(command.parts) <= (self.vertex.capacity or 1)
            return self.world.after(command.fetch_s, self.load, command)
        assert self.world.whereabouts[command.part.ticket] == self.vertex.id
        return self.world.after(command.duration_s, self.finish, command)

    def load(self, command):
        if command is self.command:
            self.world.shift(command.parts, command.leg.source, self.vertex.id)
            self.tell("busy", "loaded")
            self.world.after(command.carry_s, self.finish, command)

    def finish(self, command):
        if command is self.command:
            self.command = None
            if isinstance(command, Haul):
                self.world.shift(command.parts, self.vertex.id, command.leg.target)
                self.world.hauls.append(command)
            else:
                self.world.made[command.part.id, command.part.ticket].append(command.part.step)
                self.world.worked[self.vertex.id] += 1
            self.tell("idle", "done")

    def fail(self, repair_s=None):
        self.repair_s = repair_s
        progress = {"running": "aborted", "loaded": "aborted_loaded"}.get(self.reading.progress)
        self.command = None
        self.tell("failed", progress or self.reading.progress)

    def repair(self):
        if self.reading.state == "failed":
            self.tell("idle", self.reading.progress)

    def reboot(self):
        self.boot_id, self.command, self.reading = self.boot_id + 1, None, Reading("idle")
        if self.plugged:
            self.plug()

    def unplug(self):
        self.plugged = False
        if self.gateway.executor:
            self.gateway.executor.disconnect(self.vertex.id)
            self.report("unreachable")

    def plug(self):
        self.plugged = True
        if self.gateway.executor:
            self.gateway.executor.connect(self.vertex.id, self.boot_id, self.reading)
            self.report()

    def tell(self, state, progress, job=None):
        self.reading = Reading(state, job or self.reading.job, progress)
        if self.plugged and self.gateway.executor:
            self.gateway.executor.update(self.vertex.id, self.reading)
            self.report()

    def report(self, status=None):
        status = status or ("failed" if self.reading.state == "failed" else "online")
        repair_s = self.repair_s if status == "failed" else None
        self.gateway.outbox.append(
            DeviceReport(self.vertex.id, status, self.vertex, self.gateway.name, 0, repair_s)
        )
        self.gateway.settle()


class Gateway:
    def __init__(self, world, name, is_warehouse):
        self.world, self.name, self.is_warehouse = world, name, is_warehouse
        self.disk = msgspec.json.encode(Memory(name))
        self.share, self.share_number, self.executor = Share(), 0, None
        self.outbox, self.numbers, self.devices = deque(), itertools.count(1), []

    def start(self):
        if not self.executor:
            self.executor = Executor(self.name, msgspec.json.decode(self.disk, type=Memory), self.share)
            self.world.record(events.GatewaySeen(self.name, self.name, True, self.is_warehouse))
            for device in self.devices:
                (device.plug if device.plugged else device.unplug)()
            self.settle()

    def kill(self):
        self.executor = None
        self.world.record(events.GatewaySeen(self.name, self.name, False, self.is_warehouse))
        for peer in self.world.gateways.values():
            if peer.executor:
                peer.executor.lose(self.name)
                peer.settle()

    def settle(self):
        world, effects = self.world, self.executor.settle()
        self.disk = msgspec.json.encode(self.executor.memory)
        self.outbox += map(PartReport, effects.reports)
        if self.outbox:
            world.after(world.lag(), self.deliver, len(self.outbox))
        if effects.notice:
            self.notice = effects.notice
            self.broadcast()
        for command in effects.commands:
            world.after(0, self.send, command, self.executor)

    def send(self, command, sender):
        device = self.world.devices[command.device]
        # A command is lost with the session that it was sent in.
        if (
            sender is self.executor
            and device.plugged
            and sender.memory.devices[command.device].job == command.job
        ):
            device.obey(command)

    def deliver(self, count):
        for _ in range(min(count, len(self.outbox))):
            self.world.record(events.Reported(self.name, next(self.numbers), self.outbox.popleft()))

    def broadcast(self):
        for peer in self.world.gateways.values():
            for _ in range(self.world.copies() if peer is not self else 0):
                self.world.after(self.world.lag(), peer.hear, self.name, self.notice)

    def hear(self, peer, notice):
        if self.executor:
            self.executor.hear(peer, notice)
            self.settle()

    def follow(self, number, share):
        if self.executor and number > self.share_number:
            self.share, self.share_number = share, number
            self.executor.follow(share)
            self.settle()


class World:
    def __init__(self, plant, seed=0, lag_s=0.0, loss=0.0, searches=False):
        self.plant, self.rng, self.lag_s, self.loss = plant, random.Random(seed), lag_s, loss
        self.now, self.agenda, self.ticks = 0.0, [], itertools.count()
        self.mirror, self.planner, self.causes, self.is_planning = Mirror(), Planner(), [], False
        self.searches, self.overruns = searches, Overruns(self.mirror, least_s=1 + 4 * lag_s)
        self.journal, self.plans, self.hauls = [], [], []
        self.whereabouts = defaultdict(lambda: WAREHOUSE)
        self.made, self.worked = defaultdict(list), Counter()
        systems = [vertex.id for vertex in plant.vertices.values() if vertex.kind == "system"]
        self.gateways = {name: Gateway(self, name, name == systems[0]) for name in systems}
        self.devices = {}
        self.record(events.Started(1, plant))
        for vertex in plant.vertices.values():
            if vertex.is_device:
                self.add(vertex, plant.system_of(vertex.id))
        for gateway in self.gateways.values():
            gateway.start()
        self.run(1)
        self.keep_watch()
        if loss:
            self.repeat_notices()

    def add(self, vertex, system):
        device = self.devices[vertex.id] = Device(self, vertex, self.gateways[system])
        device.gateway.devices.append(device)
        device.plug()

    def lag(self):
        return self.rng.uniform(0, self.lag_s)

    def copies(self):
        return self.rng.choices([0, 1, 2], [self.loss, 1 - 2 * self.loss, self.loss])[0]

    def repeat_notices(self):
        for gateway in self.gateways.values():
            if gateway.executor:
                gateway.broadcast()
        self.after(25 if self.now < 3000 else 500, self.repeat_notices)

    def keep_watch(self):
        self.causes += self.overruns.late_jobs(self.now)
        for event in self.overruns.overdue_repairs(self.now):
            self.record(event)
        self.wake_planner()
        self.after(5 if self.now < 3000 else 500, self.keep_watch)

    def after(self, delay_s, action, *arguments):
        heapq.heappush(self.agenda, (self.now + delay_s, next(self.ticks), action, arguments))

    def run(self, span_s, until=lambda: False):
        end = self.now + span_s
        while self.agenda and self.agenda[0][0] <= end and not until():
            self.now, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
        if not until():
            self.now = end

    def run_to_the_end(self):
        book = self.mirror.book
        self.run(100_000, until=lambda: not book.open and not book.tracked)
        assert not book.open, [decisions.order_state(self.mirror, each) for each in book.open.values()]
        assert not book.tracked

    def shift(self, parts, source, target):
        for part in parts:
            assert self.whereabouts[part.ticket] == source
            self.whereabouts[part.ticket] = target
        vertex = self.plant.vertices.get(target)
        if vertex and vertex.buffer is not None:
            there = [
                t
                for t, place in self.whereabouts.items()
                if place == target and t in self.mirror.book.tracked
            ]
            assert len(there) <= vertex.buffer + 1

    def order(self, name, product, quantity, **terms):
        self.record(events.OrderPlaced(Order(name, product, quantity, **terms), self.plant.products[product]))

    def state(self, order):
        return decisions.order_state(self.mirror, self.mirror.book.bookings[order])

    def record(self, event):
        causes = self.mirror.apply(event, self.now)
        if causes is not None:
            self.journal.append((event, self.now))
            self.causes += causes
            for issue in decisions.issues(self.mirror):
                self.journal.append((issue, self.now))
                self.causes += self.mirror.apply(issue, self.now)
        self.wake_planner()

    def wake_planner(self):
        if self.causes and not self.is_planning:
            self.is_planning = True
            self.after(0, self.plan)

    def plan(self):
        shop, causes, self.causes = decisions.snapshot(self.mirror, self.now), self.causes, []
        plan = self.planner.plan(shop, self.mirror.plan, causes)
        self.after(self.lag(), self.adopt, shop, plan, self.searches)

    def adopt(self, shop, plan, then_search):
        self.plans.append(plan)
        self.record(events.Planned(plan, 0.0))
        self.causes += decisions.overtaken(self.mirror, shop)
        for name, share in decisions.shares(self.mirror).items():
            self.after(self.lag(), self.gateways[name].follow, plan.version, share)
        if then_search and not self.causes and (better := improve(self.planner, shop, plan, search)):
            self.after(self.lag(), self.adopt, shop, better, False)
        else:
            self.is_planning = False
            self.wake_planner()
