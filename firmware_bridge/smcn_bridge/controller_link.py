"""The controller's end of a serial link."""

from collections.abc import Callable, Sequence

from smcn_bridge.framing import FROM_CONTROLLER, Counters, Frame, Framer, FrameType
from smcn_bridge.messages import Carry, Channel, Command, Hello, ServiceOffer, Start, Status, Telemetry
from smcn_bridge.payloads import ProtocolError, decode, encode
from smcn_bridge.session import HEARTBEAT_S, MAX_BACKLOG, TOKENS, Session


class ControllerLink:
    """Bytes in, commands out, for one boot of a controller. `now` is in monotonic seconds."""

    def __init__(
        self,
        hello: Hello,
        services: Sequence[ServiceOffer],
        channels: Sequence[str],
        read_status: Callable[[float], Status],
        now: float,
    ) -> None:
        """`read_status(now)` ends each introduction. Raises ValueError if a field does not fit a frame."""
        self._framer = Framer()
        self._description = [encode(hello), *map(encode, services), *(encode(Channel(c)) for c in channels)]
        self._read_status = read_status
        self._token = hello.boot_id
        self._session: Session | None = None
        self._samples = 0
        self._call(now)

    @property
    def connected(self) -> bool:
        """Whether a gateway has acknowledged the whole introduction, the status included."""
        return self._session is not None and self._session.acknowledged > len(self._description)

    @property
    def counters(self) -> Counters:
        return self._framer.counters

    @property
    def deadline(self) -> float:
        """When `tick` is next due. Any other call can move it."""
        return self._session.deadline if self._session else self._call_at

    def take_output(self) -> bytes:
        return self._framer.take_output()

    def report(self, status: Status, now: float) -> None:
        """Without a session this does nothing: the next introduction has the status of its time."""
        if not self._session:
            return
        self._session.send(*encode(status), now)
        description_left = max(0, len(self._description) - self._session.acknowledged)
        if self._session.backlog - description_left > MAX_BACKLOG:
            # A session never skips an event, so one that cannot keep up has to end.
            self._end_session()
            self._call(now)

    def sample(self, telemetry: Telemetry, now: float) -> None:
        if self._session and self.connected:
            frame_type, payload = encode(telemetry)
            self._session.send_once(frame_type, self._samples, payload, now)
            self._samples += 1

    def receive(self, data: bytes, now: float) -> list[Command]:
        commands: list[Command] = []
        for frame in self._framer.read(data):
            if frame.type == FrameType.OPEN:
                self._on_open(frame.gateway_token, now)
                # The new introduction says that these have not been run, so they must not be.
                commands.clear()
            elif not (self._session and self._session.owns(frame)):
                self.counters.stale += 1
            elif self._session.receive(frame, now) and (command := self._command_in(frame)):
                commands.append(command)
        return commands

    def tick(self, now: float) -> None:
        if self._session:
            if self._session.tick(now):
                self._end_session()
                self._call(now)
        elif now >= self._call_at:
            self._call(now)

    def _call(self, now: float) -> None:
        self._framer.write(Frame(FrameType.CALL))
        self._call_at = now + HEARTBEAT_S

    def _end_session(self) -> None:
        if self._session:
            self.counters.dropped += self._session.backlog
        self._session = None

    def _on_open(self, gateway_token: int, now: float) -> None:
        # A gateway repeats OPEN only until it has the hello. After its ack, the same token is a new start.
        if self._session and self._session.tokens[0] == gateway_token and not self._session.acknowledged:
            self.counters.duplicates += 1
            return
        self._end_session()
        self._token = (self._token + 1) % TOKENS
        self._session = Session(self._framer, FROM_CONTROLLER, (gateway_token, self._token), now)
        self._samples = 0
        self.counters.sessions += 1
        for frame_type, payload in (*self._description, encode(self._read_status(now))):
            self._session.send(frame_type, payload, now)

    def _command_in(self, frame: Frame) -> Command | None:
        try:
            message = decode(frame.type, frame.payload)
        except ProtocolError:
            message = None
        if isinstance(message, Start | Carry):
            return message
        self.counters.unreadable += 1
        return None
