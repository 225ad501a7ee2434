"""The machine agents of one gateway: they bid, and keep a slot and a place in the queue for what they win."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from smcn_twin.dispatch.messages import Bid, Task
from smcn_twin.dispatch.net import Award, Party
from smcn_twin.dispatch.routes import Routes
from smcn_twin.execute.floor import Floor
from smcn_twin.execute.places import count_room, expected
from smcn_twin.model.part import precedence
from smcn_twin.model.plan import Operation


class Contract(NamedTuple):
    call: str
    task: Task
    operation: Operation


class _Work(NamedTuple):
    rank: tuple[bool, float, int]
    time_s: float


class MachineAgents:
    def __init__(self, floor: Floor, party: Party[Task, Bid]) -> None:
        self._floor, self._party = floor, party
        self.contracts: dict[int, Contract] = {}
        """By ticket, until the operation starts."""
        self.ends: dict[str, float] = {}
        """When each machine should finish its latest operation."""
        self._quoted: dict[tuple[str, str], tuple[object, Bid]] = {}

    def review(self, machines: tuple[str, ...]) -> None:
        """Give up what a machine that is out of order has won, and forget a part that is no longer coming."""
        floor, party = self._floor, self._party
        coming = expected(floor)
        for ticket, (call, task, operation) in list(self.contracts.items()):
            part, machine = floor.memory.parts.get(ticket), operation.vertex
            if part and part.place == machine and part.step >= task.step:
                stands = part.step == task.step and floor.is_ready(part)
            else:
                stands = call in party.board.accepts or (ticket, machine) in coming
            is_barred = floor.docket.reserved.get(machine, task.claim) != task.claim
            if not stands or is_barred or machine not in machines:
                del self.contracts[ticket]
                party.renege(call)

    def answer(self, routes: Routes, machines: tuple[str, ...], now: float) -> None:
        """Accept or refuse each award, and then bid with the load that follows."""

        def accept(call: str, award: Award[Task, Bid]) -> bool:
            task, machine = award.task, award.bid.machine
            stage = routes.stage(task.route, task.step, task.claim)
            if former := self.contracts.pop(task.ticket, None):
                former_calls.append(former.call)
            if stage is None or machine not in stage.machines or machine not in machines:
                return False
            if not _fits(task, machine, self._room()):
                return False
            service, process_s, _ = stage.machines[machine]
            operation = Operation(task.ticket, task.step, machine, service, 0.0, process_s)
            self.contracts[task.ticket] = Contract(call, task, operation)
            return True

        former_calls: list[str] = []
        self._party.answer_awards(accept)
        for call in former_calls:
            self._party.renege(call)
        if any(board.calls for board in self._party.boards.values()):
            self._bid(routes, machines, now)
        else:
            self._party.board.bids = {}

    def _bid(self, routes: Routes, machines: tuple[str, ...], now: float) -> None:
        room, before = self._room(), self._quoted
        queues: dict[str, list[_Work]] = {}
        self._quoted = {}
        callers = {call: name for name, board in self._party.boards.items() for call in board.calls}
        rivals = [(name, task) for name, board in self._party.boards.items() for task in board.calls.values()]

        def is_spoken_for(call: str, task: Task, machine: str) -> bool:
            """A caller awards its own calls in order, but would race another caller for the last slots."""
            if (slots := room[machine]) is None or task.place == machine:
                return False
            ahead = (other for name, other in rivals if name != callers[call] and _rank(other) < _rank(task))
            stages = (
                routes.stage(other.route, other.step, other.claim)
                for other in ahead
                if other.place != machine
            )
            return sum(stage is not None and machine in stage.machines for stage in stages) >= slots

        def quote(call: str, task: Task) -> tuple[Bid, ...]:
            stage, bids = routes.stage(task.route, task.step, task.claim), []
            for machine, means in stage.machines.items() if stage else ():
                if (
                    machine in machines
                    and _fits(task, machine, room)
                    and not is_spoken_for(call, task, machine)
                ):
                    if not queues:
                        queues.update(self._queues(machines))
                    running = self._floor.memory.devices[machine].ticket
                    # A bid changes with the load and not with the time, or boards would never come to rest.
                    load = running, queues[machine], room[machine]
                    known, bid = before.get((call, machine), (None, None))
                    if bid is None or known != load:
                        busy_s = None if running is None else max(0.0, self.ends.get(machine, now) - now)
                        terms = _terms(task, queues[machine], busy_s)
                        bid = Bid(machine, means.service, means.process_s, *terms, room[machine])
                    self._quoted[call, machine] = load, bid
                    bids.append(bid)
            return tuple(bids)

        self._party.answer_calls(quote)

    def _room(self) -> dict[str, int | None]:
        parts, reserved = self._floor.memory.parts, set(expected(self._floor))
        for ticket, contract in self.contracts.items():
            machine = contract.operation.vertex
            if ticket not in parts or parts[ticket].place != machine:
                reserved.add((ticket, machine))
        return count_room(self._floor, reserved)

    def _queues(self, machines: tuple[str, ...]) -> dict[str, list[_Work]]:
        """What each machine has won, and what the plan has brought to it or is bringing."""
        floor = self._floor
        queues: defaultdict[str, list[_Work]] = defaultdict(list, {machine: [] for machine in machines})
        for _, task, operation in self.contracts.values():
            queues[operation.vertex].append(_Work(_rank(task), operation.end))
        if floor.operations:
            near = [(part, part.place) for part in floor.memory.parts.values() if floor.is_ready(part)]
            trips = [promise.trip for promise in floor.memory.taken.values() if promise.answer == "yes"]
            for part, machine in near + [(part, trip.leg.target) for trip in trips for part in trip.parts]:
                planned = floor.operations.get((part.ticket, part.step, machine))
                if planned and part.ticket not in self.contracts:
                    queues[machine].append(_Work(precedence(part), planned.end - planned.start))
        return queues


def _fits(task: Task, machine: str, room: dict[str, int | None]) -> bool:
    """A part that stays where it is needs no second slot."""
    return machine in room and (room[machine] != 0 or task.place == machine)


def _rank(task: Task) -> tuple[bool, float, int]:
    return not task.urgent, inf if task.due is None else task.due, abs(task.ticket)


def _terms(task: Task, queue: list[_Work], busy_s: float | None) -> tuple[int, float, int, float]:
    rank = _rank(task)
    ahead_s = [work.time_s for work in queue if work.rank < rank]
    return (
        len(queue) + (busy_s is not None),
        sum(work.time_s for work in queue) + (busy_s or 0.0),
        len(queue) - len(ahead_s),
        sum(ahead_s) + (busy_s or 0.0),
    )
