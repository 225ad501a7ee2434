"""The network as the list scheduler plays it: each link carries one transfer at a time, as they set out."""

from functools import cache, partial
from itertools import pairwise
from math import inf

from smcn_twin.model.network import Path
from smcn_twin.model.plan import Transfer
from smcn_twin.model.plant import Step
from smcn_twin.network.routes import NS, Routes
from smcn_twin.planning.schedule.tasks import Task

# The plant clock counts from 1970, so its times are only good to about a microsecond.
GRACE_S = 1e-4


class Wires:
    def __init__(self, routes: Routes) -> None:
        self.transfers: list[Transfer] = []
        self._routes = routes
        self._free_at: dict[int, float] = {}
        self._hops = cache(partial(_hops, routes))

    def keep(self, transfer: Transfer) -> None:
        """One that has set out already. Where on its way it is, nobody knows."""
        self.transfers.append(transfer)
        for hop in pairwise(transfer.path):
            if channel := self._routes.channel.get(hop):
                self._free_at[channel.number] = max(transfer.end, self._free_at.get(channel.number, -inf))

    def send(self, task: Task, source: str, made: float, now: float) -> float:
        """When the task's machine has the data of the step before, which ended on `source` at `made`."""
        step = task.itinerary.demand.product.route[task.step - 1]
        if task.use is None or not step.data_mb or task.use.vertex == source:
            return now
        target = task.use.vertex
        route = self._routes.route(source, target, step.data_mb)
        assert route is not None, "configuration chooses only machines that the data can reach"
        path = route.path
        end, bookings = self._passage(path, step, now)
        if end > now + route.time_s + GRACE_S:
            for other in self._routes.paths(source, target)[1:]:
                if (tried := self._passage(other, step, now))[0] < end and self._is_fast(other, step):
                    path, (end, bookings) = other, tried
        self._free_at |= bookings
        is_late = step.deadline_s is not None and end > made + step.deadline_s + GRACE_S
        self.transfers.append(Transfer(task.ticket, task.step - 1, path, step.data_mb, now, end, is_late))
        return end

    def _passage(self, path: Path, step: Step, now: float) -> tuple[float, dict[int, float]]:
        bookings = {}
        for channel, time_s in self._hops(path, step.data_mb):
            now = bookings[channel] = max(now, self._free_at.get(channel, now)) + time_s
        return now, bookings

    def _is_fast(self, path: Path, step: Step) -> bool:
        return sum(time_s for _, time_s in self._hops(path, step.data_mb)) <= (step.deadline_s or inf)


def _hops(routes: Routes, path: Path, data_mb: float) -> list[tuple[int, float]]:
    pairs = zip(pairwise(path), routes.hops_ns(path, data_mb), strict=True)
    return [(routes.channel[hop].number, time_ns / NS) for hop, time_ns in pairs]
