"""A site with its twin: the real mirror and planner, over uplinks that can be cut."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from smcn_twin.dispatch.agents import Outcome
from smcn_twin.mirror import events
from smcn_twin.mirror.overruns import Overruns
from smcn_twin.mirror.planner import Planner, Task
from smcn_twin.mirror.release import issues
from smcn_twin.mirror.saving import restore, save
from smcn_twin.mirror.shares import Recipient, Shares
from smcn_twin.mirror.state import Mirror
from smcn_twin.model.command import Command, Result
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant
from smcn_twin.planning.problem import NEVER, Stop
from smcn_twin.planning.recover.improve import Effort
from smcn_twin.planning.revise import Outcome as Revision
from smcn_twin.simulate.gateway import Gateway
from smcn_twin.simulate.site import BUSY_S, Site

SEARCH_ITERATIONS = 1000
"""For each plan. A limit in seconds would make a run depend on the computer."""


class World(Site):
    def __init__(
        self,
        plant: Plant,
        seed: int = 0,
        lag_s: float = 0.0,
        loss: float = 0.0,
        wiring: Mapping[str, str] | None = None,
        searches: bool = False,
    ) -> None:
        super().__init__(plant, seed, lag_s, loss, wiring)
        self.mirror, self.searches = Mirror(), searches
        self.planner = Planner(self.mirror)
        self.effort = Effort(Stop(iterations=SEARCH_ITERATIONS), float, workers=1)
        self.journal: list[tuple[events.Event, float]] = []
        self.is_up = True
        self.cut: set[str] = set()
        """The gateways whose uplinks are down."""
        self.sessions: set[str] = set()
        self.short_backlog = 1000
        """A longer one is overtaken by what a gateway says at its birth, and after."""
        self._backlogs: defaultdict[str, list[events.Reported]] = defaultdict(list)
        self._is_planning = self._is_answering = False
        self._overruns = Overruns(self.mirror, least_s=1 + 4 * lag_s)
        self._numbers = defaultdict[str, "itertools.count[int]"](lambda: itertools.count(1))
        self.shares = Shares(self.mirror, "twin")
        self.recipients: dict[str, Recipient] = {}
        self.takes_whole: set[str] = set()
        """The gateways that announce no differences at their next birth."""
        self.record(events.Started(1, plant))
        for name in self.gateways:
            self.start(name)
        self.run(1)
        self._keep_watch()

    def place(self, *orders: Order) -> tuple[Order, ...]:
        for order in orders:
            product = self.plant.products[order.product]
            self.route_lengths[order.id] = len(product.route)
            self.record(events.OrderPlaced(order, product))
        return orders

    def record(self, event: events.Event) -> None:
        assert self.is_up, "the twin is down"
        self._apply(event)
        self._conclude()

    def start(self, name: str) -> None:
        super().start(name)
        self._link(name)

    def kill(self, name: str) -> None:
        super().kill(name)
        self._link(name)

    def set_uplink(self, name: str, is_up: bool) -> None:
        (self.cut.discard if is_up else self.cut.add)(name)
        self._link(name)

    def set_twin(self, is_up: bool) -> None:
        if is_up != self.is_up:
            self.is_up, self._is_planning, self._is_answering = is_up, False, False
            if is_up:
                self.mirror = restore(save(self.mirror))
                self.shares, self.planner = Shares(self.mirror, "twin"), type(self.planner)(self.mirror)
                self._overruns = Overruns(self.mirror, least_s=1 + 4 * self.lag_s)
                self.record(events.Started(self.mirror.book.last_ticket + 1, self.plant))
            for name in self.gateways:
                self._link(name)

    def publish(self, gateway: Gateway, outcome: Outcome) -> None:
        super().publish(gateway, outcome)
        if gateway.outbox and gateway.name in self.sessions:
            self.after(self.lag(), self.deliver, gateway, len(gateway.outbox))

    def deliver(self, gateway: Gateway, count: int) -> None:
        if gateway.name in self.sessions and gateway.outbox:
            for _ in range(min(count, len(gateway.outbox))):
                number = next(self._numbers[gateway.name])
                self._apply(events.Reported(gateway.name, number, gateway.outbox.popleft()))
            self._conclude()

    def command(self, gateway: Gateway, command: Command) -> None:
        """It may arrive long after the twin has gone."""
        if gateway.agents:
            self.after(self.lag(), self._hear_result, gateway.name, gateway.obey(command))

    def distribute(self) -> None:
        self._brief()
        self._send_due(is_planned=True)

    def _brief(self) -> None:
        self.shares.briefing.renew_handbook()
        self.shares.briefing.renew_docket()

    def _send_due(self, is_planned: bool = False) -> None:
        if self.is_up and (is_planned or not (self.planner.causes or self._is_answering)):
            self.shares.update(self.recipients, is_planned)
            self.shares.catch_up(self.recipients)
            self.shares.send(self.recipients.values())
            if self.shares.is_behind:
                self.after(self.lag(), self._send_due)

    def _send_command(self, name: str, command: Command) -> bool:
        """A command is lost or doubled as often as a message between gateways."""
        for _ in range(self.rng.choices([0, 1, 2], [self.loss, 1 - 2 * self.loss, self.loss])[0]):
            self.after(self.lag(), self.command, self.gateways[name], replace(command, now=self.now))
        if self.loss:
            self.after(1 + 2 * self.lag_s, self._repeat_command, name, command)
        return True

    def _repeat_command(self, name: str, command: Command) -> None:
        if name in self.recipients and self.recipients[name].unanswered is command:
            self._send_command(name, command)

    def _hear_result(self, name: str, result: Result) -> None:
        if recipient := self.recipients.get(name):
            recipient.conclude(result)
            if recipient.backlog or recipient.header is None:
                self._send_due()

    def _link(self, name: str) -> None:
        """Open or close the gateway's session. It and the twin each notice a break in their own time."""
        gateway = self.gateways[name]
        if not (gateway.agents and self.is_up and name not in self.cut):
            self.sessions.discard(name)
            self.recipients.pop(name, None)
            self.after(self.lag(), lambda: None if name in self.sessions else gateway.set_alone(True))
            if gateway.agents:
                self.after(self.lag(), self._miss, name)
            else:
                self._miss(name)
        elif name not in self.sessions:
            gateway.set_alone(False)
            if len(gateway.outbox) > self.short_backlog:
                numbered = zip(gateway.outbox, self._numbers[name], strict=False)
                self._backlogs[name] += (events.Reported(name, n, report, True) for report, n in numbered)
                gateway.outbox.clear()
            if self._backlogs[name]:
                self.after(10 * self.lag(), self._drain, name)
            gateway.outbox += gateway.restate()
            self.sessions.add(name)
            self.record(events.GatewaySeen(name, name, False, gateway.is_warehouse))
            self.deliver(gateway, len(gateway.outbox))
            self.record(events.GatewaySeen(name, name, True, gateway.is_warehouse))
            self.recipients[name] = Recipient(
                name, name not in self.takes_whole, partial(self._send_command, name)
            )

    def _drain(self, name: str) -> None:
        if name in self.sessions:
            for event in self._backlogs.pop(name, ()):
                self._apply(event)
            self._conclude()

    def _miss(self, name: str) -> None:
        if self.is_up and name not in self.sessions:
            self.record(events.GatewaySeen(name, name, False, self.gateways[name].is_warehouse))

    def _apply(self, event: events.Event) -> None:
        if (causes := self.mirror.apply(event, self.now)) is not None:
            self.journal.append((event, self.now))
            self.planner.causes += causes

    def _conclude(self) -> None:
        for issue in issues(self.mirror) if self.mirror.take_release() else ():
            self._apply(issue)
        if (self.planner.causes or self.planner.wants_forecast) and not self._is_planning:
            self._is_planning = True
            self.after(0, self._plan, self.mirror.epoch)
        self._send_due()

    def _keep_watch(self) -> None:
        if self.is_up:
            self.planner.causes += self._overruns.late_jobs(self.now)
            for event in self._overruns.overdue_repairs(self.now):
                self._apply(event)
            self.planner.wants_forecast |= self.planner.is_stale
            self.shares.review(self.recipients)
            self._brief()
            self._conclude()
        self.after(5 if self.now < BUSY_S else 500, self._keep_watch)

    def _plan(self, epoch: int) -> None:
        """A task takes as long as a message does."""
        if self.is_up and epoch == self.mirror.epoch:
            task = self.planner.next_task(self.now, self.effort if self.searches else None)
            self._is_planning, self._is_answering = task is not None, bool(task and task.causes)
            if task:
                self.after(self.lag(), self._adopt, epoch, task, task.run(NEVER))

    def _adopt(self, epoch: int, task: Task, outcome: Revision) -> None:
        if self.is_up and epoch == self.mirror.epoch:
            found, self._is_answering = self.planner.conclude(task, outcome, float), False
            for event in found:
                self._apply(event)
            if task.causes or not all(isinstance(event, events.Appraised) for event in found):
                self.distribute()
            self._conclude()
            self.after(0, self._plan, epoch)
