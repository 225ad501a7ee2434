"""Plays the gateway for one board, and gives scenarios their words. Whatever is unexpected raises Failure."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError

from smcn_bridge.gateway_link import Connected, GatewayLink, Lost, Rejected
from smcn_bridge.messages import Carry, Command, Progress, Start, State, Status, Telemetry
from smcn_hil.rig.board import Board, Failure
from smcn_hil.rig.cable import Cable
from smcn_hil.rig.switches import Switches

SHORT_S = 0.05
LABEL = "rig-test"


class Tester:
    hello: Connected
    """The latest introduction."""

    def __init__(self, board: Board, cancelled: threading.Event) -> None:
        self.board = board
        self.cable = Cable(board)
        self.switches = Switches(board, self.cable, self.pump)
        self.status = Status()
        """The latest that a scenario has seen."""
        self._cancelled = cancelled
        self._job = 0
        self._events: deque[Connected | Status | Lost | Rejected] = deque()
        self.link = GatewayLink(secrets.randbits(32), time.monotonic())

    def prepare(self) -> None:
        """Bring the board to rest, by a reset if it has one, in a session of its own."""
        self.cable.mend()
        self.switches.restore()
        if "reset" in self.board.switches:
            self.switches.reset()
        self.restart_gateway()
        while self.status.state is not State.IDLE:
            self.next_status(f"the board to be idle, since it is {describe(self.status)}")

    def restart_gateway(self) -> Connected:
        self._events.clear()
        self.link = GatewayLink(secrets.randbits(32), time.monotonic())
        return self.connect()

    def pump(self) -> None:
        """What the link has to say in answer leaves only with the next call."""
        data = self.cable.exchange(self.link.take_output())
        now = time.monotonic()
        events = (*self.link.receive(data, now), *self.link.tick(now))
        self._events.extend(event for event in events if not isinstance(event, Telemetry))

    def wait(self, condition: Callable[[], object], what: str, extra_s: float = 0.0) -> None:
        timeout_s = self.board.timeout_s + (self.board.job_s or 0.0) + extra_s
        deadline = time.monotonic() + timeout_s
        while not condition():
            if self._cancelled.is_set():
                raise CancelledError
            if time.monotonic() > deadline:
                trouble = f" ({self.cable.trouble})" if self.cable.trouble else ""
                raise Failure(f"waited {timeout_s:g} s for {what}{trouble}")
            self.pump()

    def idle(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= until, "time to pass", seconds)

    def connect(self) -> Connected:
        event = self._next("an introduction; check the wiring, the baud rate and the firmware")
        if not isinstance(event, Connected):
            raise Failure(f"expected an introduction, but {_told(event)}")
        self.hello, self.status = event, event.status
        self._job = max(self._job, event.status.job)
        return event

    def lose(self) -> None:
        """Wait for the session to end. The job may still report before that."""
        self.wait(lambda: any(isinstance(event, Lost) for event in self._events), "the session to end", 4)
        while not isinstance(self._events.popleft(), Lost):
            pass

    def next_status(self, what: str) -> Status:
        event = self._next(what)
        if not isinstance(event, Status):
            raise Failure(f"expected {what}, but {_told(event)}")
        self.status = event
        return event

    def expect(self, state: State, job: int, progress: Progress) -> None:
        wanted = describe(Status(state, job, progress))
        status = self.next_status(wanted)
        if describe(status) != wanted:
            raise Failure(f"expected {wanted}, but {_told(status)}")
        if status.fault_code and state is not State.FAULT:
            raise Failure(f"it reports the fault code {status.fault_code} while it is {state.name}")

    def command(self, first_s: float = SHORT_S, second_s: float = SHORT_S, kind: str = "") -> Command:
        """A new job, by default for this kind of device. Only a vehicle has a second leg."""
        if not (self.board.service or self.hello.services):
            raise Failure("it offers no service")
        self._job = self._job % (2**32 - 1) + 1
        service = self.board.service or self.hello.services[0].id
        first_ms, second_ms = round(first_s * 1000), round(second_s * 1000)
        if (kind or self.hello.kind) == "machine":
            return Start(self._job, service, first_ms, LABEL)
        return Carry(self._job, service, first_ms, second_ms, 1, self.board.source, self.board.target, LABEL)

    def send(self, command: Command) -> int:
        if not self.link.send(command, time.monotonic()):
            raise Failure("the session ended before a command could be sent")
        return command.job

    def begin(self, first_s: float = SHORT_S, second_s: float = SHORT_S) -> int:
        job = self.send(self.command(first_s, second_s))
        self.expect(State.BUSY, job, Progress.RUNNING)
        return job

    def complete(self, job: int) -> None:
        """Follow a job from its latest status to its end."""
        if self.hello.kind == "vehicle" and self.status.progress is Progress.RUNNING:
            self.expect(State.BUSY, job, Progress.LOADED)
        self.expect(State.IDLE, job, Progress.DONE)

    def _next(self, what: str) -> Connected | Status | Lost | Rejected:
        self.wait(lambda: self._events, what)
        return self._events.popleft()


def describe(status: Status) -> str:
    return f"{status.state.name} with job {status.job} {status.progress.name}"


def _told(event: Connected | Status | Lost | Rejected) -> str:
    match event:
        case Status():
            return f"it reported {describe(event)}"
        case Lost(reason):
            return f"the session ended: {reason}"
        case Rejected(reason):
            return f"it broke the protocol: {reason}"
    return "it introduced itself again"
