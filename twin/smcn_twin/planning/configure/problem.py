"""The configuration problem: choose one row in each group, at the least weighted sum of scaled KPIs."""

import struct
from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace

from smcn_twin.arrays import Floats, Ints
from smcn_twin.model.plant import Kpis, Limits, Service

Solver = Literal["atc", "pso", "exact"]
Stop = Literal["optimal", "converged", "iterations", "infeasible"]

NO_LIMITS = Limits()
CAP_TOLERANCE = 1e-6
"""In a KPI's own unit. It is HiGHS's tolerance, so that all solvers agree on what meets a cap."""
TARGET_PENALTY = 2.0
"""Missing a target by one span costs this many times the score of the worst possible service."""

_TIME, _WAIT = Kpis._fields.index("time_s"), Kpis._fields.index("wait_s")


class Scale(Struct, frozen=True, eq=False):
    """The least and greatest nominal value of each KPI, and the span that divides it."""

    low: Floats
    high: Floats
    span: Floats

    @classmethod
    def of(cls, services: Iterable[Service]) -> Self:
        return cls.of_kpis(kpis_of(services))

    @classmethod
    def of_kpis(cls, kpis: Floats) -> Self:
        columns = kpis.T.copy() if len(kpis) else np.zeros((4, 1))
        low, high = columns.min(axis=1), columns.max(axis=1)
        span = high - low
        if span[_WAIT] == 0:
            # A plant that states no waiting times still has real queues, and they must count.
            span[_WAIT] = high[_TIME]
        span[span == 0] = 1.0
        return cls(low, high, span)

    def covers(self, service: Service) -> bool:
        """Whether the scale would stay as it is if the service joined."""
        kpis = np.array(service.kpis)
        return bool(((self.low <= kpis) & (kpis <= self.high)).all())


class Problem(Struct, frozen=True, eq=False):
    """A row is a service. A group is a step or a system's transport, and has at least one row."""

    kpis: Floats
    """[rows, 4], in the KPIs' own units. Live waiting may lie above the scale."""
    group_start: Ints
    """[groups + 1]: group g has the rows from group_start[g] up to group_start[g + 1]."""
    vertex: Ints
    """[rows]: the machine or vehicle. Within a group, the rows of one vertex are adjacent."""
    system: Ints
    """[groups]"""
    scale: Scale
    weights: Kpis
    caps: Limits = NO_LIMITS
    targets: Limits = NO_LIMITS
    bias: Floats | None = None
    """[rows]: added to a row's score in the search, and left out of the reported objective."""

    @property
    def is_limited(self) -> bool:
        return self.caps != NO_LIMITS or self.targets != NO_LIMITS

    @property
    def penalty_rate(self) -> float:
        """What one span of excess over a target costs."""
        return TARGET_PENALTY * sum(self.weights)

    def scores(self) -> Floats:
        """What the search pays for each row."""
        scores: Floats = (self.kpis - self.scale.low) @ (np.array(self.weights) / self.scale.span)
        return scores if self.bias is None else scores + self.bias

    def assess(self, rows: Ints, iterations: int = 0, stop: Stop = "optimal") -> "Solution":
        """The figures of a choice, whichever solver made it."""
        totals = np.einsum("rk->k", self.kpis.take(rows, axis=0))
        scaled = (totals - len(rows) * self.scale.low) / self.scale.span
        objective = float(scaled.dot(self.weights))
        solution = Solution(rows, objective, Kpis(*totals.tolist()), True, iterations, stop)
        if not self.is_limited:
            return solution
        excess = np.maximum(totals - bounds(self.targets), 0.0) / self.scale.span
        feasible = bool((totals <= bounds(self.caps) + CAP_TOLERANCE).all())
        return replace(solution, feasible=feasible, penalty=self.penalty_rate * float(excess.sum()))


class Solution(Struct, frozen=True, eq=False):
    rows: Ints
    """[groups]: the chosen row of each."""
    objective: float
    """The paper's equation 3, without bias or penalty."""
    totals: Kpis
    feasible: bool
    """Whether the totals meet every cap."""
    iterations: int
    stop: Stop
    """`optimal` and `infeasible` are proved; the other two are ATC's stopping rules."""
    penalty: float = 0.0
    """For the excess over the targets. Solvers minimise objective + penalty + bias."""


def kpis_of(services: Iterable[Service]) -> Floats:
    """[services, 4]: what `Service.kpis` gives, without making a tuple for each."""
    pack, packed = struct.Struct("4d").pack, bytearray()
    for each in services:
        packed += pack(each.cost, each.setup_s + each.process_s, each.wait_s, each.energy)
    return np.frombuffer(packed).reshape(-1, 4)


def bounds(limits: Limits) -> Floats:
    """The four limits as an array, with infinity for none."""
    return np.array([np.inf if limit is None else limit for limit in astuple(limits)], dtype=np.float64)
