"""Keeps a plant's problem and its schedule as arrays, and patches them as orders and parts change."""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcn_twin.arrays import Floats, Ints
from smcn_twin.bare import bare_kernel
from smcn_twin.model.order import Order
from smcn_twin.model.part import Part
from smcn_twin.model.plan import Routing
from smcn_twin.model.plant import NOTHING, Kpis, Plant, Product
from smcn_twin.planning import problem as p
from smcn_twin.planning.problem import Links, Problem, Records, Schedule, copied
from smcn_twin.planning.recover.repairs import with_repairs
from smcn_twin.planning.shop import Shop
from smcn_twin.planning.tables import Tables

URGENT_WEIGHT = 10.0
_STATES = {"waiting": p.WAITING, "running": p.RUNNING, "claimed": p.CLAIMED, "carried": p.CARRIED}
_BY_JOB = "jobs", "origin", "release", "due", "weight", "verdicts"
_BY_OPERATION = "step", "ridden", "mode", "rank"


class Lot(NamedTuple):
    """Like parts of one order."""

    order: Order
    number: int
    """Orders are numbered as they came."""
    product: Product
    parts: int

    @property
    def terms(self) -> tuple[object, ...]:
        """What a job of it is planned by."""
        return self.order.precedence, self.number


def claim_of(order: str) -> int:
    return hash(order) or 1


