"""What the controllers have done by their own count, and what the journal and InfluxDB say of it."""

import math
from collections import Counter, defaultdict
from contextlib import closing
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from smcn_bridge.messages import Progress, Start, State
from smcn_bridge.session import LOST_S
from smcn_cloud.history import chunks
from smcn_hil import controller
from smcn_hil.controller import VirtualController
from smcn_twin.mirror.events import Event, Reported
from smcn_twin.model.report import DeviceReport, PartReport

METRIC = "Telemetry/count"
UNSTORED_S = 3.0
"""A kill takes the values of the last 0.75 s with it. The rest allows for a busy computer."""


class CountingController(VirtualController):
    """Keeps a tally, gives each fault a code of its own, and numbers its samples."""

    def __init__(self, vertex, *arguments):
        self.name, self.tally, self.faults = vertex.id, Counter(), 0
        self.sent_at = []
        """For each sample that has gone to a gateway. Its value is its index."""
        self.thawed_at, self._ticked_at = [], math.inf
        """When this process ran again, after standing still for so long that the gateway had hung up."""
        super().__init__(vertex, *arguments)

    @property
    def is_heard(self):
        """Whether a gateway has acknowledged its state. A controller keeps no history of its faults."""
        return self._link.connected and not self._link._session.backlog

    def tick(self, now):
        self.thawed_at += [now] * (now - self._ticked_at > LOST_S - controller.SAMPLE_S)
        self._ticked_at = now
        is_sending = now >= self._sample_at and self._link.connected
        self._sensor.count = len(self.sent_at)
        super().tick(now)
        self.sent_at += [now] * is_sending

    def fail(self, repair_s, now):
        self._advance(now)
        self.faults += 1
        self.tally["fault", self.name, self.faults] += 1
        if isinstance(self._running, Start):
            self.tally["abort", self.name, self._running.part] += 1
        super().fail(repair_s, now)

    def _report(self, status, now):
        super()._report(replace(status, fault_code=self.faults * (status.state is State.FAULT)), now)

    def _begin(self, command, now):
        if isinstance(command, Start):
            self.tally["start", self.name, command.part] += 1
        super()._begin(command, now)

    def _end_phase(self, command, ended_at, now):
        if isinstance(command, Start):
            self.tally["completion", self.name, command.part] += 1
        else:
            kind = "loading" if self._phases[0][1] is Progress.LOADED else "delivery"
            self.tally[kind, self.name, command.source, command.target] += command.count
        super()._end_phase(command, ended_at, now)


class CountingSensor:
    channels = (METRIC.rpartition("/")[2],)
    count = 0

    def sample(self, is_working):
        return (float(self.count),)


class Books(NamedTuple):
    """All that is on record."""

    events: list[Event]
    summaries: list[tuple[int, str]]
    values: list[tuple[str, float]]
    influx_summaries: list[tuple[int, str]]
    influx_values: list[tuple[str, float]]


def read_books(state, influx):
    with closing(chunks.open_to_read(state / chunks.JOURNAL)) as journal:
        rows = journal.execute("SELECT id, summary, event FROM events ORDER BY id").fetchall()
    with closing(chunks.open_to_read(state / chunks.FILE)) as store:
        series = dict(store.execute("SELECT id, device FROM series WHERE metric = ?", (METRIC,)))
        samples = [s for (data,) in store.execute("SELECT samples FROM chunks") for s in chunks.unpack(data)]
    points = influx.query(f"SELECT value, device FROM telemetry WHERE metric = '{METRIC}'")
    return Books(
        [msgspec.json.decode(event, type=Event) for _, _, event in rows],
        [(number, summary) for number, summary, _ in rows],
        [(series[s.series], s.value) for s in samples if s.series in series],
        [(row["id"], row["summary"]) for row in influx.query("SELECT id, summary FROM events")],
        [(point["device"], point["value"]) for point in points],
    )


class Truth(NamedTuple):
    tally: Counter
    sent_at: dict[str, list[float]]
    killed_at: dict[str, list[float]]
    """By device: when its gateway was killed, or it woke from a freeze with a dead session."""


def take_truth(controllers, killed_at):
    tally = sum((each.tally for each in controllers.values()), Counter())
    sent_at = {name: list(each.sent_at) for name, each in controllers.items()}
    return Truth(tally, sent_at, {name: killed_at[name] + controllers[name].thawed_at for name in sent_at})


def discrepancies(truth, books):
    """Nothing, if all is on record exactly once."""
    records = [event for event in books.events if isinstance(event, Reported)]
    numbers = Counter((record.gateway, record.number) for record in records)
    due = {name: len(times) for name, times in truth.sent_at.items()}
    stored, exported = (
        Counter((name, value) for name, value in values if value < due[name])
        for values in (books.values, books.influx_values)
    )
    return [
        *_differences("journal", truth.tally, _parts_tally(records) + _faults_tally(records)),
        *_differences("journal", Counter(numbers.keys()), numbers),
        *_differences("InfluxDB", Counter(books.summaries), Counter(books.influx_summaries)),
        *_differences("store", _values_due(truth, stored), stored),
        *_differences("InfluxDB", stored, exported),
    ]


def _differences(where, true, found):
    lost, extra = true - found, found - true
    return [f"{where} lacks {key}" for key in lost] + [f"{where} has too many of {key}" for key in extra]


def _parts_tally(records):
    """Each report counts, so one that is there twice counts twice."""
    parts = [record.report.part for record in records if isinstance(record.report, PartReport)]
    versions, tally = {(part.ticket, part.version): part for part in parts}, Counter()
    for part in parts:
        before, after = (versions.get((part.ticket, part.version + step)) for step in (-1, 1))
        # A command that never reached its controller is taken back by the next report.
        if part.state == "running" and not (after and (after.step, after.aborts) == (part.step, part.aborts)):
            tally["start", part.place, part.id] += 1
        if part.state == "carried":
            tally["loading", part.leg.vehicle, part.leg.source, part.leg.target] += 1
        if before and before.state == "running":
            tally["completion", part.place, part.id] += part.step - before.step
            tally["abort", part.place, part.id] += part.aborts - before.aborts
        if before and before.state == "carried" and part.place == before.leg.target:
            tally["delivery", before.leg.vehicle, before.leg.source, before.leg.target] += 1
    return tally


def _faults_tally(records):
    """A report with a vertex restates how things stand, so it counts only if the fault is news."""
    tally, codes = Counter(), defaultdict(int)
    for record in sorted(records, key=lambda record: record.number):
        if isinstance(report := record.report, DeviceReport) and report.status != "unreachable":
            if report.status == "failed" and not (report.vertex and codes[report.id] == report.fault_code):
                tally["fault", report.id, report.fault_code] += 1
            codes[report.id] = report.fault_code
    return tally


def _values_due(truth, stored):
    """All that were sent, but for a gap that begins as their serial session ends."""
    due = Counter()
    for name, times in truth.sent_at.items():
        is_excused = False
        for value, at in enumerate(times):
            is_excused = (name, value) not in stored and (
                is_excused or any(abs(kill - at) < UNSTORED_S for kill in truth.killed_at[name])
            )
            due[name, value] += not is_excused
    return due
