"""Explains configuration: the cascade behind a plan, and the candidates for one operation."""

from functools import cache
from math import floor, inf, log10
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.model.plan import Cascade, CascadeGroup, CascadeIteration, CascadeSystem
from smcn_twin.model.plant import Kpis
from smcn_twin.planning.configure.goal import SCORE
from smcn_twin.planning.configure.live import Configured, closed, start_choices
from smcn_twin.planning.configure.pose import CLEAR_GAIN, Posed
from smcn_twin.planning.configure.problem import CAP_TOLERANCE
from smcn_twin.planning.configure.scan import WAIT, Choices
from smcn_twin.planning.configure.solve import trace
from smcn_twin.planning.problem import UNRELEASED, Problem, Schedule
from smcn_twin.planning.tables import Tables

MAX_BYTES = 3000
MAX_GROUPS = 24
MAX_ITERATIONS = 8
"""A longer cascade keeps so many, evenly spread from its first to its last."""


class Breach(NamedTuple):
    kpi: str
    kind: Literal["cap", "target"]
    limit: float
    total: float


class Candidate(NamedTuple):
    vertex: str
    service: str
    kpis: Kpis
    """The service's own. Its score counts `queue_s` as more waiting."""
    queue_s: float
    score: float
    is_chosen: bool
    obstacle: Literal["offline", "reserved"] | None
    breaches: list[Breach] | None
    """With the part's other steps as planned. None if one of those is not."""


