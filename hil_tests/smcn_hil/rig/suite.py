"""Runs every scenario on every board, the boards side by side."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from msgspec import Struct
from msgspec.structs import asdict, replace

from smcn_bridge.messages import Kind
from smcn_hil.rig.board import Board, Failure
from smcn_hil.rig.faults import FAULTS
from smcn_hil.rig.jobs import JOBS
from smcn_hil.rig.scenario import WATCHED, Scenario, require
from smcn_hil.rig.tester import Tester

SCENARIOS = (*JOBS, *FAULTS)

log = logging.getLogger(__name__)


class Result(Struct, frozen=True):
    board: str
    scenario: str
    outcome: Literal["passed", "failed", "skipped"]
    reason: str = ""
    duration_s: float = 0.0
    counters: dict[str, int] = {}
    """How far the link counters at the rig's end moved."""


def run_suite(boards: Sequence[Board], scenarios: Sequence[Scenario]) -> list[Result]:
    cancelled = threading.Event()
    with ThreadPoolExecutor(len(boards)) as pool:
        try:
            runs = [pool.submit(list, _run_board(Tester(board, cancelled), scenarios)) for board in boards]
            return [result for run in runs for result in run.result()]
        finally:
            cancelled.set()


def _run_board(tester: Tester, scenarios: Sequence[Scenario]) -> Iterator[Result]:
    name = tester.board.name
    kind: Kind | None = None
    is_lost = False
    try:
        for scenario in scenarios:
            began = time.monotonic()
            if not (is_lost or scenario.lack(tester.board, kind)):
                try:
                    tester.prepare()
                    kind = tester.hello.kind
                except (Failure, OSError) as error:
                    is_lost = True
                    yield Result(name, scenario.name, "failed", f"the board is not ready: {error}")
                    continue
            if lack := "the board is not ready" if is_lost else scenario.lack(tester.board, kind):
                yield Result(name, scenario.name, "skipped", lack)
            else:
                yield replace(_play(tester, scenario), duration_s=round(time.monotonic() - began, 3))
    finally:
        _leave(tester)


def _play(tester: Tester, scenario: Scenario) -> Result:
    link = tester.link
    before = asdict(link.counters)
    try:
        scenario.play(tester)
        # Job 0 asks for the status, and the answer queues behind any that should not have been sent.
        last = tester.status
        tester.send(replace(tester.command(), job=0))
        tester.expect(last.state, last.job, last.progress)
        moved = {name: count - before[name] for name, count in asdict(link.counters).items()}
        for name in WATCHED:
            require(name in scenario.excused or not moved[name], f"the link counted {moved[name]} {name}")
    except (Failure, OSError) as error:
        return Result(tester.board.name, scenario.name, "failed", str(error))
    return Result(tester.board.name, scenario.name, "passed", counters=moved)


def _leave(tester: Tester) -> None:
    """A failure or Ctrl-C must leave no switch thrown and, where there is a reset, no job running."""
    try:
        tester.switches.restore()
        if "reset" in tester.board.switches:
            tester.switches.reset()
    except (Failure, OSError) as error:
        log.warning("%s could not be put to rest: %s", tester.board.name, error)
    tester.cable.close()
