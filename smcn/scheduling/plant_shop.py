"""A plant with a table of orders, planned with its buffers and vehicles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

from msgspec.structs import replace

from smcn.scheduling.kernels import compile_noted, load_solver
from smcn.scheduling.shop import Incident
from smcn_twin.errors import InputError
from smcn_twin.model.order import Order
from smcn_twin.model.plant import Plant
from smcn_twin.planning.configure.repertoire import Repertoire
from smcn_twin.planning.configure.solve import warm_up
from smcn_twin.planning.schedule.fit import Durations, check_fit
from smcn_twin.planning.schedule.offline import recover_orders, schedule_orders, starting_shop
from smcn_twin.planning.schedule.problem import Solver, Stop
from smcn_twin.planning.schedule.rehearsal import plan_of
from smcn_twin.planning.schedule.timetable import Recovery, Timetable


@dataclass(frozen=True)
class PlantShop:
    plant: Plant
    orders: Sequence[Order]

    @property
    def machines(self) -> list[str]:
        return [name for name, vertex in self.plant.vertices.items() if vertex.kind == "machine"]

    @property
    def vehicles(self) -> list[str]:
        return [name for name, vertex in self.plant.vertices.items() if vertex.kind == "vehicle"]

    def load_kernels(self, solver: Solver) -> None:
        with compile_noted():
            warm_up("atc")
            load_solver(solver)

    def schedule(self, stop: Stop, seed: int, solver: Solver) -> Timetable:
        return schedule_orders(self.plant, self.orders, stop, clock=perf_counter, seed=seed, solver=solver)

    def fitted(self, plan: Timetable, source: object) -> Timetable:
        shop = starting_shop(self.plant, self.orders)
        repertoire = Repertoire(self.plant)
        routes: dict[str, list[Durations]] = defaultdict(list)
        for product in self.plant.products.values():
            for uses in map(repertoire.eligible, product.route):
                routes[product.id].append({(use.vertex, use.service): [use.kpis.time_s] for use in uses})
        check_fit(plan, {demand.part.id: routes[demand.product.id] for demand in shop.demands}, source)
        try:
            plan_of(shop, plan)
        except ValueError as error:
            raise InputError(source, "moves", str(error)) from None
        ends = [slot.end for slot in plan.operations] + [move.end for move in plan.moves]
        return replace(plan, makespan=max(ends))

    def recover(self, plan: Timetable, incident: Incident, stop: Stop, seed: int) -> Recovery:
        at, crews, strategy = incident.at, incident.crews, incident.strategy
        failures = {str(name): None if crews == 0 else time for name, time in incident.failures.items()}
        return recover_orders(
            self.plant, self.orders, plan, at, failures, crews, strategy, stop, clock=perf_counter, seed=seed
        )
