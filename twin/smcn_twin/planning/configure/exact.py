"""The configuration problem as a mixed-integer programme, solved by HiGHS."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, hstack

from smcn_twin.arrays import Floats, Ints
from smcn_twin.model.plant import Kpis
from smcn_twin.planning.configure.problem import CAP_TOLERANCE, Problem, Solution, bounds

PROVED_ROWS = 2000
"""Above this many rows HiGHS stops at its own default gap, as closing that can take hours."""
DEFAULT_GAP = 1e-4

_INFEASIBLE = 2
_GREATEST_SPAN = 1e4
_GREATEST_COST = 1e3
_UNBOUNDED = np.full(4, np.inf)


def solve_exactly(problem: Problem) -> Solution:
    """The optimum or, if the caps cannot be met, the choice that exceeds them by the fewest spans."""
    caps = bounds(problem.caps)
    rows = _minimise(problem, problem.scores(), caps, bounds(problem.targets), problem.penalty_rate)
    if rows is not None:
        return problem.assess(rows)
    rows = _minimise(problem, np.zeros(len(problem.kpis)), _UNBOUNDED, caps, 1.0)
    assert rows is not None
    return problem.assess(rows, stop="infeasible")


def explain_infeasible(problem: Problem) -> str:
    """Name a cap that cannot be met, alone or beside others, and the least value within reach."""
    caps, names = bounds(problem.caps), Kpis._fields
    least = np.minimum.reduceat(problem.kpis, problem.group_start[:-1]).sum(axis=0)
    reasons = [
        f"the cap {names[k]}={caps[k]:.10g} cannot be met: the least reachable is {least[k]:.10g}"
        for k in np.flatnonzero(least > caps + CAP_TOLERANCE)
    ]
    if reasons:
        return "; ".join(reasons)
    held = _UNBOUNDED.copy()
    for k in np.flatnonzero(np.isfinite(caps)):
        rows = _minimise(problem, problem.kpis[:, k], held, _UNBOUNDED, 0.0)
        if rows is not None and (reached := problem.kpis[rows, k].sum()) > caps[k] + CAP_TOLERANCE:
            others = " and ".join(f"{names[j]}={held[j]:.10g}" for j in np.flatnonzero(np.isfinite(held)))
            return (
                f"the cap {names[k]}={caps[k]:.10g} cannot be met together with {others}: "
                f"the least reachable is {reached:.10g}"
            )
        held[k] = caps[k]
    return "the caps cannot be met together"


def _minimise(problem: Problem, scores: Floats, hard: Floats, soft: Floats, rate: float) -> Ints | None:
    """Choose rows with totals under `hard`, paying `rate` for each span over `soft`. None if there are none.

    The variables are a binary for each row, then the excess over each finite soft limit.
    """
    count, groups = len(scores), len(problem.system)
    capped, aimed = np.isfinite(hard), np.isfinite(soft)
    extra = int(aimed.sum())
    one_each = csr_array((np.ones(count), np.arange(count), problem.group_start), shape=(groups, count))
    costs = np.append(scores, np.full(extra, rate))
    # HiGHS's tolerances are absolute. A cap's row keeps its own unit unless that would swamp them.
    span = problem.scale.span
    unit = np.maximum(span / _GREATEST_SPAN, 1.0)
    hard_rows = np.hstack([(problem.kpis / unit).T, np.zeros((4, extra))])
    soft_rows = np.hstack([(problem.kpis / span).T[aimed], -np.eye(extra)])
    result = milp(
        costs * _GREATEST_COST / (np.abs(costs).max() or 1.0),
        constraints=[
            LinearConstraint(hstack([one_each, csr_array((groups, extra))], format="csr"), 1, 1),
            LinearConstraint(hard_rows[capped], ub=(hard / unit)[capped]),
            LinearConstraint(soft_rows, ub=(soft / span)[aimed]),
        ],
        integrality=np.repeat([1, 0], [count, extra]),
        bounds=Bounds(0, np.repeat([1, np.inf], [count, extra])),
        options={"mip_rel_gap": 0.0 if count <= PROVED_ROWS else DEFAULT_GAP},
    )
    if result.status == _INFEASIBLE:
        return None
    if result.x is None:
        raise RuntimeError(f"HiGHS failed: {result.message}")
    return np.flatnonzero(result.x[:count] > 0.5)
