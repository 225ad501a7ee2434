"""The list scheduler: plays the whole shop forward by the executor's rules, the task of least rank first."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any

from smcn_twin.model.deadlock import machine_to_relieve
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.itinerary import Itinerary
from smcn_twin.model.part import Leg
from smcn_twin.model.plan import Move, Operation, Repair, Transfer
from smcn_twin.model.plant import Service
from smcn_twin.model.shop import Shop
from smcn_twin.network.routes import routes_of
from smcn_twin.planning.schedule.tasks import Lane, Place, Sequencing, Task, Vehicle, make_tasks
from smcn_twin.planning.schedule.wires import Wires


def list_schedule(
    shop: Shop, itineraries: Sequence[Itinerary], repairs: Sequence[Repair[str]], sequencing: Sequencing
) -> tuple[list[Operation], list[Move], list[Transfer]]:
    """Operations and moves in the order of their start, those under way first."""
    firsts, ranked = make_tasks(itineraries, sequencing)
    wires = Wires(routes_of(shop.network, shop.down)) if shop.network else None
    run = _WiredRun(shop, ranked, wires) if wires else _Run(shop, ranked)
    run.begin(firsts, repairs)
    run.play()
    return run.operations, run.moves, wires.transfers if wires else []


class _Run:
    def __init__(self, shop: Shop, tasks: list[Task]) -> None:
        self.operations: list[Operation] = []
        self.moves: list[Move] = []
        self._shop, self._plant, self._tasks, self._now = shop, shop.plant, tasks, shop.now
        self._events: list[tuple[float, int, Callable[[Any, Any], None], object, object]] = []
        self._event_numbers = itertools.count()
        self._places: dict[str, Place] = {}
        self._vehicles: dict[str, Vehicle] = {}
        self._lanes: dict[tuple[str, str, str, str], Lane] = {}
        self._woken_places: list[Place] = []
        self._woken_vehicles: set[Vehicle] = set()

    def begin(self, firsts: Sequence[Task], repairs: Sequence[Repair[str]]) -> None:
        for demand in self._shop.demands:
            for name in demand.part.slots:
                self._place(name).room -= 1
        for repair in repairs:
            place = self._place(repair.machine)
            place.is_down = True
            self._at(repair.end, self._repaired, place, None)
        under_way: defaultdict[tuple[Leg, bool], list[Task]] = defaultdict(list)
        for task in firsts:
            demand = task.itinerary.demand
            if demand.part.leg:
                under_way[demand.part.leg, demand.part.state == "carried"].append(task)
            elif demand.part.state == "running":
                self._operate(
                    self._place(demand.part.place), task, demand.since, self._now + demand.overrun_s
                )
            else:
                self._wait(task, self._place(demand.part.place))
        for (leg, is_loaded), tasks in under_way.items():
            lane = self._lane(leg.vehicle, leg.service, leg.source, leg.target)
            self._drive(lane, tasks, tasks[0].itinerary.demand.since, is_loaded, is_under_way=True)

    def play(self) -> None:
        events, woken = self._events, self._woken_places
        while True:
            while events and events[0][0] <= self._now:
                _, _, happen, where, what = heappop(events)
                happen(where, what)
            if self._woken_vehicles:
                self._dispatch()
            may_be_stuck = False
            for place in woken:
                if place.queue and not place.working and not place.is_down:
                    self._operate(place, self._tasks[heappop(place.queue)], self._now, self._now)
                may_be_stuck |= not place.active and place.room < 1
            woken.clear()
            if may_be_stuck:
                self._relieve()
            if not self._woken_vehicles:
                if not events:
                    return
                self._now = events[0][0] if events[0][0] > self._now else self._now

    def _at(self, time: float, happen: Callable[[Any, Any], None], where: object, what: object) -> None:
        heappush(self._events, (time, next(self._event_numbers), happen, where, what))

    def _place(self, name: str) -> Place:
        if name not in self._places:
            vertex = self._plant.vertices.get(name)
            room = inf if vertex is None or vertex.buffer is None else vertex.buffer + 1
            self._places[name] = Place(name, 0 if vertex and vertex.kind == "vehicle" else room)
        return self._places[name]

    def _lane(self, name: str, service_id: str, source: str, target: str) -> Lane:
        key = name, service_id, source, target
        return self._lanes.get(key) or self._lanes.setdefault(key, self._new_lane(*key))

    def _new_lane(self, name: str, service_id: str, source: str, target: str) -> Lane:
        if name not in self._vehicles:
            vertex = self._plant.vertices.get(name)
            capacity = (vertex and vertex.capacity) or 1
            self._vehicles[name] = Vehicle(self._place(name), capacity, self._shop.parked.get(name, name))
        service = self._plant.service(name, service_id) or Service("")
        times_s = service.setup_s, service.process_s + self._plant.travel_s(source, target)
        return Lane(self._vehicles[name], service_id, self._place(source), self._place(target), *times_s)

    def _wait(self, task: Task, place: Place) -> None:
        """Queue a part for its machine, or for the vehicle that will take it there."""
        self._woken_places.append(place)
        target = task.use.vertex if task.use else WAREHOUSE
        if target != place.name:
            if task.use or task.itinerary.returns:
                self._call(task, place, target)
        elif task.use:
            heappush(place.queue, task.rank)

    def _call(self, task: Task, source: Place, target: str) -> None:
        ride = task.itinerary.rides[self._plant.carrier_of(source.name, target)]
        lane = source.leaving[task.rank] = self._lane(ride.vertex, ride.service, source.name, target)
        heappush(lane.waiting, task.rank)
        lane.vehicle.lanes.add(lane)
        if not lane.vehicle.trips:
            self._woken_vehicles.add(lane.vehicle)

    def _operate(self, place: Place, task: Task, start: float, not_before: float) -> None:
        assert task.use is not None
        end = start + task.use.kpis.time_s
        self.operations.append(Operation(task.ticket, task.step, place.name, task.use.service, start, end))
        place.working += 1
        place.active += 1
        self._at(max(end, not_before), self._finish, place, task.following)

    def _finish(self, place: Place, following: Task) -> None:
        place.working -= 1
        place.active -= 1
        self._wait(following, place)

    def _repaired(self, place: Place, _: None) -> None:
        place.is_down = False
        self._woken_places.append(place)
        self._woken_vehicles |= place.callers

    def _dispatch(self) -> None:
        calls = []
        for vehicle in self._woken_vehicles:
            for lane in () if vehicle.trips else vehicle.lanes:
                if lane.source is vehicle.deck or (vehicle.deck.room >= 0 and lane.target.room >= 1):
                    calls.append((lane.waiting[0], lane))
                elif vehicle.deck.room >= 0:
                    lane.target.callers.add(vehicle)
        self._woken_vehicles.clear()
        calls.sort()
        for rank, lane in calls:
            vehicle, target = lane.vehicle, lane.target
            if vehicle.trips:
                continue
            if target.room >= 1 and not target.is_down:
                tasks: list[Task] = []
                while lane.waiting and target.room >= 1 and len(tasks) < vehicle.capacity:
                    tasks.append(self._take(lane, heappop(lane.waiting)))
                    target.room -= 1
                self._drive(lane, tasks, self._now, is_loaded=False, is_under_way=False)
            elif lane.source is vehicle.deck:
                # With parts stranded on board, it could not fetch those that fill the target.
                self._divert(rank, lane)
            else:
                target.callers.add(vehicle)

    def _take(self, lane: Lane, rank: int) -> Task:
        """Finish the books for a task that has left the lane's heap."""
        del lane.source.leaving[rank]
        if not lane.waiting:
            lane.vehicle.lanes.discard(lane)
        return self._tasks[rank]

    def _drive(
        self, lane: Lane, tasks: list[Task], start: float, is_loaded: bool, is_under_way: bool
    ) -> None:
        vehicle, source, target = lane.vehicle, lane.source, lane.target
        loaded = start
        not_before = self._now + tasks[0].itinerary.demand.overrun_s if is_under_way else start
        if not is_loaded:
            loaded = max(not_before, start + self._plant.travel_s(vehicle.parked, source.name) + lane.setup_s)
            if source.room != inf:
                source.active += len(tasks)
                self._at(loaded, self._load, source, len(tasks))
        end = max(not_before, loaded + lane.carry_s)
        way = (
            source.name,
            target.name,
            vehicle.deck.name,
            lane.service,
            vehicle.capacity,
            start,
            loaded,
            end,
        )
        for task in tasks:
            self.moves.append(Move(task.ticket, task.step, *way, is_under_way))
        vehicle.trips += 1
        vehicle.parked = target.name
        target.active += len(tasks)
        self._at(end, self._arrive, lane, tasks)

    def _load(self, source: Place, count: int) -> None:
        source.room += count
        source.active -= count
        if source.room < 1:
            # It was believed to be more than full, and may still be part of a deadlock.
            self._woken_places.append(source)
        if source.callers:
            self._woken_vehicles |= source.callers
            source.callers.clear()
        if source.name in self._vehicles:
            self._woken_vehicles.add(self._vehicles[source.name])

    def _arrive(self, lane: Lane, tasks: list[Task]) -> None:
        lane.vehicle.trips -= 1
        if lane.vehicle.lanes:
            self._woken_vehicles.add(lane.vehicle)
        lane.target.active -= len(tasks)
        for task in tasks:
            self._wait(task, lane.target)

    def _relieve(self) -> None:
        """Break each deadlock by sending one part to the warehouse."""
        while name := machine_to_relieve(
            {
                name: {lane.target.name for lane in place.leaving.values()}
                for name, place in self._places.items()
                if not place.active and place.room < 1 and place.leaving and not place.is_down
            }
        ):
            leaving = self._places[name].leaving
            self._divert(max(leaving), leaving[max(leaving)])

    def _divert(self, rank: int, lane: Lane) -> None:
        lane.waiting = sorted(set(lane.waiting) - {rank})
        self._call(self._take(lane, rank), lane.source, WAREHOUSE)


