"""Random problems with every feature, small enough to try all of their plans."""

from itertools import permutations, product
from pathlib import Path

import numpy as np

from smcn_twin.planning.problem import job_shop

SHOP_8X8 = Path(__file__).parents[2] / "examples" / "shop-8x8"


def stopped_clock():
    return 0.0


def random_problem(seed, jobs=3, longest=2, machines=3):
    random = np.random.default_rng(seed)
    lengths = random.integers(1, longest + 1, jobs)
    choices = random.integers(1, 3, lengths.sum())
    places = random.integers(0, 4, machines + 1).astype(float)
    return job_shop(
        job_start=np.append(0, lengths.cumsum()),
        mode_start=np.append(0, choices.cumsum()),
        machine=random.integers(0, machines, choices.sum()),
        duration=random.integers(0, 9, choices.sum()) * random.choice([1.0, 0.1]),
        available=random.integers(0, 3, machines).astype(float),
        release=random.integers(0, 3, jobs).astype(float),
        due=random.choice([4.0, 9.0, np.inf], jobs),
        weight=random.integers(1, 4, jobs).astype(float),
        origin=random.integers(0, machines + 1, jobs),
        travel=abs(places[:, None] - places) if seed % 3 == 0 else None,
        goal="tardiness" if seed % 2 else "makespan",
    )


def every_outcome(problem, fixed=None, at=0.0, back=None):
    """The goal's value and each operation's machine, for every sequence and every choice of modes.

    `fixed` has the mode and start of started operations. `back` has when each failed machine returns.
    """
    fixed, back = fixed or {}, back or {}
    jobs = np.repeat(range(len(problem.release)), np.diff(problem.job_start)).tolist()
    machine, duration = problem.machine.tolist(), problem.duration.tolist()
    size = len(problem.available)
    travel = np.broadcast_to(problem.travel, (size + 1, size + 1)).tolist()
    free = [max(time, at, back.get(index, 0.0)) for index, time in enumerate(problem.available.tolist())]
    ready, place = problem.release.tolist(), problem.origin.tolist()
    for op, (mode, start) in sorted(fixed.items()):
        ready[jobs[op]], place[jobs[op]] = start + duration[mode], machine[mode]
        free[machine[mode]] = max(free[machine[mode]], ready[jobs[op]])
    choices = [
        [fixed[op][0]]
        if op in fixed
        else [o for o in range(*problem.mode_start[op : op + 2]) if free[machine[o]] < np.inf]
        for op in range(len(jobs))
    ]
    left = [op for op in range(len(jobs)) if op not in fixed]
    terms = list(zip(problem.due.tolist(), problem.weight.tolist(), strict=True))
    for turns, modes in product(set(permutations(jobs[op] for op in left)), product(*choices)):
        now, job_now, where, waiting = free.copy(), ready.copy(), place.copy(), left.copy()
        for job in turns:
            waiting.remove(op := next(op for op in waiting if jobs[op] == job))
            on = machine[modes[op]]
            start = max(now[on], max(job_now[job], at) + travel[where[job]][on])
            now[on] = job_now[job] = start + duration[modes[op]]
            where[job] = on
        ends = [time + travel[source][size] for time, source in zip(job_now, where, strict=True)]
        late = sum(weight * max(0.0, end - due) for end, (due, weight) in zip(ends, terms, strict=True))
        yield value_of(problem, max(ends), late), [machine[mode] for mode in modes]


def value_of(problem, makespan, tardiness):
    return round(tardiness, 6) if problem.goal == "tardiness" else 0.0, round(makespan, 6)
