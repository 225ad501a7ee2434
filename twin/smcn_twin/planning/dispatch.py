"""The timing of a plant, whose machines and vehicles each take the first work in the order that is ready.

These are the executor's rules, so an undisturbed shop keeps these times. A slot in a buffer is taken when a
move to it starts, and given up when the part is loaded.
"""

from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel, inlined, signed
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Problem, Records, Schedule, record
from smcn_twin.planning.queues import EVENT, goes_first, next_event, popped, post, pushed
from smcn_twin.planning.rules import GRACE_S, Times, begin, drive_s, grant, open_span, send

PART = record(
    rank="f8",
    data_at="f8",
    most_s="f8",  # What `_book` gave its bottleneck.
    bottleneck="i4",
    op="i4",  # Its next.
    vehicle="i4",
    left="i4",  # These two link it into a queue. `left` also links a list of parts.
    right="i4",
    needed_by="i4",  # The first of the parts that wait for its end.
    is_counted="?",  # Whether it takes a place on the floor.
    is_finished="?",
)
PLACE = record(
    room="f8",
    work_s="f8",
    queue="i4",
    working="i4",  # Operations on a machine, or parts on a vehicle's trip.
    active="i4",  # The slots whose parts are on their way in, out or through the machine.
    parked="i4",
    lanes=("i4", 3),  # The first lane that has it as VEHICLE, SOURCE and TARGET.
    is_down="?",
    is_woken="?",
    is_seen="?",
)
LANE = record(ends=("i4", 3), next=("i4", 3), ride="i4", queue="i4")
"""The parts that wait to go one way with one service of one vehicle."""
VEHICLE, SOURCE, TARGET = range(3)
REPAIRED, LOADED, READY, RECEIVED, WORKED, ARRIVED = map(signed, range(6))
EVENTS, _, WOKEN, SPARE_LANE, NEW_LANE, PENDING, TRIPS, TRANSFERS, FLOOR = range(9)


class Floor(NamedTuple):
    parts: Records
    places: Records
    lanes: Records
    events: Records
    woken: Ints
    """The places that may be able to start something."""
    stack: Ints
    entries: Ints
    """The jobs that are not released, in the order in which they will be."""
    trips: Records
    transfers: Records
    channels: Floats
    counts: Ints


def floor_for(problem: Problem, schedule: Schedule) -> Floor:
    ops, jobs, places = len(problem.job), len(problem.jobs), len(problem.resources)
    entries = problem.pressing[problem.jobs["state"][problem.pressing] == p.UNRELEASED]
    parts = np.empty(jobs, PART)
    # As in the twin, a part that is blocked takes no place on the floor, and is not released while it is.
    hold, is_unreleased = schedule.verdicts["hold"], problem.jobs["state"] == p.UNRELEASED
    parts["is_counted"] = (hold == p.NONE) | ((hold >= p.REPAIR) & is_unreleased)
    return Floor(
        *(parts, np.zeros(places, PLACE), np.empty(jobs + 1, LANE), np.empty(2 * jobs + places, EVENT)),
        np.empty(places, np.int64),
        np.empty(places, np.int64),
        entries[np.argsort(schedule.verdicts["entry"][entries], kind="stable")],
        np.empty(2 * ops + 2 * jobs, p.TRIP),
        np.empty(ops if len(problem.links.data) else 0, p.TRANSFER),
        problem.links.free.copy(),
        np.zeros(FLOOR + 1, np.int64),
    )


@bare_kernel
def dispatch(
    problem: Problem, times: Times, floor: Floor, mode: Ints, rank: Floats, ride: Ints, head: int, stop: Ints
) -> tuple[int, int, bool]:
    """Returns how many trips and transfers it has written, and whether it has come to the end."""
    parts, places, counts, now, entered = floor.parts, floor.places, floor.counts, problem.now, 0
    _begin(problem, times, floor, mode)
    while head > 0 and not stop[0]:
        if counts[PENDING] >= 0:
            job = counts[PENDING]
            counts[PENDING] = parts[job].left
        elif counts[EVENTS] and floor.events[0].time <= now:
            job = _happen(problem, times, floor, mode, now)
        elif entered < len(floor.entries) and counts[FLOOR] < problem.floor_limit:
            job, entered = floor.entries[entered], entered + 1
            counts[FLOOR] += parts[job].is_counted
        elif counts[WOKEN]:
            job, name = -1, _most_pressing(problem, floor)
            place = places[name]
            if problem.resources[name].capacity:
                _start_trip(problem, times, floor, name, now)
            elif place.queue >= 0 and not place.working and not place.is_down:
                first, place.queue, head = signed(place.queue), popped(parts, place.queue), head - 1
                op = parts[first].op
                parts[first].op, place.working, place.active = op + 1, 1, place.active + 1
                _book(floor, first, name, problem.duration[mode[op]], now - problem.now)
                post(floor.events, counts, grant(problem, times, op, mode[op], now), WORKED, first)
            elif not place.active and place.room < 1:
                _relieve(problem, floor, name)
        elif counts[EVENTS]:
            job, now = -1, floor.events[0].time
        else:
            break
        if job >= 0:
            _queue(problem, times, floor, mode, rank, ride, job, now)
    for job in range(len(parts)):
        if not parts[job].is_finished:
            times.finish[job] = np.nan
    return counts[TRIPS], counts[TRANSFERS], head > 0