class _WiredRun(_Run):
    """A step's data sets out as it ends. The part travels meanwhile, and waits for it at its machine."""

    def __init__(self, shop: Shop, tasks: list[Task], wires: Wires) -> None:
        super().__init__(shop, tasks)
        self._wires = wires
        self._data_at: dict[Task, float] = {}

    def begin(self, firsts: Sequence[Task], repairs: Sequence[Repair[str]]) -> None:
        unsent = []
        for task in firsts:
            if task.use and (data := task.itinerary.demand.data):
                if data.sent and data.sent.target == task.use.vertex:
                    self._wires.keep(data.sent)
                    self._data_at[task] = data.sent.end
                else:
                    unsent.append((task, data))
        for task, data in unsent:
            self._data_at[task] = self._wires.send(task, data.source, data.made, self._now)
        super().begin(firsts, repairs)

    def _finish(self, place: Place, following: Task) -> None:
        self._data_at[following] = self._wires.send(following, place.name, self._now, self._now)
        super()._finish(place, following)

    def _wait(self, task: Task, place: Place) -> None:
        if task.use and task.use.vertex == place.name and self._data_at.get(task, -inf) > self._now:
            place.active += 1
            self._at(self._data_at[task], self._receive, place, task)
        else:
            super()._wait(task, place)

    def _receive(self, place: Place, task: Task) -> None:
        place.active -= 1
        super()._wait(task, place)
