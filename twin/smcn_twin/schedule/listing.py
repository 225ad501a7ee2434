"""The list scheduler: plays the shop forward by the executor's rules, the most pressing part first."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from math import inf

from smcn_twin.model.deadlock import machine_to_relieve
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.itinerary import Itinerary, Use
from smcn_twin.model.part import Leg
from smcn_twin.model.plan import Move, Operation
from smcn_twin.model.plant import Service
from smcn_twin.model.shop import Shop

Jobs = list[int]
"""Positions in the list of itineraries. The lower, the more pressing."""


def list_schedule(shop: Shop, itineraries: Sequence[Itinerary]) -> tuple[list[Operation], list[Move]]:
    """Operations and moves in the order of their start, those under way first."""
    run = _Run(shop, itineraries)
    run.play()
    return run.operations, run.moves


class _Run:
    def __init__(self, shop: Shop, itineraries: Sequence[Itinerary]) -> None:
        self.operations: list[Operation] = []
        self.moves: list[Move] = []
        self._plant, self._itineraries, self._now = shop.plant, itineraries, shop.now
        self._events: list[tuple[float, int, Callable[[str, Jobs], None], str, Jobs]] = []
        self._order = count()
        self._step = [itinerary.part.step for itinerary in itineraries]
        self._parked = dict(shop.parked)
        self._busy: Counter[str] = Counter()
        """Reports from two gateways can overtake each other, and so show a vehicle on two trips."""
        self._queues: defaultdict[str, Jobs] = defaultdict(list)
        self._lanes: defaultdict[str, dict[Leg, Jobs]] = defaultdict(dict)
        """By vehicle: the parts that wait for it."""
        self._leaving: defaultdict[str, dict[int, Leg]] = defaultdict(dict)
        """By place: the same parts."""
        self._callers: defaultdict[str, set[str]] = defaultdict(set)
        """By place: the vehicles that wait for room there."""
        self._machines_woken: set[str] = set()
        self._vehicles_woken: set[str] = set()
        self._taken = Counter(place for demand in shop.demands for place in demand.part.slots)
        self._active: Counter[str] = Counter()
        """By place: the slots whose parts are on their way in, out or through the machine."""
        self._travel_s: dict[tuple[str, str], float] = {}
        under_way: defaultdict[tuple[Leg, bool], Jobs] = defaultdict(list)
        for job, itinerary in enumerate(itineraries):
            part = itinerary.part
            if part.leg:
                under_way[part.leg, part.state == "carried"].append(job)
            elif part.state == "running":
                self._operate(part.place, job, itinerary.since)
            else:
                self._wait(job, part.place)
        for (leg, is_loaded), jobs in under_way.items():
            self._drive(leg, jobs, itineraries[jobs[0]].since, is_loaded)

    def play(self) -> None:
        events = self._events
        while True:
            while events and events[0][0] <= self._now:
                _, _, happen, place, jobs = heappop(events)
                happen(place, jobs)
            for machine in sorted(self._machines_woken):
                if not self._busy[machine] and self._queues[machine]:
                    self._operate(machine, heappop(self._queues[machine]), self._now)
            self._dispatch()
            if any(map(self._is_stuck, self._machines_woken)):
                self._relieve()
            self._machines_woken.clear()
            if self._vehicles_woken:
                continue
            if not events:
                return
            self._now = max(self._now, events[0][0])

    def _at(self, time: float, happen: Callable[[str, Jobs], None], place: str, jobs: Jobs) -> None:
        heappush(self._events, (time, next(self._order), happen, place, jobs))

    def _visit(self, job: int) -> Use | None:
        itinerary = self._itineraries[job]
        done = self._step[job] - itinerary.part.step
        return itinerary.visits[done] if done < len(itinerary.visits) else None

    def _room(self, place: str) -> float:
        vertex = self._plant.vertices.get(place)
        return inf if vertex is None or vertex.buffer is None else vertex.buffer + 1 - self._taken[place]

    def _wait(self, job: int, place: str) -> None:
        """Queue a part for its machine, or for the vehicle that will take it there."""
        self._machines_woken.add(place)
        visit = self._visit(job)
        if visit and visit.vertex == place:
            heappush(self._queues[place], job)
        elif visit:
            self._call(job, place, visit.vertex)
        elif self._itineraries[job].returns and place != WAREHOUSE:
            self._call(job, place, WAREHOUSE)

    def _call(self, job: int, source: str, target: str) -> None:
        ride = self._itineraries[job].rides[self._plant.carrier_of(source, target)]
        leg = self._leaving[source][job] = Leg(ride.vertex, ride.service, source, target)
        heappush(self._lanes[leg.vehicle].setdefault(leg, []), job)
        self._vehicles_woken.add(leg.vehicle)

    def _operate(self, machine: str, job: int, start: float) -> None:
        itinerary, step = self._itineraries[job], self._step[job]
        visit = itinerary.visits[step - itinerary.part.step]
        end = start + visit.kpis.time_s
        self.operations.append(Operation(itinerary.part.ticket, step, machine, visit.service, start, end))
        self._busy[machine] += 1
        self._active[machine] += 1
        self._at(end, self._finish, machine, [job])

    def _finish(self, machine: str, jobs: Jobs) -> None:
        self._busy[machine] -= 1
        self._active[machine] -= 1
        self._step[jobs[0]] += 1
        self._wait(jobs[0], machine)

    def _dispatch(self) -> None:
        calls = [
            (jobs[0], leg)
            for vehicle in self._vehicles_woken
            if not self._busy[vehicle]
            for leg, jobs in self._lanes[vehicle].items()
            if leg.source == vehicle or not self._taken[vehicle]
        ]
        self._vehicles_woken.clear()
        for _, leg in sorted(calls):
            if self._busy[leg.vehicle]:
                continue
            room = self._room(leg.target)
            if room < 1 and leg.source == leg.vehicle:
                # With parts stranded on board, it could not fetch those that fill the target.
                self._divert(self._lanes[leg.vehicle][leg][0], leg)
                continue
            if room < 1:
                self._callers[leg.target].add(leg.vehicle)
                continue
            lane = self._lanes[leg.vehicle][leg]
            jobs = [heappop(lane) for _ in range(int(min(len(lane), room, self._capacity(leg))))]
            if not lane:
                del self._lanes[leg.vehicle][leg]
            for job in jobs:
                del self._leaving[leg.source][job]
            self._taken[leg.target] += len(jobs)
            self._drive(leg, jobs, self._now, is_loaded=False)

    def _drive(self, leg: Leg, jobs: Jobs, start: float, is_loaded: bool) -> None:
        service = self._plant.service(leg.vehicle, leg.service) or Service("")
        fetch_s = self._travel(self._parked.get(leg.vehicle, leg.vehicle), leg.source) + service.setup_s
        loaded = start if is_loaded else max(self._now, start + fetch_s)
        end = max(self._now, loaded + service.process_s + self._travel(leg.source, leg.target))
        way = (leg.source, leg.target, leg.vehicle, leg.service, self._capacity(leg), start, loaded, end)
        self.moves += (Move(self._itineraries[job].part.ticket, self._step[job], *way) for job in jobs)
        self._busy[leg.vehicle] += 1
        self._parked[leg.vehicle] = leg.target
        self._active[leg.target] += len(jobs)
        if not is_loaded:
            self._active[leg.source] += len(jobs)
            self._at(loaded, self._load, leg.source, jobs)
        self._at(end, self._arrive, leg.target, jobs)
        self._at(end, self._free, leg.vehicle, jobs)

    def _load(self, source: str, jobs: Jobs) -> None:
        self._taken[source] -= len(jobs)
        self._active[source] -= len(jobs)
        self._vehicles_woken |= self._callers.pop(source, set())
        self._vehicles_woken.add(source)

    def _arrive(self, target: str, jobs: Jobs) -> None:
        self._active[target] -= len(jobs)
        for job in jobs:
            self._wait(job, target)

    def _free(self, vehicle: str, _: Jobs) -> None:
        self._busy[vehicle] -= 1
        self._vehicles_woken.add(vehicle)

    def _is_stuck(self, place: str) -> bool:
        return not self._active[place] and bool(self._leaving[place]) and self._room(place) < 1

    def _relieve(self) -> None:
        """Break each deadlock by sending one part to the warehouse."""
        while machine := machine_to_relieve(
            {
                place: {leg.target for leg in legs.values()}
                for place, legs in self._leaving.items()
                if self._is_stuck(place)
            }
        ):
            self._divert(*max(self._leaving[machine].items()))

    def _divert(self, job: int, leg: Leg) -> None:
        lanes = self._lanes[leg.vehicle]
        lanes[leg] = sorted(set(lanes[leg]) - {job})
        if not lanes[leg]:
            del lanes[leg]
        self._call(job, leg.source, WAREHOUSE)

    def _capacity(self, leg: Leg) -> int:
        vehicle = self._plant.vertices.get(leg.vehicle)
        return (vehicle and vehicle.capacity) or 1

    def _travel(self, source: str, target: str) -> float:
        if (source, target) not in self._travel_s:
            self._travel_s[source, target] = self._plant.travel_s(source, target)
        return self._travel_s[source, target]
