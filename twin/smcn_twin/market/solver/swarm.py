"""The search beyond the work limit: a particle swarm, whose best routes then settle by exchanges."""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.market.solver.aim import Aim, merit
from smcn_twin.market.solver.chain import STOP, WAY, Chain, total_of
from smcn_twin.planning.configure.search import INERTIA, PULL

PARTICLES = 24
FLIGHTS = 40
SETTLERS = 4
_MAX_EXCHANGE_ROUNDS = 4


@kernel
def swarm(chain: Chain, aim: Aim, ranked: Ints, starts: Ints, seed: int) -> tuple[Ints, Floats]:
    """Fly a particle from each of the routes `starts`, and give each one's best route and its merit.

    A position has two real coordinates for each leg: a place in `ranked`, which lists each layer's stops
    from the most promising to the least, and a way. A particle's first velocity is random.
    """
    np.random.seed(seed)
    particles, legs, _ = starts.shape
    rank = np.empty(len(ranked), np.int64)
    for at in range(len(ranked)):
        rank[ranked[at]] = at
    own_best, own_merit = starts.copy(), np.empty(particles)
    position, velocity = np.empty(starts.shape), np.empty(starts.shape)
    route, leader = starts[0].copy(), 0
    for particle in range(particles):
        own_merit[particle] = _merit(chain, aim, starts[particle])
        leader = particle if own_merit[particle] < own_merit[leader] else leader
        for leg in range(legs):
            position[particle, leg, STOP] = rank[starts[particle, leg, STOP]]
            position[particle, leg, WAY] = starts[particle, leg, WAY]
            for axis in (STOP, WAY):
                velocity[particle, leg, axis] = 2 * np.random.random() - 1
    for _ in range(FLIGHTS):
        for particle in range(particles):
            for leg in range(legs):
                for axis in (STOP, WAY):
                    own, lead = own_best[particle, leg, axis], own_best[leader, leg, axis]
                    low, high = 0, chain.rates.shape[1] - 1
                    if axis == STOP:
                        own, lead = rank[own], rank[lead]
                        low, high = chain.start[leg + 1], chain.start[leg + 2] - 1
                    here = position[particle, leg, axis]
                    pull = np.random.random() * (own - here) + np.random.random() * (lead - here)
                    velocity[particle, leg, axis] = INERTIA * velocity[particle, leg, axis] + PULL * pull
                    position[particle, leg, axis] = min(max(here + velocity[particle, leg, axis], low), high)
                route[leg, STOP] = ranked[int(position[particle, leg, STOP] + 0.5)]
                route[leg, WAY] = int(position[particle, leg, WAY] + 0.5)
            _mend(chain, route)
            value = _merit(chain, aim, route)
            if value < own_merit[particle]:
                own_merit[particle] = value
                for leg in range(legs):
                    own_best[particle, leg, STOP], own_best[particle, leg, WAY] = (
                        route[leg, STOP],
                        route[leg, WAY],
                    )
                leader = particle if value < own_merit[leader] else leader
    return own_best, own_merit


@kernel
def settle(chain: Chain, aim: Aim, route: Ints) -> float:
    """Exchange one bid at a time, with the ways to and from it, while that gains. Gives the merit."""
    value, ways = _merit(chain, aim, route), chain.rates.shape[1]
    for _ in range(_MAX_EXCHANGE_ROUNDS):
        before = value
        for leg in range(len(route) - 1):
            kept = (route[leg, STOP], route[leg, WAY], route[leg + 1, WAY])
            for stop in range(chain.start[leg + 1], chain.start[leg + 2]):
                route[leg, STOP] = stop
                for inward in range(ways):
                    route[leg, WAY] = inward
                    if not _is_open(chain, route, leg):
                        continue
                    for outward in range(ways):
                        route[leg + 1, WAY] = outward
                        found = _merit(chain, aim, route)
                        if found < value:
                            value, kept = found, (stop, inward, outward)
            route[leg, STOP], route[leg, WAY], route[leg + 1, WAY] = kept
        if value == before:
            break
    return value


@kernel
def _merit(chain: Chain, aim: Aim, route: Ints) -> float:
    time, cost, loss = total_of(chain, route)
    return np.inf if np.isnan(time) else merit(aim, aim.sign * time, aim.sign * cost, loss)


@kernel
def _is_open(chain: Chain, route: Ints, leg: int) -> bool:
    start = chain.start
    row = route[leg, WAY] * (start[leg + 2] - start[leg + 1]) + route[leg, STOP] - start[leg + 1]
    tail = route[leg - 1, STOP] - start[leg] if leg else 0
    return not np.isnan(chain.km[chain.offset[leg] + row * (start[leg + 1] - start[leg]) + tail])


@kernel
def _mend(chain: Chain, route: Ints) -> None:
    """Where a leg's way is not there, take the next that is."""
    ways = chain.rates.shape[1]
    for leg in range(len(route)):
        for _ in range(ways):
            if _is_open(chain, route, leg):
                break
            route[leg, WAY] = (route[leg, WAY] + 1) % ways
