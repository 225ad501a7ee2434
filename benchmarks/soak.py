"""The demo under a flow of orders and random faults.

Run `python -m benchmarks.soak [--minutes 30] [--seed N]`. Every order must end done or rightly blocked, and
the memory of the twin and the gateways must be flat.
"""

import argparse
import contextlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import httpx
import psutil

from benchmarks.report import Row, conclude
from benchmarks.rig import api_at, scratch, wait_until
from benchmarks.soak_faults import Faults
from benchmarks.soak_orders import Customers
from smcn_hil.broker import free_port
from smcn_hil.process import SMCN, child, last_words

SPEED = 2000
"""Five times the demo's own, since a leak grows with the work that is done."""
TICK_S = 0.2
SETTLE_S = 120
COMPILE = "from smcn.commands.running import load_kernels; load_kernels()"
TWIN = "twin"
TWIN_GROWTH_MB, GATEWAY_GROWTH_MB = 2.0, 0.5


@contextlib.contextmanager
def running_demo(directory: Path) -> Iterator[tuple[httpx.Client, dict[str, psutil.Process]]]:
    """The twin shares its process with the virtual devices. Each gateway has its own."""
    # A twin that compiled its solvers itself would have freed memory for a leak to hide in.
    subprocess.run([sys.executable, "-c", COMPILE], check=True)
    port, log = free_port(), directory / "demo.log"
    flags = ["--port", port, "--speed", SPEED, "--state", directory, "--no-browser", "--no-orders", "--json"]
    with child([*SMCN, "demo", *map(str, flags)], log) as demo, api_at(port) as api:

        def is_up() -> bool:
            if demo.poll() is not None:
                sys.exit(f"the demo has stopped: {last_words(log)}")
            return '{"url"' in log.read_text()

        wait_until(is_up, 300)
        twin = psutil.Process(demo.pid)
        commands = ((each, each.cmdline()) for each in twin.children())
        gateways = {
            f"gateway {Path(words[-1]).parent.name}": each for each, words in commands if "edge" in words
        }
        yield api, {TWIN: twin, **gateways}


def own_mb(process: psutil.Process) -> float:
    """Without the pages of files: the kernel drops those when it likes, which would hide a leak."""
    memory = process.memory_info()
    return float(memory.rss - memory.shared) / 1e6


def soak(
    customers: Customers, faults: Faults, processes: Mapping[str, psutil.Process], minutes: float
) -> dict[str, list[float]]:
    """Returns each process's own megabytes, at even steps."""
    samples_mb: dict[str, list[float]] = {name: [] for name in processes}
    began, minute = time.monotonic(), 1
    while (now_s := time.monotonic() - began) < 60 * minutes:
        faults.tick(now_s)
        customers.top_up()
        # A slow turn stands for all the ticks that it took, so a third of the samples is a third of the run.
        for name, process in processes.items():
            ticks = int(now_s / TICK_S) + 1 - len(samples_mb[name])
            samples_mb[name] += [own_mb(process)] * ticks
        if now_s >= 60 * minute:
            sizes = " ".join(f"{each[-1]:.1f}" for each in samples_mb.values())
            print(f"{minute} min: {len(customers.placed)} orders; MB: {sizes}", flush=True)
            minute += 1
        time.sleep(TICK_S)
    return samples_mb


def what_remains(complaints: Callable[[], Sequence[str]]) -> Sequence[str]:
    deadline = time.monotonic() + SETTLE_S
    while (found := complaints()) and time.monotonic() < deadline:
        time.sleep(1)
    return found


def verdict(measure: str, goal: str, result: str, wrong: Sequence[str]) -> Row:
    return Row(measure, goal, f"{len(wrong)} are not: {'; '.join(wrong[:5])}" if wrong else result, not wrong)


def wind_down(customers: Customers, faults: Faults) -> Iterator[Row]:
    faults.end_all()
    cell = faults.kill_cell()
    # At least one of these needs the dead cell.
    for product in customers.routes:
        customers.place(product)
    wrong = what_remains(customers.not_rightly_blocked)
    blocked, placed = len(customers.open_orders()), len(customers.placed)
    yield verdict(
        f"{placed:,} orders through {faults.given.total():,} faults, with cell {cell} left dead",
        "each done or rightly blocked",
        f"{placed - blocked:,} done, {blocked} rightly blocked",
        wrong,
    )
    faults.end_all()
    wrong = what_remains(
        lambda: [f"{each['id']} is {each['state']} ({each['reason']})" for each in customers.open_orders()]
    )
    yield verdict("After its repair", "each done", f"{placed:,} done", wrong)
    steps = sum(each["quantity"] * len(customers.routes[each["product"]]) for each in customers.placed)
    wrong = customers.not_made_once(faults.cells)
    yield verdict("Steps", "each completed once, in turn", f"{steps:,} of {steps:,}", wrong)


def flatness(name: str, samples_mb: Sequence[float]) -> Row:
    """The first third warms up. Medians see through the rise and fall between the twin's snapshots."""
    third, limit_mb = len(samples_mb) // 3, TWIN_GROWTH_MB if name == TWIN else GATEWAY_GROWTH_MB
    middle_mb, last_mb = statistics.median(samples_mb[third:-third]), statistics.median(samples_mb[-third:])
    return Row(
        f"Memory of {name}, middle to last third",
        f"≤ +{limit_mb:g} MB",
        f"{middle_mb:.1f} to {last_mb:.1f} MB, {last_mb - middle_mb:+.2f}",
        last_mb - middle_mb <= limit_mb,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.minutes >= 0.1:
        parser.error("--minutes must be at least 0.1")
    with scratch() as directory, running_demo(directory) as (api, processes):
        customers, faults = Customers(api, options.seed), Faults(api, options.seed)
        print("Memory is that of:", ", ".join(processes))
        samples_mb = soak(customers, faults, processes, options.minutes)
        print("Faults:", ", ".join(f"{name} {count}" for name, count in faults.given.most_common()))
        return conclude([*wind_down(customers, faults), *(flatness(*each) for each in samples_mb.items())])


if __name__ == "__main__":
    sys.exit(main())
