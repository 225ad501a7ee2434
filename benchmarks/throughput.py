"""Values that one twin commits from 1,000 devices, and fault to command meanwhile.

Run `python -m benchmarks.throughput [steady|small|distant] [embedded|mosquitto]`. Four more gateways stand
beside the engine factory's five. What counts is what a second reader finds in the twin's file.

- steady: each device sends 20 values in one message, about once a second.
- small: each sends 4 values, about five times a second. The goal is not meant for this case.
- distant: as steady, with 40 ms of round trip between broker and twin; and the same with no load.
"""

import itertools
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from benchmarks.bare import bare_cost
from benchmarks.fault_to_command import FAULTS, fault_times_ms, floor_ms, place_orders
from benchmarks.report import Row, conclude, latency
from benchmarks.rig import STATE, Rig, cpu_s, last_committed, running_site, wait_until
from benchmarks.sensors import PREFIX
from smcn_cloud.history.chunks import FILE, open_to_read
from smcn_hil.process import child
from smcn_hil.toml_lines import assignments

DEVICES, GATEWAYS = 1_000, 4
GOAL_PER_S, GOAL_MS = 20_000, 100
OFFERED_PER_S = 20_500
"""A little more than the goal, which a twin that keeps up would otherwise meet only half of the time."""
OPERATIONS = 100
ROUND_TRIP_S = 0.04
WARM_UP_VALUES = 100_000
LONGEST_S = 80


def start_sensors(rig: Rig, stack: ExitStack, channels: int) -> list[psutil.Process]:
    processes = []
    for number in range(GATEWAYS):
        file = rig.directory / f"g{number}.toml"
        keys = {"format": 1, "id": file.stem, "site": "engine-factory", "broker": rig.broker}
        file.write_text("\n".join(assignments(keys | {"state": file.stem})))
        share = DEVICES // GATEWAYS, channels, OFFERED_PER_S / GATEWAYS
        command: list[str | Path] = [sys.executable, "-m", "benchmarks.sensors", file, *map(str, share)]
        processes.append(psutil.Process(stack.enter_context(child(command, file.with_suffix(".log"))).pid))
    return processes


def committed_between(rig: Rig, first: int, last: int) -> tuple[int, int]:
    """The made-up devices' values, and how many devices they are from."""
    query = (
        "SELECT total(count), count(DISTINCT device) FROM chunks WHERE id > ? AND id <= ? AND device LIKE ?"
    )
    with closing(open_to_read(rig.directory / STATE / FILE)) as store:
        values, devices = store.execute(query, (first, last, f"{PREFIX}%")).fetchone()
    return int(values), devices


def repeated(rig: Rig) -> float:
    """Values that the twin has read and dropped since it started, because they came twice."""
    metrics = rig.api.get(rig.api.base_url.join("/metrics")).text
    return float(re.findall(r"^smcn_history_values_duplicate_total (.+)", metrics, re.MULTILINE)[0])


def under_load(broker: str, channels: int, round_trip_s: float = 0.0, has_goal: bool = True) -> Iterator[Row]:
    with running_site(broker, round_trip_s=round_trip_s) as rig:
        place_orders(rig, OPERATIONS)
        faults = fault_times_ms(rig)
        next(faults)
        with ExitStack() as stack:
            processes = [rig.twin, *start_sensors(rig, stack, channels)]
            wait_until(lambda: last_committed(rig) > WARM_UP_VALUES, 60)
            first, began, before_s = last_committed(rig), time.monotonic(), list(map(cpu_s, processes))
            in_time = itertools.takewhile(lambda _: time.monotonic() < began + LONGEST_S, faults)
            times_ms = list(itertools.islice(in_time, FAULTS))
            last, span_s = last_committed(rig), time.monotonic() - began
            twin_s, *gateways_s = (cpu_s(each) - s for each, s in zip(processes, before_s, strict=True))
        repeats = repeated(rig)
        values, devices = committed_between(rig, first, last)
        bare, floor = bare_cost(rig, channels, 100_000), floor_ms(rig)
    case = f"{channels} values a message, {1000 * round_trip_s:.0f} ms round trip, {broker} broker"
    yield Row(
        f"committed of {OFFERED_PER_S:,} values/s; {case}",
        f"≥ {GOAL_PER_S:,}/s from {DEVICES:,} devices" if has_goal else "",
        f"{values / span_s:,.0f}/s from {devices:,}, and {repeats:,.0f} sent twice; "
        f"twin {twin_s / span_s:.0%} of a core with its planning, "
        f"{1e6 * twin_s / values:.1f} µs a value; gateways {sum(gateways_s) / span_s:.0%}; "
        f"bare paho and SQLite {1e6 * bare.subscriber_cpu_s:.1f} µs a value",
        not has_goal or (values / span_s >= GOAL_PER_S and devices == DEVICES),
    )
    text, p99_ms = latency(times_ms)
    is_bound = has_goal and not round_trip_s
    yield Row(
        f"{len(times_ms)} faults meanwhile",
        f"p99 ≤ {GOAL_MS} ms" if is_bound else "",
        f"{text}; bare messages and commits {floor + 1000 * round_trip_s:.2f} ms",
        not is_bound or p99_ms <= GOAL_MS,
    )


def distant(broker: str) -> Iterator[Row]:
    yield from under_load(broker, 20, ROUND_TRIP_S)
    with running_site(broker, round_trip_s=ROUND_TRIP_S) as rig:
        place_orders(rig, OPERATIONS)
        times_ms = list(itertools.islice(fault_times_ms(rig), FAULTS // 2))
    yield Row(f"{len(times_ms)} faults with no load", "", latency(times_ms)[0], True)


def main(case: str = "steady", broker: str = "embedded") -> int:
    cases = {
        "steady": under_load(broker, 20),
        "small": under_load(broker, 4, has_goal=False),
        "distant": distant(broker),
    }
    return conclude(cases[case])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