class Builder:
    """A job keeps its number until `compact`."""

    def __init__(self, plant: Plant) -> None:
        self.tables = Tables(plant, (), plant.products.values())
        self.resources = copied(self.tables.resources)
        self.jobs, self.verdicts, self.ridden = p.new_jobs(0), np.zeros(0, p.VERDICT), np.zeros(0, p.RIDDEN)
        self.job_start = np.zeros(1, np.int64)
        self.job, self.origin, self.step, self.mode, self.ride = np.zeros((5, 0), np.int64)
        self.release, self.due, self.weight, self.rank = np.zeros((4, 0))
        self._pressing: Ints | None = None

    def copy(self) -> "Builder":
        other = copy.copy(self)
        for name in (*_BY_JOB, *_BY_OPERATION, "ride", "resources"):
            setattr(other, name, copied(getattr(self, name)))
        return other

    def learn(self, plant: Plant, products: Collection[Product] = (), places: Collection[str] = ()) -> None:
        """Take a new version of the plant, or products and places that it does not have."""
        old = self.tables
        if (
            plant is old.plant
            and all(map(old.products.__contains__, products))
            and all(map(old.number.__contains__, places))
        ):
            return
        self._retable(
            Tables(plant, [*old.places, *places], [*old.products, *plant.products.values(), *products])
        )

    def add(self, lots: Sequence[Lot], now: float) -> int:
        """Append the lots' parts as jobs that are not released, and return the number of the first."""
        self.learn(self.tables.plant, {lot.product for lot in lots})
        first, tables, counts = len(self.jobs), self.tables, [lot.parts for lot in lots]
        if not (count := sum(counts)):
            return first
        products = [tables.products[lot.product] for lot in lots]
        jobs, verdicts = p.new_jobs(count), np.zeros(count, p.VERDICT)
        due, weight = np.repeat([_deadline(lot.order, now) for lot in lots], counts, axis=0).T
        for field, values in (
            ("product", products),
            ("order", [lot.number for lot in lots]),
            ("claim", [claim_of(lot.order.reservation or lot.order.id) for lot in lots]),
            ("is_urgent", [lot.order.urgent for lot in lots]),
        ):
            jobs[field] = np.repeat(values, counts)
        jobs["entered"], verdicts["hold"] = now, p.NEW
        step = np.array(
            [s for number, n in zip(products, counts, strict=True) for s in tables.routes[number] * n]
        )
        ridden = np.zeros(len(step), p.RIDDEN)
        ridden["system"] = -1
        new: tuple[Records, ...] = (
            jobs,
            np.zeros(count, np.int64),
            np.full(count, float(now)),
            due,
            weight,
            verdicts,
        )
        new += (
            step,
            ridden,
            np.full(len(step), -1),
            np.full(len(step), np.nan),
            np.full(len(step) + count, -1),
        )
        for name, array in zip((*_BY_JOB, *_BY_OPERATION, "ride"), new, strict=True):
            old = getattr(self, name)
            joined = np.concatenate([old.view(np.uint8), np.ascontiguousarray(array).view(np.uint8)])
            setattr(self, name, joined.view(old.dtype))
        self._index(
            np.append(np.diff(self.job_start), np.repeat([len(tables.routes[n]) for n in products], counts))
        )
        return first

    def put(
        self,
        job: int,
        part: Part,
        order: Order,
        product: Product,
        *,
        since: float = 0.0,
        entered: float = 0.0,
        cancelled: bool = False,
        is_stuck: bool = False,
        spent: Kpis = NOTHING,
        rode: Mapping[str, Kpis] | None = None,
        parked: str | None = None,
    ) -> None:
        """Set the state of a released part. `since` is when it began, and `parked` where its vehicle was."""
        plant, leg, row = self.tables.plant, part.leg, self.jobs[job]
        self.learn(plant, (), (leg.vehicle, leg.source, leg.target) if leg else (part.place,))
        number, state, first = self.tables.number, _STATES[part.state], self.job_start[job]
        source, vehicle, loaded, end = -1, -1, since, since
        if leg:
            service = plant.service(leg.vehicle, leg.service)
            setup_s, carry_s = (service.setup_s, service.process_s) if service else (0.0, 0.0)
            if state == p.CLAIMED:
                source, loaded = (
                    number[part.place],
                    since + setup_s + plant.travel_s(parked or leg.vehicle, leg.source),
                )
            vehicle, end = number[leg.vehicle], loaded + carry_s + plant.travel_s(leg.source, leg.target)
        elif state == p.RUNNING:
            kpis = plant.kpis_of(product, part)
            spent, end = spent.plus(kpis), since + kpis.time_s
        due, weight = _deadline(order, entered)
        if order.urgent != row["is_urgent"] or (
            due != self.due[job] and not (order.urgent and order.due is None)
        ):
            self.rank[first : self.job_start[job + 1]], self._pressing = np.nan, None
        flags = state, is_stuck, cancelled, order.urgent, part.step + (state == p.RUNNING), row["product"]
        times = entered, since, loaded, spent
        self.jobs[job] = (
            *flags,
            source,
            vehicle,
            0,
            0,
            -1,
            -1,
            0.0,
            part.ticket,
            row["order"],
            row["claim"],
            *times,
        )
        self.origin[job], self.release[job] = number[leg.target if leg else part.place], end
        self.due[job], self.weight[job] = due, 0.0 if cancelled else weight
        for op, (system, kpis) in zip(
            range(first, self.job_start[job + 1]), (rode or {}).items(), strict=False
        ):
            self.ridden[op] = number.get(system, 0), kpis

    def set_status(self, name: str, is_online: bool, has_failed: bool = False) -> None:
        """Of a device. Only one that is online is given work, and none is at first."""
        if number := self.tables.number.get(name):
            self.resources["is_online"][number], self.resources["has_failed"][number] = is_online, has_failed

    def drop(self, jobs: Sequence[int]) -> None:
        self.jobs["state"][list(jobs)] = p.GONE
        if self._pressing is not None:
            self._pressing = self._pressing[self.jobs["state"][self._pressing] != p.GONE]

    def compact(self) -> list[int] | None:
        """Once most jobs are gone, remove those, and return the new number of each old one."""
        is_kept = self.jobs["state"] != p.GONE
        if len(is_kept) <= 2 * is_kept.sum() + 50:
            return None
        lengths = np.diff(self.job_start)
        for names, kept in (
            (_BY_JOB, is_kept),
            (_BY_OPERATION, is_kept[self.job]),
            (["ride"], is_kept.repeat(lengths + 1)),
        ):
            for name in names:
                setattr(self, name, getattr(self, name)[kept])
        self._index(lengths[is_kept])
        old = self.tables
        products = [
            *old.plant.products.values(),
            *(old.product_list[n] for n in np.unique(self.jobs["product"])),
        ]
        if len(old.products) > 2 * len(products):
            self._retable(Tables(old.plant, old.places, products))
        numbers: list[int] = (np.cumsum(is_kept) - 1).tolist()
        return numbers

    def tickets_at(self, places: Iterable[str]) -> list[int]:
        """Of the released parts that are at one of these, on it, or bound for it."""
        is_named = np.zeros(len(self.tables.places) + 1, np.bool_)
        is_named[[self.tables.number[name] for name in places if name in self.tables.number]] = True
        is_there = is_named[self.origin] | is_named[self.jobs["source"]] | is_named[self.jobs["vehicle"]]
        tickets: list[int] = self.jobs["ticket"][is_there & (self.jobs["state"] >= p.WAITING)].tolist()
        return tickets

    def problem(self, shop: Shop) -> tuple[Problem, Schedule]:
        """As they are now, in arrays that later patches leave alone."""
        jobs, release, now = copied(self.jobs), self.release.copy(), shop.now
        links = self._links(shop, jobs)
        tables, number, resources = self.tables, self.tables.number, copied(self.resources)
        for vehicle in filter(number.__contains__, shop.parked):
            resources["parked"][number[vehicle]] = number.get(shop.parked[vehicle], number[vehicle])
        for machine in filter(number.__contains__, shop.reserved):
            resources["reserved"][number[machine]] = claim_of(shop.reserved[machine])
        _expect(jobs, release, now, tables.plant.late_share)
        if self._pressing is None:
            due = np.where(jobs["is_urgent"] & (self.due == jobs["entered"]), inf, self.due)
            pressing = np.lexsort((jobs["order"], due, ~jobs["is_urgent"]))
            self._pressing = pressing[jobs["state"][pressing] != p.GONE]
        problem = Problem(
            job_start=self.job_start,
            job=self.job,
            step=self.step,
            mode_start=tables.mode_start,
            machine=tables.machine,
            duration=tables.duration,
            modes=tables.modes,
            available=np.full(len(resources), -inf),
            resources=resources,
            warehouse=0,
            travel=tables.travel,
            origin=self.origin.copy(),
            release=release,
            due=self.due.copy(),
            weight=self.weight.copy(),
            jobs=jobs,
            pressing=self._pressing,
            ridden=self.ridden,
            limits=tables.limits,
            scale=tables.weighing,
            by_tardiness=tables.plant.goal == "tardiness",
            in_sequence=False,
            now=float(now),
            floor_limit=tables.plant.parts_in_plan,
            links=links,
        )
        return with_repairs(problem, shop.repairs), Schedule(self.mode, self.rank, self.ride, self.verdicts)

    def adopt(self, schedule: Schedule) -> None:
        """Keep the decisions of a schedule for the latest `problem`."""
        self.mode, self.ride, self.verdicts = schedule.mode, schedule.ride, schedule.verdicts
        self.rank = schedule.rank.copy()

    def restore(self, job: int, routing: Routing) -> None:
        """Take a new job's decisions from the journal."""
        first, end, mode_of = self.job_start[job], self.job_start[job + 1], self.tables.mode_of
        for op, service in enumerate(routing.services, first + routing.first):
            self.mode[op] = mode_of(self.step[op], service)
        for leg, service in enumerate(routing.rides, first + job + routing.first):
            self.ride[leg] = mode_of(-1, service)
        self.rank[first:end], self.verdicts["hold"][job] = routing.ranks, p.NONE

    def _links(self, shop: Shop, jobs: Records) -> Links:
        """Also writes into `jobs` where their data is. Where on its way a transfer is, nobody knows."""
        if shop.routes is None:
            return Links()
        self.learn(self.tables.plant, (), sources := {each.source for each in shop.data.values()})
        self.tables = self.tables.with_links(shop.routes, sources)
        number, free = self.tables.number, self.tables.links.free.copy()
        for job, (source, made, sent) in shop.data.items():
            facts = jobs[job]
            facts.data_source, facts.data_at = number[source], sent.end if sent else made
            facts.data_target = number.get(sent.target, -1) if sent else -1
            for hop in pairwise(sent.path if sent else ()):
                if channel := shop.routes.channel.get(hop):
                    free[channel.number] = max(free[channel.number], facts.data_at)
        return self.tables.links._replace(free=free)

    def _retable(self, new: Tables) -> None:
        old, self.tables = self.tables, new
        known, self.resources = self.resources[["is_online", "has_failed"]], copied(new.resources)
        self.resources[["is_online", "has_failed"]][: len(known)] = known
        products, steps, modes = new.renumbered(old)
        self.jobs["product"], self.step = products[self.jobs["product"]], steps[self.step]
        self.mode, self.ride = modes[self.mode], modes[self.ride]

    def _index(self, lengths: Ints) -> None:
        self.job_start = np.append(0, np.cumsum(lengths))
        self.job, self._pressing = np.repeat(np.arange(len(lengths)), lengths), None


