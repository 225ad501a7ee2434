"""The gateway's end of a serial link."""

from msgspec import Struct

from smcn_bridge.framing import Counters, Frame, Framer, FrameType
from smcn_bridge.introduction import Connected, Introduction
from smcn_bridge.messages import VERSION, Command, Status, Telemetry
from smcn_bridge.payloads import ProtocolError, decode, encode
from smcn_bridge.session import HEARTBEAT_S, MAX_BACKLOG, SEQUENCES, TOKENS, Session

__all__ = ["Connected", "Counters", "Event", "GatewayLink", "Lost", "Rejected", "Status", "Telemetry"]


class Lost(Struct, frozen=True):
    """The session of the last `Connected` is over. The link goes on trying to open another."""

    reason: str


class Rejected(Struct, frozen=True):
    """The controller broke the protocol. The link goes on trying, and does not repeat the same reason."""

    reason: str


Event = Connected | Status | Telemetry | Lost | Rejected


class GatewayLink:
    """Bytes in, events out. `now` is in monotonic seconds.

    Nothing leaves but through `take_output`, so a caller that stores the events from `receive`
    before it writes the output acknowledges only what it has stored.
    """

    def __init__(self, nonce: int, now: float) -> None:
        """`nonce` should be random: it tells this link's sessions from those of the one before."""
        self._framer = Framer()
        self._token = nonce % TOKENS
        self._session: Session | None = None
        self._introduction = Introduction()
        self._controller: Connected | None = None
        self._next_telemetry = 0
        self._rejection: Rejected | None = None
        self._open(now)

    @property
    def connected(self) -> bool:
        return self._controller is not None

    @property
    def counters(self) -> Counters:
        return self._framer.counters

    @property
    def deadline(self) -> float:
        """When `tick` is next due. Any other call can move it."""
        return self._session.deadline if self._session else self._open_at

    def take_output(self) -> bytes:
        return self._framer.take_output()

    def send(self, command: Command, now: float) -> bool:
        """False if the command was dropped, for want of a controller or of room in the queue.

        Raises ValueError if a field does not fit the frame.
        """
        frame_type, payload = encode(command)
        if not (self._session and self.connected and self._session.backlog < MAX_BACKLOG):
            self.counters.dropped += 1
            return False
        self._session.send(frame_type, payload, now)
        return True

    def receive(self, data: bytes, now: float) -> list[Event]:
        return [event for frame in self._framer.read(data) for event in self._on_frame(frame, now)]

    def tick(self, now: float) -> list[Event]:
        if self._session:
            if reason := self._session.tick(now):
                return self._start_over(reason, now)
        elif now >= self._open_at:
            self._open(now)
        return []

    def _open(self, now: float) -> None:
        self._framer.write(Frame(FrameType.OPEN, self._token, payload=bytes([VERSION])))
        self._open_at = now + HEARTBEAT_S

    def _end_session(self, reason: str) -> list[Event]:
        events: list[Event] = [Lost(reason)] if self.connected else []
        if self._session:
            self.counters.dropped += self._session.backlog
        self._session = self._controller = None
        self._introduction = Introduction()
        self._next_telemetry = 0
        self._token = (self._token + 1) % TOKENS
        return events

    def _start_over(self, reason: str, now: float) -> list[Event]:
        events = self._end_session(reason)
        self._open(now)
        return events

    def _on_frame(self, frame: Frame, now: float) -> list[Event]:
        is_new_hello = (
            frame.type == FrameType.HELLO
            and frame.gateway_token == self._token
            and not (self._session and self._session.owns(frame))
        )
        if self._session and (is_new_hello or frame.type == FrameType.CALL):
            return self._start_over("the controller has restarted or given up the session", now)
        if frame.type == FrameType.CALL:
            self._open(now)
            return []
        if is_new_hello:
            self._session = Session(self._framer, 0, (self._token, frame.controller_token), now)
        if not (self._session and self._session.owns(frame)):
            self.counters.stale += 1
            return []
        try:
            return self._on_message(frame) if self._session.receive(frame, now) else []
        except ProtocolError as error:
            return self._reject(str(error), now)

    def _on_message(self, frame: Frame) -> list[Event]:
        if frame.type == FrameType.TELEMETRY:
            return self._on_telemetry(frame)
        message = decode(frame.type, frame.payload)
        if message is None:
            self.counters.unreadable += 1
            return []
        if self._controller:
            if not isinstance(message, Status):
                raise ProtocolError(f"{type(message).__name__} is out of place after the introduction")
            return [message]
        self._controller = self._introduction.add(message)
        if not self._controller:
            return []
        self.counters.sessions += 1
        self._rejection = None
        return [self._controller]

    def _on_telemetry(self, frame: Frame) -> list[Event]:
        missed = (frame.sequence - self._next_telemetry) % SEQUENCES
        if missed >= SEQUENCES // 2:
            self.counters.duplicates += 1
            return []
        self.counters.telemetry_missed += missed
        self._next_telemetry = frame.sequence + 1
        # A bad sample is not worth the session.
        try:
            sample = decode(frame.type, frame.payload)
        except ProtocolError:
            sample = None
        controller = self._controller
        if controller and isinstance(sample, Telemetry) and len(sample.values) == len(controller.channels):
            return [sample]
        self.counters.unreadable += 1
        return []

    def _reject(self, reason: str, now: float) -> list[Event]:
        self.counters.unreadable += 1
        events = self._end_session(reason)
        # Asking again at once would only get the same answer, as fast as the wire can carry it.
        self._open_at = now + HEARTBEAT_S
        if self._rejection != Rejected(reason):
            self._rejection = Rejected(reason)
            events.append(self._rejection)
        return events
