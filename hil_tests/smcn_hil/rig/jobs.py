"""Scenarios on a sound wire: the introduction, and the rules for jobs."""

from msgspec.structs import replace

from smcn_bridge.messages import Carry, Progress, State
from smcn_bridge.session import LOST_S
from smcn_hil.rig.scenario import OUTAGE, Scenario, require
from smcn_hil.rig.tester import Tester, describe
from smcn_twin.model.ids import id_fault

ENDLESS_S = 60.0
"""The nominal time of a job that the scenario will cut short."""


def introduces_itself(tester: Tester) -> None:
    hello = tester.hello
    require(hello.services, "it offers no service")
    for name in (hello.id, *(service.id for service in hello.services)):
        require(not id_fault(name), f"a gateway would refuse the id {name!r}: {id_fault(name)}")


def keeps_an_idle_session(tester: Tester) -> None:
    tester.idle(LOST_S + 0.5)
    require(tester.link.connected, "the session ended while nothing happened: are heartbeats sent?")


def runs_jobs(tester: Tester) -> None:
    for _ in range(2):
        tester.complete(tester.begin())


def never_repeats_a_job(tester: Tester) -> None:
    command = tester.command()
    job = tester.send(command)
    tester.expect(State.BUSY, job, Progress.RUNNING)
    tester.complete(job)
    for again in (command, replace(command, job=0)):
        tester.send(again)
        tester.expect(State.IDLE, job, Progress.DONE)


def refuses_what_it_cannot_do(tester: Tester) -> None:
    hello = tester.hello
    commands = [
        replace(tester.command(), service="rig-no-such-service"),
        tester.command(kind="machine" if hello.kind == "vehicle" else "vehicle"),
    ]
    if isinstance(load := tester.command(), Carry) and hello.capacity < 0xFFFF:
        commands.append(replace(load, count=hello.capacity + 1))
    for command in commands:
        tester.expect(State.IDLE, tester.send(command), Progress.REFUSED)


def refuses_a_second_job(tester: Tester) -> None:
    first, second = tester.send(tester.command(1.5)), tester.send(tester.command())
    tester.expect(State.BUSY, first, Progress.RUNNING)
    tester.expect(State.BUSY, second, Progress.REFUSED)
    tester.expect(State.BUSY, first, Progress.RUNNING)
    tester.complete(first)


def aborts_on_a_fault(tester: Tester) -> None:
    job = tester.begin(ENDLESS_S)
    tester.switches.set("fault", True)
    tester.expect(State.FAULT, job, Progress.ABORTED)
    refused = tester.send(tester.command())
    tester.expect(State.FAULT, refused, Progress.REFUSED)
    tester.switches.set("fault", False)
    tester.expect(State.IDLE, refused, Progress.REFUSED)
    tester.complete(tester.begin())


def aborts_with_its_load(tester: Tester) -> None:
    job = tester.begin(second_s=ENDLESS_S)
    tester.expect(State.BUSY, job, Progress.LOADED)
    tester.switches.set("fault", True)
    tester.expect(State.FAULT, job, Progress.ABORTED_LOADED)
    tester.switches.set("fault", False)
    tester.expect(State.IDLE, job, Progress.ABORTED_LOADED)


def tells_a_new_gateway(tester: Tester) -> None:
    tester.complete(tester.begin())
    before = replace(tester.hello, status=tester.status)
    after = tester.restart_gateway()
    require(after.boot_id == before.boot_id, "its boot id changed without a boot")
    require(after.status == before.status, f"it was {describe(before.status)}, not {describe(after.status)}")
    require(after == before, "its second introduction differs from its first")


JOBS = (
    Scenario("introduces itself", introduces_itself),
    Scenario("keeps an idle session", keeps_an_idle_session),
    Scenario("runs jobs", runs_jobs),
    Scenario("never repeats a job", never_repeats_a_job),
    Scenario("refuses what it cannot do", refuses_what_it_cannot_do),
    Scenario("refuses a second job", refuses_a_second_job),
    Scenario("aborts on a fault", aborts_on_a_fault, ("fault",)),
    Scenario("aborts with its load", aborts_with_its_load, ("vehicle", "fault")),
    Scenario("tells a new gateway its result", tells_a_new_gateway, excused=OUTAGE),
)
