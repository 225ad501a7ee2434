"""One gateway's agents. They stand beside its executor, and only ever give it operations and moves.

Who decides about the parts that a gateway holds is told by its term:

    even: the twin ──the twin is away, and the plan fails a part──▶ odd: the gateway
                   ◀──a share that names this odd term────────────

The twin plans a part only in an even term of its holder, and a gateway follows only a share that names its
present term. So no plan takes force that was sent before the twin knew that the gateway had stopped deciding.
"""

from msgspec import Struct
from msgspec.structs import replace

from smcn_twin.dispatch import warehouse
from smcn_twin.dispatch.holder import JobAgents, Site
from smcn_twin.dispatch.machines import MachineAgents
from smcn_twin.dispatch.messages import Bid, Talk, Task
from smcn_twin.dispatch.net import Party
from smcn_twin.dispatch.policies import Policy, make_policy
from smcn_twin.dispatch.records import bind_tag, restamp
from smcn_twin.dispatch.routes import Routes
from smcn_twin.dispatch.vehicles import standings
from smcn_twin.execute.executor import Executor
from smcn_twin.execute.floor import Local, as_reported
from smcn_twin.execute.messages import Haul, Notice, Run
from smcn_twin.model.briefing import Docket, Handbook
from smcn_twin.model.deadlock import machine_to_relieve
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part
from smcn_twin.model.report import HoldingReport, PartReport, Report, TagReport, TermReport


class Outcome(Struct):
    """As with an executor's effects, memory goes to disk first. Negotiation alone changes none of it."""

    commands: list[Run | Haul]
    reports: list[Report]
    notice: Notice | None = None
    talk: Talk | None = None
    """None if the last one still holds."""
    wake_s: float | None = None
    """Settle again at this real time, if nothing else happens before."""


