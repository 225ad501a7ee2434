"""Several walkers at once, each in a thread, while the caller's thread watches the time."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np

from smcn_twin.planning.schedule.search.graph import Plan
from smcn_twin.planning.schedule.search.walker import Walker

POLL_S = 0.001


def race(walkers: Sequence[Walker], iterations: int | None, is_over: Callable[[], bool]) -> tuple[Plan, int]:
    """The best plan, and the most moves that a walker made.

    When one meets the bound, the others go on to its number of moves, and the fewest moves win. So the
    result does not depend on which thread ran first.
    """
    limit = np.full(1, np.iinfo(np.int64).max if iterations is None else iterations, np.int64)
    with ThreadPoolExecutor(len(walkers), "search") as pool:
        try:
            running = {pool.submit(walker.walk, limit): walker for walker in walkers}
            while running and not is_over():
                for done in wait(running, POLL_S, FIRST_COMPLETED).done:
                    done.result()
                    limit[0] = min(limit[0], running.pop(done).moves[0])
        finally:
            limit[0] = 0
    for done in running:
        done.result()
    if optimal := [walker for walker in walkers if walker.optimal]:
        first = min(optimal, key=lambda walker: int(walker.moves[0]))
        return first.best, int(first.moves[0])
    return min(walkers, key=lambda walker: walker.cost).best, max(int(walker.moves[0]) for walker in walkers)