def routings(problem: Problem, schedule: Schedule, tables: Tables, jobs: Iterable[int]) -> dict[int, Routing]:
    """By ticket, as the journal keeps them."""
    found, name, rows = {}, tables.services.__getitem__, np.fromiter(jobs, np.int64)
    facts = problem.jobs[rows]
    columns = (
        rows,
        facts["ticket"],
        facts["done"] - (facts["state"] == p.RUNNING),
        *problem.job_start[[rows, rows + 1]],
    )
    for job, ticket, step, start, end in np.column_stack(columns).tolist():
        ranks = schedule.rank[start:end].tolist()
        found[ticket] = Routing(
            step,
            tuple(map(name, schedule.mode[start + step : end].tolist())),
            tuple(map(name, schedule.ride[start + job + step : end + job + 1].tolist())),
            tuple(ranks[:1] if min(ranks) == max(ranks) else ranks),
        )
    return found


def changed_jobs(problem: Problem, before: Schedule, after: Schedule) -> NDArray[np.bool_]:
    """[jobs]: those whose decisions differ."""
    changed: NDArray[np.bool_] = before.verdicts["hold"] != after.verdicts["hold"]
    changed |= before.verdicts["step"] != after.verdicts["step"]
    changed[problem.job[(before.mode != after.mode) | (before.rank != after.rank)]] = True
    first_legs = problem.job_start[1:] + np.arange(1, len(changed) + 1)
    changed[np.searchsorted(first_legs, np.flatnonzero(before.ride != after.ride), "right")] = True
    return changed


def _deadline(order: Order, entered: float) -> tuple[float, float]:
    """The due time and the weight of a part's tardiness. An urgent part without a date is due at once."""
    if order.due is None and not order.urgent:
        return inf, 0.0
    return entered if order.due is None else order.due, URGENT_WEIGHT if order.urgent else 1.0


@bare_kernel
def _expect(jobs: Records, release: Floats, now: float, late_share: float) -> None:
    """Work that is late by more than `late_share` is expected to take as long again."""
    for job in range(len(jobs)):
        facts = jobs[job]
        if facts.state >= p.RUNNING:
            end = facts.loaded if facts.state == p.CLAIMED else release[job]
            delay_s = max(0.0, now - end) * (2 if now - end > late_share * (end - facts.since) else 1)
            facts.loaded, release[job] = facts.loaded + delay_s, release[job] + delay_s
        else:
            release[job] = min(release[job], now)