class Agents:
    def __init__(self, executor: Executor, policy: Policy | None = None) -> None:
        """`policy` replaces the handbook's."""
        self.executor, self._floor, memory = executor, executor.floor, executor.memory
        memory.starts += 1
        self._party: Party[Task, Bid] = Party(self._floor.gateway, f"{memory.life}.{memory.starts}")
        self._machines, self.jobs = MachineAgents(self._floor, self._party), JobAgents(self._party)
        self._routes: Routes | None = None
        self._given_policy = self._policy = policy
        self._talks: dict[str, Talk] = {}
        self._talk = Talk(memory.life, memory.starts, 0, (), {}, self._party.shown())
        self._reported_term = memory.term
        self._offered: dict[tuple[int, int, str], int] = {}
        self._is_idle = False
        """Whether the twin decides everywhere, so that negotiation need cost its commands nothing."""
        self.is_alone = False
        """Set it while the twin cannot be reached, and then settle."""

    @property
    def is_anyone_deciding(self) -> bool:
        """As far as can be told here."""
        is_deciding = self.is_alone or self._floor.memory.term % 2 == 1
        return is_deciding or any(board.calls or board.awards for board in self._party.boards.values())

    @property
    def may_negotiate(self) -> bool:
        return self.is_alone or self._floor.memory.term % 2 == 1 or self._floor.share.header.negotiates

    def study(self, handbook: Handbook) -> None:
        self._routes, self._policy = Routes(handbook), self._given_policy
        self._routes.reserve(self._floor.docket.reserved)
        self._floor.plant = handbook.plant

    def note(self, docket: Docket) -> None:
        restamp(self._floor, docket)
        if self._routes:
            self._routes.reserve(docket.reserved)

    def hear(self, peer: str, talk: Talk | None) -> None:
        """None withdraws the peer's last talk."""
        last = self._talks.get(peer)
        if talk is None:
            if self._talks.pop(peer, None):
                del self._party.boards[peer]
        elif not last or last.life != talk.life or (last.start, last.version) < (talk.start, talk.version):
            self._talks[peer], self._party.boards[peer] = talk, talk.board

    def lose(self, peer: str) -> None:
        self.executor.lose(peer)
        self.hear(peer, None)

    def sight(self, report: TagReport) -> None:
        """While it has the twin, a gateway leaves the binding of tags to that."""
        if self.is_alone:
            bind_tag(self._floor, report)

    def take_order(self, order: Order, recall: warehouse.Recall = lambda _: None) -> Order:
        """Raises RefusedError. The order is safe once the outcome of the next `settle` is stored."""
        return warehouse.take_order(self._floor, self._routes, order, recall)

    def restate(self) -> list[Report]:
        """All that the twin must know of the term, of local orders and of the parts here, in that order."""
        memory = self._floor.memory
        parts = [*memory.unheard.values(), *map(as_reported, memory.parts.values())]
        tickets = {*memory.parts, *(part.ticket for trip in memory.trips.values() for part in trip.parts)}
        holding = HoldingReport(tuple(sorted(tickets)), memory.last_admitted)
        return [*([TermReport(memory.term)] if memory.term else []), *map(PartReport, parts), holding]

    def settle(self, now: float, real_s: float) -> Outcome:
        """In place of the executor's. `now` is on the plant clock, and `real_s` on a monotonic one."""
        floor, outcome, is_settled = self._floor, Outcome([], []), False
        while True:
            before = floor.local
            if self._routes:
                self._negotiate(self._routes, now, real_s)
            if floor.memory.term != self._reported_term:
                self._reported_term = floor.memory.term
                outcome.reports.append(TermReport(floor.memory.term))
            if is_settled and not floor.reports and _is_alike(before, floor.local):
                break
            effects, is_settled = self.executor.settle(), True
            outcome.commands += effects.commands
            outcome.reports += map(PartReport, effects.reports)
            outcome.notice = effects.notice or outcome.notice
            for command in effects.commands:
                if isinstance(command, Run):
                    self._machines.ends[command.device] = now + command.duration_s
            if self._is_idle or not (self._routes and (effects.reports or effects.notice)):
                break
        if self._routes:
            last = self._talk
            said = self._working(), standings(floor, self._routes)
            if not last.version or said != (last.machines, last.vehicles) or self._party.board != last.board:
                self._talk = Talk(last.life, last.start, last.version + 1, *said, self._party.shown())
                outcome.talk = self._talk
            outcome.wake_s = self._party.next_close_s(real_s) if self._talks else None
        return outcome

    def _negotiate(self, routes: Routes, now: float, real_s: float) -> None:
        floor, memory, terms = self._floor, self._floor.memory, routes.plant.negotiation
        may_decide = (
            memory.term % 2 or floor.share.header.negotiates or (self.is_alone and terms.mode != "never")
        )
        was_idle, self._is_idle = (
            self._is_idle,
            not (may_decide or self.is_anyone_deciding or self._machines.contracts),
        )
        if was_idle and self._is_idle:
            return
        buffers = self._own_buffers(routes) if may_decide else None
        floor.local = replace(floor.local, buffers=buffers)
        machines = self._working()
        self._machines.review(machines)
        if not may_decide:
            self._offered.clear()
            self.jobs.review((), Site(routes, {}, {}), None, now)
            self._machines.answer(routes, machines, now)
            floor.local = Local()
            return
        site = self._survey(routes, machines)
        if self.is_alone and floor.share.header.warehouse and terms.mode != "never":
            warehouse.refill(floor, routes, site.machines)
        parts = self._off_the_plan(site)
        if memory.term % 2 == 0 and (parts or self._machines.contracts or floor.share.header.negotiates):
            memory.term += 1
        if self._policy is None:
            self._policy = make_policy(terms.policy, terms.weights, memory.life)
        stuck = self.executor.stuck
        self.jobs.review(parts, site, machine_to_relieve(stuck) if stuck else None, now)
        closes_s = real_s + terms.window_s
        while True:
            self.jobs.announce(closes_s)
            self._machines.answer(routes, machines, now)
            if not self.jobs.award(site, self._policy, now, real_s, closes_s):
                break
        self._machines.review(machines)
        if memory.term % 2 == 0 and self._machines.contracts:
            memory.term += 1
        operations = {(op.ticket, op.step, op.vertex): op for _, _, op in self._machines.contracts.values()}
        for key in operations if floor.operations or floor.moves else ():
            floor.unplan(key)
        floor.local = Local(operations, self.jobs.moves(site), self.jobs.wants(site.machines), buffers)

    def _own_buffers(self, routes: Routes) -> dict[str, int | None]:
        vertices, maintenance = routes.plant.vertices, self._floor.docket.maintenance
        return {
            name: vertex.buffer
            for name in self._floor.states
            if (vertex := vertices.get(name)) and vertex.kind == "machine" and name not in maintenance
        }

    def _working(self) -> tuple[str, ...]:
        states = self._floor.states
        return tuple(sorted([name for name in self._floor.buffers if states.get(name, "failed") != "failed"]))

    def _survey(self, routes: Routes, own: tuple[str, ...]) -> Site:
        """A peer's handbook may be newer than ours, and name devices that we know nothing of."""
        site = Site(routes, {}, {})
        for peer, talk in self._talks.items():
            site.machines.update((name, peer) for name in talk.machines if name in routes.plant.vertices)
            site.vehicles.update(pair for pair in talk.vehicles.items() if pair[0] in routes.rides)
        site.machines.update(dict.fromkeys(own, self._floor.gateway))
        site.vehicles.update(standings(self._floor, routes))
        return site

    def _off_the_plan(self, site: Site) -> list[Part]:
        """The parts here that need a way on. What the plan had for them at this place is struck out."""
        floor, contracts, parts = self._floor, self._machines.contracts, []
        has_plan = bool(floor.operations or floor.moves)
        for part in floor.memory.parts.values():
            job, place = part.job, part.place
            if job is None or not (floor.is_ready(part) or part.state == "claimed"):
                continue
            if place == WAREHOUSE:
                if job.cancelled or site.routes.stage(job.route, part.step) is None:
                    continue
            elif place not in floor.states:
                continue
            contract = contracts.get(part.ticket)
            if contract and contract.operation.vertex == place:
                if not job.cancelled:
                    continue
                del contracts[part.ticket]
            if has_plan:
                if self._plan_holds(part, site):
                    continue
                floor.unplan((part.ticket, part.step, place))
            parts.append(part)
        return parts

    def _plan_holds(self, part: Part, site: Site) -> bool:
        key = part.ticket, part.step, part.place
        if key in self._floor.operations:
            return part.place in site.machines
        move = self._floor.moves.get(key)
        if move is None or part.state == "claimed":
            return move is not None
        return (
            # Two gateways with different plans could send a part to and fro for ever.
            self._offered.setdefault(key, part.version) == part.version
            and move.vehicle in site.vehicles
            and (move.target == WAREHOUSE or move.target in site.machines)
        )


def _is_alike(settled: Local, local: Local) -> bool:
    """Whether the executor has nothing new to act on. An operation that has gone from the list has begun."""
    return (
        local.operations.keys() <= settled.operations.keys()
        and local.moves == settled.moves
        and local.wants == settled.wants
    )
