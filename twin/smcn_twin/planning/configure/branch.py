"""The exact least total of a small problem under caps."""

import numpy as np

from smcn_twin.arrays import Ints
from smcn_twin.bare import signed
from smcn_twin.kernel import kernel
from smcn_twin.planning.configure.cascade import Tree, cascade
from smcn_twin.planning.configure.goal import NOTHING, SCORE, STEEP, UNLIMITED, Four, Goal, merit, total_of
from smcn_twin.planning.configure.rebalance import menu_of, regrets
from smcn_twin.planning.configure.search import branch

MAX_NODES = 200_000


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
        regret, bound = regrets(tree, goal, multipliers)
        gap = merit(total_of(NOTHING, table, rows), goal) - bound
        menu, choice, groups, option_row = menu_of(tree, goal, rows, regret, gap, len(table))
        finished = branch(menu, goal, multipliers, choice, signed(MAX_NODES))
        for slot in range(len(groups)):
            rows[groups[slot]] = option_row[choice[slot]]
        total = total_of(NOTHING, table, rows)
    return total[SCORE] if merit(total, goal) == total[SCORE] else np.inf, rows, finished