@inlined
def _begin(problem: Problem, times: Times, floor: Floor, mode: Ints) -> None:
    """Put each part where it is, and post the ends of the repairs and of the work under way."""
    begin(problem, times)
    places, counts, now = floor.places, floor.counts, problem.now
    counts[PENDING] = counts[SPARE_LANE] = -1
    for name in range(len(places)):
        place, back = places[name], problem.available[name]
        place.room, place.parked = problem.resources[name].room, problem.resources[name].parked
        place.queue = place.lanes[VEHICLE] = place.lanes[SOURCE] = place.lanes[TARGET] = -1
        place.is_down = back > now
        if now < back < np.inf:
            place.work_s = back - now
            post(floor.events, counts, back, REPAIRED, name)
    # Backwards, so that the parts come off the list in their order.
    for job in range(len(floor.parts) - 1, -1, -1):
        facts, part, origin = problem.jobs[job], floor.parts[job], places[problem.origin[job]]
        part.op, part.vehicle, part.is_finished = problem.job_start[job] + facts.done, facts.vehicle, False
        part.data_at, part.most_s, part.bottleneck, part.needed_by = -np.inf, -1.0, -1, -1
        if facts.state < p.WAITING:
            continue
        counts[FLOOR] += part.is_counted or facts.is_stuck
        origin.room -= 1
        if facts.source >= 0:
            places[facts.source].room -= 1
        if facts.is_stuck:
            continue
        if facts.state == p.WAITING:
            part.left, counts[PENDING] = counts[PENDING], job
            continue
        worker = problem.origin[job] if facts.state == p.RUNNING else facts.vehicle
        places[worker].working, places[worker].parked = places[worker].working + 1, problem.origin[job]
        origin.active += 1
        _book(floor, job, worker, max(0.0, problem.release[job] - now), 0.0)
        if facts.source >= 0:
            places[facts.source].active += 1
            post(floor.events, counts, facts.loaded, LOADED, signed(facts.source))
        post(floor.events, counts, problem.release[job], WORKED if facts.state == p.RUNNING else ARRIVED, job)
    for job in problem.pressing[: len(problem.pressing) if len(problem.links.data) else 0]:
        facts, op = problem.jobs[job], floor.parts[job].op
        if facts.data_source >= 0 and op < problem.job_start[job + 1] and mode[op] >= 0:
            if facts.data_target == problem.machine[mode[op]]:
                floor.parts[job].data_at = facts.data_at
            else:
                made = facts.data_at if facts.data_target < 0 else -np.inf
                _send(problem, floor, mode, job, signed(facts.data_source), made, now)


@inlined
def _happen(problem: Problem, times: Times, floor: Floor, mode: Ints, now: float) -> int:
    """Take the next event. Returns the part that it has left waiting, or -1."""
    kind, who = next_event(floor.events, floor.counts)
    if kind <= LOADED:
        place = floor.places[who]
        if kind == LOADED:
            place.room, place.active = place.room + 1, place.active - 1
        else:
            place.is_down = False
        _wake(floor, who)
        lane = place.lanes[TARGET]
        while lane >= 0:
            _wake(floor, floor.lanes[lane].ends[VEHICLE])
            lane = floor.lanes[lane].next[TARGET]
        return -1
    name, part = times.place[who], floor.parts[who]
    floor.places[name].active -= kind != READY
    times.finish[who] = now
    if kind == ARRIVED:
        floor.places[part.vehicle].working -= 1
        _wake(floor, part.vehicle)
    elif kind == WORKED:
        floor.places[name].working -= 1
        if len(problem.links.data) and part.op < problem.job_start[who + 1] and mode[part.op] >= 0:
            _send(problem, floor, mode, who, name, now, now)
    return who


