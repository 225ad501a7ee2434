"""The rules of a controller, as a gateway sees them on a simulated clock."""

import pytest

from smcn_bridge.gateway_link import Connected, GatewayLink
from smcn_bridge.messages import Carry, Progress, ServiceOffer, Start, State, Status, Telemetry
from smcn_hil.controller import FAULT_CODE, VirtualController
from smcn_twin.model.plant import Service, Vertex

MACHINE = Vertex("m1", "machine", "c1", (Service("s1", 2.3, 1.1, 9.7, 0.3, 4.4, "mill"), Service("s2")))
VEHICLE = Vertex("v1", "vehicle", "a", (Service("haul"),), capacity=2)
START = Start(1, "s1", 10_000, "p1")
CARRY = Carry(1, "haul", 10_000, 20_000, 2, "warehouse", "m1", "p1")

RUNNING = Status(State.BUSY, 1, Progress.RUNNING)
LOADED = Status(State.BUSY, 1, Progress.LOADED)
DONE = Status(State.IDLE, 1, Progress.DONE)


class Rig:
    def __init__(self, vertex, speed=1.0):
        self.now = 0.0
        self.plugged = True
        self.completed, self.samples = [], []
        self.gateway = GatewayLink(1, 0)
        self.controller = VirtualController(vertex, 77, speed, self.completed.append, 0)
        self.run()

    def send(self, command):
        self.gateway.send(command, self.now)
        return self.run()

    def run(self, seconds=0.0):
        """The statuses that the gateway hears in that time, those of introductions included."""
        until, statuses = self.now + seconds, []
        while True:
            down, up = self.gateway.take_output(), self.controller.take_output()
            if self.plugged and (down or up):
                self.controller.receive(down, self.now)
                for event in self.gateway.receive(up, self.now):
                    if isinstance(event, Connected):
                        self.connected = event
                        statuses.append(event.status)
                    elif isinstance(event, Status):
                        statuses.append(event)
                    elif isinstance(event, Telemetry):
                        self.samples.append(event.values)
            elif (due := min(self.gateway.deadline, self.controller.deadline)) <= until:
                self.now = due
                self.gateway.tick(due)
                self.controller.tick(due)
            else:
                self.now = until
                return statuses

    def unplug_for(self, seconds):
        self.plugged = False
        self.run(seconds)
        self.plugged = True
        self.gateway = GatewayLink(2, self.now)
        return self.run()


def test_it_introduces_its_vertex_with_the_figures_unchanged():
    offers = (ServiceOffer("s1", "mill", 2.3, 1.1, 9.7, 0.3, 4.4), ServiceOffer("s2"))
    channels = ("power_kw", "temperature_c")
    assert Rig(MACHINE).connected == Connected("m1", "machine", 77, 1, offers, channels, Status())
    vehicle = Rig(VEHICLE).connected
    assert (vehicle.kind, vehicle.capacity) == ("vehicle", 2)


def test_a_cell_has_no_controller():
    with pytest.raises(ValueError, match="c1 is a cell"):
        Rig(Vertex("c1", "cell"))


@pytest.mark.parametrize("speed", [1, 4])
def test_a_machine_takes_its_duration_divided_by_the_speed(speed):
    rig = Rig(MACHINE, speed)
    assert rig.send(START) == [RUNNING]
    assert rig.run(9.9 / speed) == []
    assert rig.run(0.2 / speed) == [DONE]
    assert rig.completed == [START]


def test_a_vehicle_fetches_and_then_carries():
    rig = Rig(VEHICLE)
    assert rig.send(CARRY) == [RUNNING]
    assert [rig.run(seconds) for seconds in (9.5, 1, 19, 1)] == [[], [LOADED], [], [DONE]]
    assert rig.completed == [CARRY]


def test_phases_of_no_length_are_all_reported_at_once():
    assert Rig(VEHICLE, speed=0).send(Carry(1, "haul", 0, 0, 1, "a", "b")) == [RUNNING, LOADED, DONE]


def test_at_speed_zero_only_finish_ends_a_phase():
    rig = Rig(VEHICLE, speed=0)
    rig.send(CARRY)
    for expected in ([LOADED], [DONE], []):
        assert rig.run(100) == []
        rig.controller.finish(rig.now)
        assert rig.run() == expected