def cascade_of(problem: Problem, done: Configured, tables: Tables) -> Cascade | None:
    """Describe how `done.example` was configured, in the KPIs' own units."""
    if (posed := done.example) is None:
        return None
    tree, (_, low, span), facts = posed.tree, problem.scale, problem.jobs[posed.job]
    starts, modes, scores = tree.group_start.tolist(), posed.modes.tolist(), tree.table[:, SCORE].tolist()
    spans = list(map(range, starts, starts[1:]))
    free = [min(rows, key=scores.__getitem__) for rows in spans]
    steps, planned = _planned_modes(problem, done.schedule, posed)
    chosen = [modes.index(mode, rows.start) for mode, rows in zip(planned, spans, strict=True)]
    unit = np.array([10.0 ** max(0, 3 - floor(log10(each))) for each in span.tolist()])

    def unscaled(values: Floats, base: Floats) -> Floats:
        rounded: Floats = np.rint((values * span + base) * unit) / unit + 0.0
        return rounded

    base, totals = posed.behind + len(spans) * low, tree.table[[free, chosen], :SCORE].sum(axis=1)
    limits = list(map(min, posed.goal.caps, posed.goal.targets))
    bound = [k for k, total in enumerate(totals[0].tolist()) if total > limits[k]]
    limited = [k for k in range(4) if limits[k] < inf and bound]
    systems, count, iterations = posed.systems.tolist(), 0, list[CascadeIteration]()
    order = list(dict.fromkeys(systems))
    none: list[list[float]] = [[], []]
    answered, of_groups, of_systems = chosen, [none] * len(spans), [none] * len(order)
    if bound:
        found = trace(tree, posed.goal, tables.plant.solver == "pso", posed.job)
        count, answered = len(found.group_rows) - 1, found.group_rows[-1].tolist()
    if count:
        kept = sorted({1 + (count - 1) * n // (MAX_ITERATIONS - 1) for n in range(MAX_ITERATIONS)})
        sizes = np.diff(tree.system_start)[:, None]
        of_plant, of_systems, of_groups = (
            unscaled(np.array(pair), start)[..., limited].swapaxes(0, 1).tolist()
            for *pair, start in (
                (found.plant_targets[kept], found.plant_responses[kept], base),
                (found.system_targets[-1], found.system_responses[-1], sizes * low),
                (found.group_targets[-1], found.group_responses[-1], low),
            )
        )
        iterations = [CascadeIteration(n, *pair) for n, pair in zip(kept, of_plant, strict=True)]
    first, names = int(facts["done"]) + 1, [tables.services[mode] or ("", "") for mode in modes]
    groups = [
        CascadeGroup(
            first + group if group < steps else None,
            len(rows),
            *(names[free[group]], names[answered[group]], names[chosen[group]]),
            *of_groups[group],
        )
        for group, rows in enumerate(spans)
    ]
    caps, targets = (
        {Kpis._fields[k]: limit for k, limit in enumerate(row) if scaled[k] < inf and bound}
        for row, scaled in zip(problem.limits[facts["product"]].tolist(), posed.goal[:2], strict=True)
    )
    free_kpis, chosen_kpis = (Kpis(*each) for each in unscaled(totals, base).tolist())
    # Where not all fit, those stay that a limit has changed, and then those that had a choice.
    by_interest = sorted(range(len(groups)), key=lambda g: (free[g] == chosen[g], len(spans[g]) == 1))
    room = min(len(groups), MAX_GROUPS)
    while True:
        shown = sorted(by_interest[:room])
        cascade = Cascade(
            int(facts["order"]),
            None if facts["state"] == UNRELEASED else int(facts["ticket"]),
            *(caps, targets, [Kpis._fields[k] for k in bound], free_kpis, chosen_kpis),
            [Kpis._fields[k] for k in limited],
            iterations,
            [
                CascadeSystem(tables.places[system], target, response, own)
                for system, (target, response) in zip(order, of_systems, strict=True)
                if (own := [groups[g] for g in shown if systems[g] == system])
            ],
            len(groups) - room,
        )
        if not room or len(msgspec.json.encode(cascade)) <= MAX_BYTES:
            return cascade
        room = room * 3 // 4


def candidates(problem: Problem, schedule: Schedule, tables: Tables, op: int) -> list[Candidate]:
    """Score each service of an operation that has not begun, with the queues as they are now. Best first."""
    job, resources = int(problem.job[op]), problem.resources
    facts, choices, (weights, low, span) = problem.jobs[job], _queues(problem, schedule, job), problem.scale
    kpis = problem.modes["kpis"].copy()
    kpis[:, WAIT] += choices.queue_s[problem.machine]
    scores = (kpis - low) / span @ weights
    first, end = int(problem.job_start[job] + facts["done"]), int(problem.job_start[job + 1])
    others = np.delete(schedule.mode[first:end], op - first)
    limits = problem.limits[facts["product"]].copy()
    if facts["state"] == UNRELEASED:
        limits[:, WAIT] = inf

    @cache
    def rest(system: int) -> Floats:
        """The part's KPIs without this operation, which decides only whose vehicles it pays for."""
        places = np.insert(problem.machine[others], op - first, system).tolist()
        ridden = problem.ridden[problem.job_start[job] : end]
        paid = {int(row["system"]): row["kpis"] for row in ridden if row["system"] >= 0}
        planned = _planned_rides(problem, schedule, job)
        for place in {int(problem.origin[job]), *places} - {problem.warehouse}:
            own = int(resources["system"][place])
            fleet = [
                ride for ride in range(*choices.fleets[own]) if resources["is_online"][problem.machine[ride]]
            ]
            if (ride := planned.get(own, min(fleet, key=scores.__getitem__, default=-1))) >= 0:
                paid[own] = kpis[ride]
        total: Floats = facts["spent"] + kpis[others].sum(axis=0) + sum(paid.values())
        return total

    found = []
    for mode in range(*problem.mode_start[problem.step[op] :][:2]):
        machine = problem.machine[mode]
        is_reserved = resources["reserved"][machine] not in (0, facts["claim"])
        is_whole = (others >= 0).all()
        found.append(
            Candidate(
                *(tables.services[mode] or ("", "")),
                Kpis(*problem.modes["kpis"][mode].tolist()),
                float(choices.queue_s[machine]),
                float(scores[mode]),
                bool(mode == schedule.mode[op]),
                "offline" if problem.available[machine] == inf else "reserved" if is_reserved else None,
                _breaches(rest(int(resources["system"][machine])) + kpis[mode], limits) if is_whole else None,
            )
        )
    return sorted(found, key=lambda each: (each.obstacle is not None, each.score))


def clear_gain(problem: Problem) -> float:
    """Return by how much a score must be lower for a planned part to move."""
    return CLEAR_GAIN * float(problem.scale[0].sum())


def _breaches(totals: Floats, limits: Floats) -> list[Breach]:
    return [
        Breach(name, "cap", cap, total)
        if total > cap + CAP_TOLERANCE
        else Breach(name, "target", target, total)
        for name, total, cap, target in zip(Kpis._fields, totals.tolist(), *limits.tolist(), strict=True)
        if total > min(cap, target) + CAP_TOLERANCE
    ]


def _planned_modes(problem: Problem, schedule: Schedule, posed: Posed) -> tuple[int, list[int]]:
    """Return how many of the groups are steps, and each group's mode."""
    first, end = problem.job_start[posed.job : posed.job + 2].tolist()
    modes = schedule.mode[first + problem.jobs["done"][posed.job] : end].tolist()
    modes, rides = [mode for mode in modes if mode >= 0], _planned_rides(problem, schedule, posed.job)
    return len(modes), modes + [rides[system] for system in posed.systems[len(modes) :].tolist()]


def _planned_rides(problem: Problem, schedule: Schedule, job: int) -> dict[int, int]:
    """By the system that they fetch the job from."""
    first, end = problem.job_start[job : job + 2].tolist()
    first += int(problem.jobs["done"][job])
    places = np.append(problem.origin[job], problem.machine[schedule.mode[first:end]])
    legs = problem.resources["system"][places].tolist(), schedule.ride[first + job : end + job + 1].tolist()
    return {system: ride for system, ride in zip(*legs, strict=True) if ride >= 0}


def _queues(problem: Problem, schedule: Schedule, job: int) -> Choices:
    """Add up `queue_s` as the scan has it when it comes to this job."""
    choices, warehouse = start_choices(problem, schedule, closed(problem)), problem.warehouse
    ahead = choices.turns[: np.argmax(choices.turns == job)]
    ops = np.flatnonzero(problem.is_open & (schedule.mode >= 0) & np.isin(problem.job, ahead))
    source, target = np.full((2, len(schedule.ride)), warehouse)
    source[problem.job_start[ahead] + problem.jobs["done"][ahead] + ahead] = problem.origin[ahead]
    target[ops + problem.job[ops]] = source[ops + problem.job[ops] + 1] = problem.machine[schedule.mode[ops]]
    legs = np.flatnonzero((source != target) & choices.can_move)
    rides = schedule.ride[legs + (source[legs] == warehouse)]
    modes = np.append(schedule.mode[ops], rides[rides >= 0])
    np.add.at(choices.queue_s, problem.machine[modes], problem.duration[modes])
    choices.queue_s[problem.available == inf] = 0.0
    return choices