@inlined
def _queue(
    problem: Problem, times: Times, floor: Floor, mode: Ints, rank: Floats, ride: Ints, job: int, now: float
) -> None:
    """Queue a waiting part for its machine, or for the vehicle that will take it there."""
    part, facts, name, end = floor.parts[job], problem.jobs[job], times.place[job], problem.job_start[job + 1]
    op, place = part.op, floor.places[name]
    if times.finish[job] > now:
        post(floor.events, floor.counts, times.finish[job], READY, job)
        return
    for other in problem.needs[facts.first_needed : facts.end_needed]:
        if not floor.parts[other].is_finished and problem.jobs[other].state != p.GONE:
            part.left, floor.parts[other].needed_by = floor.parts[other].needed_by, job
            return
    _wake(floor, name)
    has_work = op < end and mode[op] >= 0
    target = problem.machine[mode[op]] if has_work else problem.warehouse
    part.rank = rank[min(op, end - 1)]
    if target != name:
        service = ride[op + job + (name == problem.warehouse)]
        if service >= 0:
            _call(floor, job, service, problem.machine[service], name, target)
    elif not has_work:
        floor.counts[FLOOR] -= part.is_counted
        part.is_finished = op == end or facts.is_cancelled
        while part.is_finished and part.needed_by >= 0:
            other = signed(part.needed_by)
            part.needed_by = floor.parts[other].left
            floor.parts[other].left, floor.counts[PENDING] = floor.counts[PENDING], other
    elif part.data_at > now:
        place.active += 1
        post(floor.events, floor.counts, part.data_at, RECEIVED, job)
    else:
        place.queue = pushed(floor.parts, place.queue, job)


@inlined
def _call(floor: Floor, job: int, ride: int, vehicle: int, source: int, target: int) -> None:
    lanes, counts, number = floor.lanes, floor.counts, signed(floor.places[target].lanes[TARGET])
    while number >= 0 and not (lanes[number].ride == ride and lanes[number].ends[SOURCE] == source):
        number = signed(lanes[number].next[TARGET])
    if number < 0:
        number = counts[SPARE_LANE]
        if number >= 0:
            counts[SPARE_LANE] = lanes[number].queue
        else:
            number, counts[NEW_LANE] = counts[NEW_LANE], counts[NEW_LANE] + 1
        lane = lanes[number]
        lane.ride, lane.queue = ride, -1
        lane.ends[VEHICLE], lane.ends[SOURCE], lane.ends[TARGET] = vehicle, source, target
        for role in range(3):
            firsts = floor.places[lane.ends[role]].lanes
            lane.next[role], firsts[role] = firsts[role], number
    lanes[number].queue = pushed(floor.parts, lanes[number].queue, job)
    _wake(floor, vehicle)


@inlined
def _take(floor: Floor, number: int) -> int:
    """The first part of a lane. A lane that is left empty is dropped."""
    lane = floor.lanes[number]
    job, lane.queue = signed(lane.queue), popped(floor.parts, lane.queue)
    if lane.queue < 0:
        for role in range(3):
            links = floor.places[lane.ends[role]].lanes
            while links[role] != number:
                links = floor.lanes[links[role]].next
            links[role] = lane.next[role]
        lane.queue, floor.counts[SPARE_LANE] = floor.counts[SPARE_LANE], number
        lane.ride = -1
    return job


@inlined
def _wake(floor: Floor, name: int) -> None:
    place = floor.places[name]
    if not place.is_woken and not place.working:
        place.is_woken, floor.woken[floor.counts[WOKEN]] = True, name
        floor.counts[WOKEN] += 1


@inlined
def _most_pressing(problem: Problem, floor: Floor) -> int:
    """Take a woken place. Of vehicles that want one slot, that with the first part in the order wins."""
    woken, last = floor.woken, floor.counts[WOKEN] - 1
    name = woken[last]
    lane = _best_lane(floor, name) if last and problem.resources[name].capacity else -1
    if lane >= 0:
        best, rival = lane, signed(floor.places[floor.lanes[lane].ends[TARGET]].lanes[TARGET])
        while rival >= 0 and floor.places[floor.lanes[lane].ends[TARGET]].room < np.inf:
            other = floor.lanes[rival]
            is_free = (
                floor.places[other.ends[VEHICLE]].is_woken and not floor.places[other.ends[VEHICLE]].working
            )
            if is_free and goes_first(floor.parts, other.queue, floor.lanes[best].queue):
                best = rival
            rival = signed(other.next[TARGET])
        for index in range(last if best != lane else 0):
            if woken[index] == floor.lanes[best].ends[VEHICLE]:
                woken[index], name = name, woken[index]
                break
    floor.counts[WOKEN], floor.places[name].is_woken = last, False
    return signed(name)


@inlined
def _best_lane(floor: Floor, vehicle: int) -> int:
    """That of the first part whose target has room. With parts stranded on board, it fetches no others."""
    deck, best = floor.places[vehicle], signed(-1)
    number = signed(-1 if deck.working else deck.lanes[VEHICLE])
    while number >= 0:
        lane = floor.lanes[number]
        target = floor.places[lane.ends[TARGET]]
        can_go = lane.ends[SOURCE] == vehicle or (deck.room >= 0 and target.room >= 1 and not target.is_down)
        if can_go and (best < 0 or goes_first(floor.parts, lane.queue, floor.lanes[best].queue)):
            best = number
        number = signed(lane.next[VEHICLE])
    return best


