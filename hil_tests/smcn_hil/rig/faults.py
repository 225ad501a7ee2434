"""Scenarios in which the wire, the gateway or the controller itself fails."""

import math
import random
from functools import partial
from typing import get_args

from smcn_bridge.messages import Progress, State, Status
from smcn_bridge.session import HEARTBEAT_S, LOST_S
from smcn_hil.rig.jobs import ENDLESS_S
from smcn_hil.rig.noise import ByteFault, Noise
from smcn_hil.rig.scenario import LONG_JOB_S, NOISE, OUTAGE, Scenario, require
from smcn_hil.rig.tester import Tester, describe

HITS_EACH_WAY = 3
POWER_OFF_S = 0.5


def survives(fault: ByteFault, tester: Tester) -> None:
    noises = tester.cable.down, tester.cable.up = Noise(fault, seed=1), Noise(fault, seed=2)
    while min(noise.hits for noise in noises) < HITS_EACH_WAY:
        tester.complete(tester.begin())
    for noise in noises:
        noise.stop()


def acts_once_on_a_doubled_frame(tester: Tester) -> None:
    job = tester.send(tester.command())
    frames = tester.link.take_output()
    tester.cable.inject(frames * 2)
    tester.expect(State.BUSY, job, Progress.RUNNING)
    tester.complete(job)


def ignores_garbage(tester: Tester) -> None:
    rng = random.Random(3)
    # First a run that is too long for any frame, then runs of any length.
    tester.cable.inject(rng.randbytes(200).replace(b"\0", b"\1") + rng.randbytes(600))
    tester.complete(tester.begin())


def finishes_while_unplugged(tester: Tester) -> None:
    job = tester.begin(LONG_JOB_S)
    _unplug_for_a_whole_job(tester)
    _require_status(tester, Status(State.IDLE, job, Progress.DONE), "a machine finishes without a gateway")


def stops_while_unplugged(tester: Tester) -> None:
    job = tester.begin(second_s=LONG_JOB_S)
    tester.expect(State.BUSY, job, Progress.LOADED)
    _unplug_for_a_whole_job(tester)
    _require_status(tester, Status(State.BUSY, job, Progress.LOADED), "a vehicle stops without a gateway")
    tester.complete(job)


def is_reset_in_mid_job(tester: Tester) -> None:
    boot_id = tester.hello.boot_id
    tester.begin(ENDLESS_S)
    tester.switches.reset()
    _starts_afresh(tester, boot_id)


def loses_power_in_mid_job(tester: Tester) -> None:
    boot_id = tester.hello.boot_id
    tester.begin(ENDLESS_S)
    tester.switches.set("power", False)
    tester.idle(POWER_OFF_S)
    tester.switches.set("power", True)
    _starts_afresh(tester, boot_id)


def is_frozen_in_mid_job(tester: Tester) -> None:
    boot_id = tester.hello.boot_id
    job = tester.begin(0.5)
    tester.switches.set("freeze", True)
    tester.lose()
    tester.switches.set("freeze", False)
    if tester.connect().boot_id != boot_id:
        _require_status(tester, Status(), "its watchdog has reset it")
    elif tester.status.state is State.BUSY:
        tester.complete(job)
    else:
        _require_status(tester, Status(State.IDLE, job, Progress.DONE), "it has not rebooted")
    tester.complete(tester.begin())


def _unplug_for_a_whole_job(tester: Tester) -> None:
    """The controller's calls are the clock, since an emulator's time falls behind on a busy computer."""
    boot_id, cable = tester.hello.boot_id, tester.cable
    calls = max(0, math.ceil(((tester.board.job_s or LONG_JOB_S) - LOST_S) / HEARTBEAT_S)) + 2
    cable.is_cut = True
    tester.lose()
    tester.wait(lambda: cable.calls >= calls, "the controller to give up and call for a gateway", calls)
    cable.mend()
    require(tester.connect().boot_id == boot_id, "it rebooted while it was unplugged")


def _starts_afresh(tester: Tester, boot_id: int) -> None:
    tester.lose()
    require(tester.connect().boot_id != boot_id, "its boot id is the same as before the reboot")
    _require_status(tester, Status(), "a boot forgets the job")
    tester.complete(tester.begin())


def _require_status(tester: Tester, status: Status, reason: str) -> None:
    complaint = f"it came back {describe(tester.status)}; expected {describe(status)}, since {reason}"
    require(tester.status == status, complaint)


FAULTS = (
    *(Scenario(f"{fault} bytes", partial(survives, fault), excused=NOISE) for fault in get_args(ByteFault)),
    Scenario("a doubled frame", acts_once_on_a_doubled_frame),
    Scenario("a burst of garbage", ignores_garbage),
    Scenario("finishes while unplugged", finishes_while_unplugged, ("machine",), OUTAGE),
    Scenario("stops while unplugged", stops_while_unplugged, ("vehicle", "long job"), OUTAGE),
    Scenario("a reset in mid-job", is_reset_in_mid_job, ("reset",), OUTAGE),
    Scenario("a power cut in mid-job", loses_power_in_mid_job, ("power",), OUTAGE),
    Scenario("frozen in mid-job", is_frozen_in_mid_job, ("freeze",), OUTAGE),
)
