"""The tender's peers, which share no code with its solver: a plain particle swarm, and HiGHS."""

from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, vstack

from smcn_twin.arrays import Floats
from smcn_twin.market.model import Choice, Problem

PARTICLES, FLIGHTS = 100, 200
INERTIA, PULL = 0.7298, 1.4962


def arcs_of(problem: Problem) -> list[Floats]:
    """For each leg, [tail, head, carrier] holds the time, cost and loss of the haul and of the head's bid."""
    places = [
        [problem.origin or ""],
        *([bid.place for bid in step] for step in problem.bids),
        [problem.destination or ""],
    ]
    heads = [[(b.wait_s + b.work_s, b.cost, -np.log(b.pass_rate)) for b in step] for step in problem.bids]
    legs = []
    for (sources, targets), kg, own in zip(pairwise(places), problem.kg, [*heads, [(0, 0, 0)]], strict=True):
        hauls = []
        for each in problem.carriers or ():
            km = np.array([[each.km[a][b] for b in targets] for a in sources])
            haul = km * 3600 / each.speed_km_h, km * each.price * kg, (km > 0) * -np.log(each.safety)
            hauls.append(np.stack(haul, axis=-1) + own)
        legs.append(np.stack(hauls, axis=2))
    return legs


def scored(problem: Problem, scale: Choice, sums: Floats) -> Floats:
    """Equation 28 for each row of time, cost and loss. Below zero past a limit, and lower the further."""
    terms, weights, best, worst = problem.terms, problem.terms.weights, scale.best, scale.worst
    time_s, cost, reliability = sums[:, 0], sums[:, 1], np.exp(-sums[:, 2])
    cost = cost * (1 + terms.penalty_per_hour * np.maximum(time_s - (terms.due_s or np.inf), 0) / 3600)
    score = (
        weights.time * (worst.time_s - time_s) / (worst.time_s - best.time_s)
        + weights.cost * (worst.cost - cost) / (worst.cost - best.cost)
        + weights.reliability * (reliability - worst.reliability) / (best.reliability - worst.reliability)
    ) / (weights.time + weights.cost + weights.reliability)
    excess = np.maximum(cost / (terms.budget or np.inf), terms.least_reliability / reliability) - 1
    return np.where(excess > 1e-9, -excess, score)


def by_swarm(problem: Problem, scale: Choice, seed: int) -> float:
    """The best score of particles that have a coordinate for each leg's head and one for its carrier."""
    legs, dice = arcs_of(problem), np.random.default_rng(seed)
    top = np.array([leg.shape[1:3] for leg in legs]) - 1e-9
    position = dice.random((PARTICLES, *top.shape)) * top
    velocity, own, own_score = np.zeros_like(position), position.copy(), np.full(PARTICLES, -np.inf)
    for _ in range(FLIGHTS):
        heads, carriers = position.astype(int).T
        tails = [np.zeros(PARTICLES, int), *heads]
        sums = np.sum([leg[tails[n], heads[n], carriers[n]] for n, leg in enumerate(legs)], axis=0)
        score = scored(problem, scale, sums)
        gains = score > own_score
        own[gains], own_score[gains] = position[gains], score[gains]
        to_own, to_leader = dice.random((2, *position.shape))
        pull = to_own * (own - position) + to_leader * (own[own_score.argmax()] - position)
        velocity = INERTIA * velocity + PULL * pull
        position = np.clip(position + velocity, 0, top)
    return float(own_score.max())


def by_highs(problem: Problem, scale: Choice, limit_s: float) -> float | None:
    """The proved best score, as a flow. To be linear, it needs no penalty and no weight on reliability."""
    terms, legs = problem.terms, arcs_of(problem)
    starts = np.cumsum([0, 1, *(leg.shape[1] for leg in legs)])
    ends = [np.indices(leg.shape[:3]).reshape(3, -1)[:2].T for leg in legs]
    tails, heads = np.concatenate([each + starts[n : n + 2] for n, each in enumerate(ends)]).T
    figures = np.concatenate([leg.reshape(-1, 3) for leg in legs])
    arcs, shape = np.arange(len(figures)), (starts[-1], len(figures))
    flow = csr_array((np.ones(len(arcs)), (tails, arcs)), shape) - csr_array(
        (np.ones(len(arcs)), (heads, arcs)), shape
    )
    supply = [1, *[0] * (starts[-1] - 2), -1]
    limits = [terms.budget or np.inf, -np.log(terms.least_reliability)]
    prices = (
        terms.weights.time / (scale.worst.time_s - scale.best.time_s),
        terms.weights.cost / (scale.worst.cost - scale.best.cost),
    )
    result = milp(
        1000 * figures[:, :2] @ prices,
        integrality=np.ones(len(arcs), int),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(
            vstack([flow, csr_array(figures[:, 1:].T)]), [*supply, 0, 0], [*supply, *limits]
        ),
        options={"time_limit": limit_s, "mip_rel_gap": 0, "presolve": False},
    )
    if result.status or result.x is None:
        return None
    return float(scored(problem, scale, (result.x.round() @ figures)[None])[0])
