"""The rig passes the virtual controller, and fails controllers that are broken on purpose."""

import math
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
import typer
from msgspec.structs import replace
from typer.testing import CliRunner

from smcn.commands.hil import hil
from smcn_bridge.framing import ACKNOWLEDGED, Framer, encode_frame
from smcn_bridge.messages import Progress, Status
from smcn_hil import bench
from smcn_hil.controller import VirtualController
from smcn_hil.rig.built_in import MACHINE, VEHICLE, virtual_board
from smcn_hil.rig.noise import DELAY_S, Noise
from smcn_hil.rig.suite import SCENARIOS, run_suite


def test_the_virtual_controllers_pass_every_scenario(tmp_path):
    app = typer.Typer()
    app.command()(hil)
    done = CliRunner().invoke(app, ["--junit", str(tmp_path / "out.xml")])
    assert done.exit_code == 0, done.stdout
    assert done.stdout.endswith(f"{2 * len(SCENARIOS) - 3} passed, 0 failed, 3 skipped\n")
    assert "real jobs" not in done.stderr
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert [suite.get("name") for suite in root] == ["machine", "vehicle"]
    assert int(root.get("tests")) == len(root.findall("*/testcase")) == 2 * len(SCENARIOS)
    assert {each.get("message") for each in root.iter("skipped")} == {
        "it is for a machine",
        "it is for a vehicle",
    }


class SameBootId(VirtualController):
    def __init__(self, vertex, boot_id, *rest):
        super().__init__(vertex, 7, *rest)


class RepeatsJobs(VirtualController):
    def _obey(self, command, now):
        super()._obey(command, now) if self._running or not command.job else self._begin(command, now)


class AcceptsAnything(VirtualController):
    def _can_do(self, command):
        return True


class DropsItsJob(VirtualController):
    def _obey(self, command, now):
        self._end_job()
        super()._obey(command, now)


class HidesAborts(VirtualController):
    def _report(self, status, now):
        is_abort = status.progress in (Progress.ABORTED, Progress.ABORTED_LOADED)
        super()._report(replace(status, progress=Progress.DONE) if is_abort else status, now)


class ForgetsItsResult(VirtualController):
    session, ran_at = None, math.inf

    def _advance(self, now):
        # After a freeze it may answer the next hello before it notices that its session has ended.
        if now - self.ran_at > 2:
            self._forget()
        self.ran_at = now
        super()._advance(now)

    def _follow_link(self, now):
        if self._link._session is not self.session:
            self.session = self._link._session
            self._forget()

    def _forget(self):
        self._end_job()
        self._status = Status()


class DrivesOn(VirtualController):
    def _follow_link(self, now):
        """It never stops."""


class ReportsTwice(VirtualController):
    def _end_phase(self, command, ended_at, now):
        super()._end_phase(command, ended_at, now)
        self._report(self._status, now)


class Babbles(VirtualController):
    def take_output(self):
        output = super().take_output()
        return output and b"debug\0" + output


class NoHeartbeats(VirtualController):
    def tick(self, now):
        self._advance(now)

    deadline = property(lambda self: self._phase_ends_at)


class NeverRetries(VirtualController):
    def tick(self, now):
        if self._link._session:
            self._link._session._retry_at = math.inf
        super().tick(now)


class ActsOnDuplicates(VirtualController):
    def receive(self, data, now):
        for frame in Framer().read(data):
            if frame.type & ACKNOWLEDGED:
                self._link._session._delivered = frame.sequence
            super().receive(encode_frame(frame), now)
        return []


class DiesOfNoise(VirtualController):
    def take_output(self):
        output = super().take_output()
        return b"" if self._link.counters.damaged else output


BROKEN = [
    (SameBootId, MACHINE, "a reset in mid-job", "boot id is the same"),
    (SameBootId, VEHICLE, "a power cut in mid-job", "boot id is the same"),
    (RepeatsJobs, MACHINE, "never repeats a job", "reported BUSY with job 1 RUNNING"),
    (AcceptsAnything, MACHINE, "refuses what it cannot do", "expected IDLE with job 1 REFUSED"),
    (DropsItsJob, MACHINE, "refuses a second job", "reported BUSY with job 2 RUNNING"),
    (HidesAborts, MACHINE, "aborts on a fault", "reported FAULT with job 1 DONE"),
    (HidesAborts, VEHICLE, "aborts with its load", "reported FAULT with job 1 DONE"),
    (ForgetsItsResult, MACHINE, "finishes while unplugged", "came back IDLE with job 0 NONE"),
    (ForgetsItsResult, MACHINE, "frozen in mid-job", "job 0 NONE"),
    (DrivesOn, VEHICLE, "stops while unplugged", "came back IDLE with job 1 DONE"),
    (ReportsTwice, MACHINE, "runs jobs", "reported IDLE with job 1 DONE"),
    (Babbles, MACHINE, "runs jobs", "damaged"),
    (NoHeartbeats, MACHINE, "keeps an idle session", "session ended"),
    (NeverRetries, MACHINE, "dropped bytes", "session ended"),
    (ActsOnDuplicates, MACHINE, "a doubled frame", "reported BUSY with job 1 RUNNING"),
    (DiesOfNoise, MACHINE, "flipped bytes", "session ended"),
    (DiesOfNoise, MACHINE, "doubled bytes", "session ended"),
    (DiesOfNoise, MACHINE, "a burst of garbage", "session ended"),
]


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    """All the broken controllers run side by side, each in the scenario that should catch it."""
    directory = tmp_path_factory.mktemp("ports")
    with pytest.MonkeyPatch.context() as patch, bench.Bench() as rig, ThreadPoolExecutor(len(BROKEN)) as pool:
        patch.setattr(
            bench, "VirtualController", lambda vertex, *rest: BROKEN[int(vertex.id)][0](vertex, *rest)
        )
        runs = []
        for number, (_, vertex, name, _) in enumerate(BROKEN):
            board = virtual_board(rig.add(replace(vertex, id=str(number)), directory / str(number)))
            runs.append(pool.submit(run_suite, [board], [s for s in SCENARIOS if s.name == name]))
        return [run.result() for run in runs]


@pytest.mark.parametrize("number", range(len(BROKEN)), ids=[f"{c.__name__}-{s}" for c, _, s, _ in BROKEN])
def test_a_broken_controller_fails_with_the_reason(verdicts, number):
    (result,) = verdicts[number]
    assert result.outcome == "failed"
    assert BROKEN[number][3] in result.reason


@pytest.mark.parametrize(("fault", "growth"), [("dropped", -1), ("flipped", 0), ("doubled", 1)])
def test_noise_changes_a_byte_at_each_hit(fault, growth):
    noise = Noise(fault, seed=1)
    arrived = noise.carry(b"a" * 1000, 0)
    assert noise.hits >= 6
    assert len(arrived) == 1000 + growth * noise.hits
    assert len(arrived.replace(b"a", b"")) == (noise.hits if fault == "flipped" else 0)


def test_a_delay_holds_back_what_follows_and_keeps_the_order():
    noise, sent = Noise("delayed"), bytes(range(256))
    early = noise.carry(sent, 0) + noise.carry(b"", DELAY_S - 0.01)
    assert len(early) < 100
    assert early + noise.carry(b"", DELAY_S) == sent