@pytest.mark.parametrize(
    ("vertex", "command", "after_s", "progress"),
    [
        (MACHINE, START, 5, Progress.ABORTED),
        (MACHINE, START, 15, Progress.DONE),
        (VEHICLE, CARRY, 5, Progress.ABORTED),
        (VEHICLE, CARRY, 15, Progress.ABORTED_LOADED),
    ],
)
def test_a_fault_is_one_status_that_gives_the_outcome_of_the_job(vertex, command, after_s, progress):
    rig = Rig(vertex)
    rig.send(command)
    rig.run(after_s)
    rig.controller.fail(None, rig.now)
    assert rig.run(100) == [Status(State.FAULT, 1, progress, FAULT_CODE, 0)]
    rig.controller.repair(rig.now)
    assert rig.run(100) == [Status(State.IDLE, 1, progress)]
    assert rig.completed == ([command] if progress is Progress.DONE else [])


def test_a_timed_repair_counts_down_on_the_plant_clock():
    rig = Rig(MACHINE, speed=2)
    rig.controller.fail(60, 0)
    assert [status.repair_s for status in rig.run()] == [60]
    assert [status.repair_s for status in rig.unplug_for(10)] == [40]
    assert [rig.run(19.5), rig.run(1)] == [[], [Status()]]


def test_a_repeated_job_is_answered_but_not_run_again():
    rig = Rig(MACHINE)
    rig.send(START)
    rig.run(5)
    assert rig.send(START) == [RUNNING]
    assert rig.run(5) == [DONE]
    assert rig.send(START) == [DONE]
    assert rig.send(Start(0, "s1", 0)) == [DONE]
    assert rig.run(100) == []
    assert rig.completed == [START]


@pytest.mark.parametrize(
    ("vertex", "command"),
    [
        (MACHINE, Start(1, "unknown", 0)),
        (MACHINE, Carry(1, "s1", 0, 0, 1, "a", "b")),
        (VEHICLE, Start(1, "haul", 0)),
        (VEHICLE, Carry(1, "haul", 0, 0, 3, "a", "b")),
    ],
)
def test_what_it_cannot_do_is_refused(vertex, command):
    rig = Rig(vertex)
    assert rig.send(command) == [Status(State.IDLE, 1, Progress.REFUSED)]
    assert rig.completed == []


def test_a_command_during_a_fault_is_refused_and_the_refusal_is_kept():
    rig = Rig(MACHINE)
    rig.controller.fail(None, 0)
    rig.run()
    refused = Status(State.FAULT, 1, Progress.REFUSED, FAULT_CODE)
    assert rig.send(START) == [refused]
    assert rig.unplug_for(10) == [refused]


def test_a_command_while_busy_is_refused_and_the_running_job_keeps_its_outcome():
    rig = Rig(MACHINE)
    rig.send(START)
    assert rig.send(Start(2, "s2", 0)) == [Status(State.BUSY, 2, Progress.REFUSED), RUNNING]
    assert rig.unplug_for(5) == [RUNNING]
    assert rig.run(5) == [DONE]
    assert rig.completed == [START]


def test_a_machine_without_a_gateway_finishes_and_keeps_the_result():
    rig = Rig(MACHINE)
    rig.send(START)
    assert rig.unplug_for(60) == [DONE]
    assert rig.completed == [START]


def test_a_vehicle_without_a_gateway_stops_and_later_goes_on_from_there():
    rig = Rig(VEHICLE)
    rig.send(CARRY)
    assert rig.unplug_for(600) == [RUNNING]
    # It drove for the 3.5 s that it took to notice.
    assert [rig.run(seconds) for seconds in (6.4, 0.2, 19.8, 0.2)] == [[], [LOADED], [], [DONE]]


def test_telemetry_comes_each_second_and_follows_the_work():
    rig = Rig(MACHINE)
    rig.run(5)
    rig.send(START)
    rig.run(5)
    assert len(rig.samples) == 10
    assert all(working > idle for working, idle in zip(rig.samples[-1], rig.samples[0], strict=True))
