"""CP-SAT as the network planner's peer. It may take any path, order any queue and leave anything idle."""

from collections import defaultdict
from typing import Literal

import networkx as nx
from ortools.sat.python import cp_model

from benchmarks.network_cases import TICK_S, Case
from smcn_twin.model.plant import Step

Choice = dict[str, cp_model.IntVar]
HORIZON = 10_000


class _Model:
    def __init__(self, case: Case) -> None:
        self.case, self.model = case, cp_model.CpModel()
        self.uses: defaultdict[str, list[cp_model.IntervalVar]] = defaultdict(list)

    def time(self) -> cp_model.IntVar:
        return self.model.new_int_var(0, HORIZON, "")

    def use(self, resource: str, start: cp_model.IntVar, ticks: int) -> cp_model.IntVar:
        taken = self.model.new_bool_var("")
        if ticks:
            self.uses[resource].append(
                self.model.new_optional_fixed_size_interval_var(start, ticks, taken, "")
            )
        return taken

    def transfer(
        self, step: Step, sources: Choice, targets: Choice, sent: cp_model.LinearExpr
    ) -> cp_model.IntVar:
        """One unit flows from the chosen source to the chosen target. Returns when it arrives."""
        model, network = self.model, self.case.network
        assert step.deadline_s is not None
        assert all(node.forwards for node in network.nodes)
        assert all(link.half_duplex for link in network.links)
        deadline, arrival = round(step.deadline_s / TICK_S), self.time()
        graph: nx.Graph[str] = nx.Graph()
        for link in network.links:
            graph.add_edge(*link.ends, weight=round(step.data_mb * 8 / link.mbit_s / TICK_S))
        far = dict(nx.all_pairs_dijkstra_path_length(graph))
        leaves = {node: self.time() for node in graph}
        outs, ins, spent = defaultdict(list), defaultdict(list), []
        for (a, b), link in network.link.items():
            ticks = graph[a][b]["weight"]
            if min(far[s][a] for s in sources) + ticks + min(far[b][t] for t in targets) <= deadline:
                taken = self.use(link.id, leaves[a], ticks)
                model.add(leaves[b] >= leaves[a] + ticks).only_enforce_if(taken)
                outs[a].append(taken)
                ins[b].append(taken)
                spent.append(ticks * taken)
        for node, time in leaves.items():
            model.add(sum(outs[node]) + targets.get(node, 0) == sum(ins[node]) + sources.get(node, 0))
            model.add_at_most_one(outs[node])
            model.add(time >= sent)
            model.add(time <= arrival)
        model.add(arrival <= sent + deadline)
        # The rest follows from the above, and shortens the proof.
        model.add(arrival >= sent + sum(spent))
        for source, sends in sources.items():
            for target, receives in targets.items():
                model.add(arrival >= sent + int(far[source][target])).only_enforce_if(sends, receives)
        return arrival


def optimum_s(case: Case, seconds: float) -> float | Literal["impossible", "unproved"]:
    """`seconds` is CP-SAT's deterministic time, so the same cases are proved on every computer."""
    build = _Model(case)
    model, makespan = build.model, build.time()
    for order in case.orders:
        before: tuple[Step, Choice, cp_model.LinearExpr] | None = None
        for step in case.plant.products[order.product].route:
            start, ticks = build.time(), round((step.process_s or 0) / TICK_S)
            able = [name for name, vertex in case.plant.vertices.items() if vertex.parent == step.process]
            choice = {name: build.use(name, start, ticks) for name in able}
            model.add_exactly_one(choice.values())
            if before:
                model.add(start >= build.transfer(before[0], before[1], choice, before[2]))
            before = step, choice, start + ticks
            model.add(makespan >= start + ticks)
    for resource, intervals in build.uses.items():
        if (tasks := case.network.tasks_of(resource)) == 1:
            model.add_no_overlap(intervals)
        else:
            model.add_cumulative(intervals, [1] * len(intervals), tasks)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_deterministic_time, solver.parameters.num_workers = seconds, 1
    solver.parameters.linearization_level = solver.parameters.cp_model_probing_level = 0
    status = solver.solve(model)
    if status == cp_model.OPTIMAL:
        return solver.value(makespan) * TICK_S
    return "impossible" if status == cp_model.INFEASIBLE else "unproved"