@inlined
def _start_trip(problem: Problem, times: Times, floor: Floor, name: int, now: float) -> None:
    number = _best_lane(floor, name)
    if number < 0:
        return
    lane, vehicle, resources = floor.lanes[number], floor.places[name], problem.resources
    ride, source, target = signed(lane.ride), signed(lane.ends[SOURCE]), signed(lane.ends[TARGET])
    goal, setup_s = floor.places[target], problem.modes[ride].setup_s
    if goal.room < 1 or goal.is_down:
        # With parts stranded on board, it could not fetch those that fill the target.
        _call(floor, _take(floor, number), ride, name, source, problem.warehouse)
        return
    fetch_s = setup_s + (vehicle.parked != source) * drive_s(
        resources, problem.travel, vehicle.parked, source
    )
    carry_s = problem.duration[ride] - setup_s + drive_s(resources, problem.travel, source, target)
    start, loaded = open_span(problem, ride, now, fetch_s)
    end, vehicle.parked = open_span(problem, ride, loaded, carry_s)[1], target
    while lane.ride >= 0 and goal.room >= 1 and vehicle.working < resources[name].capacity:
        job, trip = _take(floor, number), floor.trips[floor.counts[TRIPS]]
        trip.job, trip.op, trip.ride, trip.source, trip.target = (
            job,
            floor.parts[job].op,
            ride,
            source,
            target,
        )
        trip.start, trip.loaded, trip.end = start, loaded, end
        floor.counts[TRIPS] += 1
        _book(floor, job, name, 0.0 if vehicle.working else fetch_s + carry_s, now - problem.now)
        floor.parts[job].vehicle, times.place[job], vehicle.working = name, target, vehicle.working + 1
        goal.room, goal.active = goal.room - 1, goal.active + 1
        if floor.places[source].room < np.inf:
            floor.places[source].active += 1
            post(floor.events, floor.counts, loaded, LOADED, source)
        post(floor.events, floor.counts, end, ARRIVED, job)


@inlined
def _relieve(problem: Problem, floor: Floor, name: int) -> None:
    """If this full machine waits only for full machines that wait too, send a part to the warehouse."""
    places, lanes, stack, count, seen, worst = floor.places, floor.lanes, floor.stack, 1, 0, signed(-1)
    stack[0], places[name].is_seen = name, True
    while seen < count:
        place = places[stack[seen]]
        number = signed(place.lanes[SOURCE])
        if place.active or place.room >= 1 or place.is_down or number < 0:
            break
        while number >= 0:
            target = lanes[number].ends[TARGET]
            if not places[target].is_seen:
                stack[count], places[target].is_seen, count = target, True, count + 1
            number = signed(lanes[number].next[SOURCE])
        if worst < 0 or problem.resources[stack[seen]].by_name < problem.resources[worst].by_name:
            worst = stack[seen]
        seen += 1
    for index in range(count):
        places[stack[index]].is_seen = False
    if seen == count:
        last = number = signed(places[worst].lanes[SOURCE])
        while number >= 0:
            last = number if goes_first(floor.parts, lanes[last].queue, lanes[number].queue) else last
            number = signed(lanes[number].next[SOURCE])
        ride, vehicle = signed(lanes[last].ride), signed(lanes[last].ends[VEHICLE])
        _call(floor, _take(floor, last), ride, vehicle, worst, problem.warehouse)
        _wake(floor, name)


@inlined
def _book(floor: Floor, job: int, name: int, work_s: float, elapsed_s: float) -> None:
    """A part's bottleneck is the resource with the most work so far, weighed by how busy that has kept it."""
    part, place = floor.parts[job], floor.places[name]
    place.work_s += work_s
    weighed_s = place.work_s * place.work_s / max(elapsed_s + work_s, 1e-9)
    if weighed_s > part.most_s:
        part.most_s, part.bottleneck = weighed_s, name


@inlined
def _send(problem: Problem, floor: Floor, mode: Ints, job: int, source: int, made: float, now: float) -> None:
    """A step's data sets out as it ends. The part travels meanwhile, and waits for it at its machine."""
    part, links = floor.parts[job], problem.links
    step, target = problem.step[part.op - 1], problem.machine[mode[part.op]]
    if links.data[step, 0] and source != target:
        sent, nodes = floor.transfers[floor.counts[TRANSFERS]], problem.resources
        path, part.data_at = send(links, floor.channels, step, nodes[source].node, nodes[target].node, now)
        sent.op, sent.path, sent.start, sent.end = part.op, path, now, part.data_at
        sent.is_late = part.data_at > made + links.data[step, 1] + GRACE_S
        floor.counts[TRANSFERS] += 1
