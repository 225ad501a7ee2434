"""The simulated site, with the checks that every test wants of it, and random plants to run it on."""

from collections import Counter

from msgspec.structs import replace

from smcn_twin.mirror import decisions, events
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.plan import CONTRADICTED
from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex
from smcn_twin.model.report import TermReport
from smcn_twin.planning.problem import NEW, WAITING
from smcn_twin.simulate import world
from twin.tests import oracle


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


class World(world.World):
    """Checks at each event that no buffer overflows, and that a part never has two deciders."""

    def __init__(self, *arguments, **options):
        self.awards, self.terms, self.decided_at = Counter(), Counter(), Counter()
        self.seen_awards, self.plans = {}, []
        super().__init__(*arguments, **options)

    def order(self, name, product, quantity, **terms):
        self.place(Order(name, product, quantity, **terms))

    def state(self, order):
        return decisions.order_state(self.mirror, self.mirror.book.bookings[order])

    def run_to_the_end(self):
        book = self.mirror.book
        self.run(100_000, until=lambda: not book.open and not book.tracked)
        assert not book.open, [decisions.order_state(self.mirror, each) for each in book.open.values()]
        assert not book.tracked

    def clear_held_parts(self):
        for tracked in list(self.mirror.book.tracked.values()):
            if self.mirror.is_held(tracked) and not self.mirror.silence(tracked):
                self.record(decisions.release(self.mirror, tracked, step_done=False))
        self.after(90, self.clear_held_parts)

    def retire_if_allowed(self, name):
        """By mistake, since it comes back."""
        is_known = self.is_up and name in self.mirror.equipment.gateways
        if is_known and not decisions.why_not_retire(self.mirror, name):
            self.record(events.GatewayRetired(name))

    def shift(self, parts, source, target):
        super().shift(parts, source, target)
        vertex = self.plant.vertices.get(target)
        if vertex and vertex.buffer is not None:
            book = self.mirror.book
            there = [t for t, place in self.whereabouts.items() if place == target]
            valid = [t for t in there if t in book.tracked or (t < 0 and t not in book.local_tickets)]
            assert len(valid) <= vertex.buffer + 1

    def publish(self, gateway, outcome):
        """A gateway decides only about parts that it holds, and only once it has said so on the record."""
        name, agents, floor = gateway.name, gateway.agents, gateway.agents.executor.floor
        for report in outcome.reports:
            if isinstance(report, TermReport):
                self.terms[name] = report.term
        made = agents.jobs.awards_made - self.seen_awards.get(agents, 0)
        self.seen_awards[agents] = agents.jobs.awards_made
        self.awards[name] += made
        if made or floor.local.operations or floor.local.moves:
            assert self.terms[name] % 2, "it decides, and has not told the twin"
            self.decided_at[name] = self.now
        assert all(ticket in floor.memory.parts for ticket, _, _ in floor.local.moves)
        assert floor.local.moves.keys().isdisjoint([*floor.moves, *floor.operations])
        assert floor.local.operations.keys().isdisjoint([*floor.moves, *floor.operations])
        super().publish(gateway, outcome)

    def command(self, gateway, command):
        """A plan takes force only where nothing has been negotiated since it was sent, or still is."""
        before = gateway.copy.command
        super().command(gateway, command)
        floor = gateway.agents and gateway.agents.executor.floor
        if floor and gateway.copy.command is not before and (floor.moves or floor.operations):
            assert gateway.is_alone or not (floor.local.moves or floor.local.operations)
            assert gateway.is_alone or self.decided_at[gateway.name] <= command.now

    def _plan(self, epoch):
        """The planner is given no part whose holder is known to be deciding about it."""
        gateways, tracked = self.mirror.equipment.gateways, self.mirror.book.tracked
        self.shop = oracle.snapshot(self.mirror, self.now)
        for demand in self.shop.demands:
            holder = tracked[demand.part.ticket].holder
            assert demand.obstacle or not holder or gateways[holder[0]].term % 2 == 0
        super()._plan(epoch)

    def _adopt(self, epoch, task, outcome):
        """Every timing passes the second check, and each plan is kept with its times."""
        shop, version, forecast = self.shop, self.mirror.plan.version, outcome.forecast
        facts, holds = forecast.problem.jobs, forecast.schedule.verdicts["hold"]
        assert CONTRADICTED not in outcome.holds.values() or self.lag_s
        if (
            epoch == self.mirror.epoch
            and forecast.schedule.is_whole
            and CONTRADICTED not in outcome.holds.values()
        ):
            known = set(facts["ticket"][(facts["state"] >= WAITING) & (holds != NEW)].tolist())
            shop = shop._replace(demands=tuple(each for each in shop.demands if each.part.ticket in known))
            assert task.is_urgent or shop == self.shop
            blocked = dict.fromkeys(facts["ticket"][holds > 0].tolist(), "")
            assert (
                oracle.violations(
                    shop, oracle.written_out(shop, replace(outcome.plan, blocked=blocked), forecast)
                )
                == []
            )
        super()._adopt(epoch, task, outcome)
        if self.mirror.plan.version != version:
            self.plans.append(oracle.written_out(shop, self.mirror.plan, forecast))


def check_the_books(world):
    """The twin's history agrees with what the devices did, and they did no step twice."""
    book = world.mirror.book
    for (part, _), steps in world.made.items():
        assert steps == list(range(len(steps))), part
    for name, booking in book.bookings.items():
        made = {key: steps for key, steps in world.made.items() if key[0].startswith(f"{name}.")}
        whole = [ticket for (_, ticket), steps in made.items() if len(steps) == len(booking.product.route)]
        assert all(world.whereabouts[ticket] == WAREHOUSE for ticket in whole)
        assert len(whole) >= booking.done
        assert booking.cancelled or booking.done == booking.order.quantity
        done = [(each.part.ticket, each.part.step) for each in booking.attempts if each.state == "done"]
        assert sorted(done) == sorted((key[1], step) for key, steps in made.items() for step in steps)
