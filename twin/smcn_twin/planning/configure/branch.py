"""Depth-first branch and bound, which proves the best choice of a small problem."""

import numpy as np

from smcn_twin.arrays import Floats, Ints
from smcn_twin.kernel import kernel
from smcn_twin.planning.configure.cascade import Tree, cascade
from smcn_twin.planning.configure.goal import (
    NOTHING,
    SCORE,
    STEEP,
    UNLIMITED,
    Four,
    Goal,
    is_dominated,
    merit,
    plus,
    price_rows,
    total_of,
)

MAX_NODES = 200_000
_GAIN = 1e-10


@kernel
def least(tree: Tree, caps: Four, column: int) -> tuple[float, Ints, bool]:
    """Minimise the total of a column of the table, under scaled caps.

    Return the least total, its rows, and whether the search finished. If it found no choice that meets the
    caps, the total is infinite and the rows are merely near them.
    """
    table, rows = tree.table.copy(), tree.group_start[:-1].copy()
    for group in range(len(rows)):
        for row in range(tree.group_start[group], tree.group_start[group + 1]):
            table[row, SCORE] = table[row, column]
            if table[row, SCORE] < table[rows[group], SCORE]:
                rows[group] = row
    tree = Tree(table, tree.group_start, tree.vertex, tree.members, tree.system_start)
    goal, total = Goal(caps, UNLIMITED, 0.0, STEEP), total_of(NOTHING, table, rows)
    finished = merit(total, goal) == total[SCORE]
    if not finished:
        # Numba would compile the cascade a second time for a literal False.
        rows, multipliers, _, _ = cascade(tree, goal, rows, finished, np.empty((0, 0, 0)))
        finished = branch(tree, goal, rows, multipliers, np.int64(MAX_NODES), not finished)
        total = total_of(NOTHING, table, rows)
    return total[SCORE] if merit(total, goal) == total[SCORE] else np.inf, rows, finished


@kernel
def branch(
    tree: Tree, goal: Goal, rows: Ints, multipliers: Floats, nodes: int | np.int64, within_caps: bool
) -> bool:
    """Improve `rows` in place, and return whether `nodes` were enough to prove that nothing is better.

    With `within_caps`, a choice that breaks a cap is no improvement, however near it comes.
    """
    table, start, groups = tree.table, tree.group_start, len(rows)
    regret = np.empty(len(table))
    bound = price_rows(table, start, goal, multipliers, regret)
    best = merit(total_of(NOTHING, table, rows), goal)
    if within_caps:
        worst = 1.0
        for group in range(groups):
            highest = -np.inf
            for row in range(start[group], start[group + 1]):
                highest = max(highest, table[row, SCORE])
            worst += highest
        best = min(best, worst)
    # A group's rows that can still improve, by rising regret, and the least that the groups from it on add.
    order, end = np.empty(len(table), np.int64), start[:-1].copy()
    floor = np.zeros((groups + 1, 5))
    for group in range(groups - 1, -1, -1):
        for column in range(5):
            floor[group, column] = np.inf
        for row in range(start[group], start[group + 1]):
            if regret[row] < best - bound and not is_dominated(
                table, start[group], start[group + 1], row, goal
            ):
                place = end[group]
                while place > start[group] and regret[order[place - 1]] > regret[row]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = row
                end[group] += 1
                for column in range(5):
                    floor[group, column] = min(
                        floor[group, column], table[row, column] + floor[group + 1, column]
                    )
    tried, taken, bounds = start[:-1].copy(), np.zeros((groups + 1, 5)), np.empty(groups + 1)
    depth, bounds[0] = 0, bound
    while depth >= 0 and nodes > 0:
        if tried[depth] == end[depth] or bounds[depth] + regret[order[tried[depth]]] >= best - _GAIN:
            tried[depth] = start[depth]
            depth -= 1
            continue
        row, below = order[tried[depth]], depth + 1
        tried[depth] += 1
        nodes -= 1
        bounds[below] = bounds[depth] + regret[row]
        for column in range(5):
            taken[below, column] = taken[depth, column] + table[row, column]
        value = merit(plus(plus(NOTHING, taken, below, 1.0), floor, below, 1.0), goal)
        if value < best - _GAIN:
            if below < groups:
                depth = below
            else:
                best = value
                for group in range(groups):
                    rows[group] = order[tried[group] - 1]
    return depth < 0
