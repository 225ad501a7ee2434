"""One MQTT connection, driven by the asyncio loop and opened again whenever it drops.

Each attempt gets a new paho client, since Sparkplug wants a new will with each CONNECT. Nothing is queued
while there is no connection: what must not be lost is numbered and sent again by the layer above.
"""

import asyncio
import contextlib
import logging
import os
import socket
import ssl
from typing import NamedTuple, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from smcn_wire.broker import Broker
from smcn_wire.retry import Retry

log = logging.getLogger(__name__)

KEEPALIVE_S = 5
RETRY_S = (0.05, 2.0)
PARTING_S = 1.0
CONGESTED_BYTES = 256 * 1024
MAX_UNSENT_BYTES = 16 * 2**20
MAX_READ_AT_ONCE = 256
_V3, _V5 = MQTTProtocolVersion.MQTTv311, MQTTProtocolVersion.MQTTv5


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False


class Channel(Protocol):
    @property
    def is_congested(self) -> bool: ...
    @property
    def max_bytes(self) -> int: ...
    def subscribe(self, topic: str, qos: int) -> None: ...
    def unsubscribe(self, topic: str) -> None: ...
    def publish(self, message: Message) -> None: ...
    def close(self) -> None: ...


class Session(Protocol):
    """What is said over a connection. An exception in any of these costs the connection, and no more."""

    def will(self) -> Message | None:
        """Called before each attempt. It is also published before a deliberate disconnect."""

    def opened(self, channel: Channel) -> None: ...
    def received(self, messages: list[Message]) -> None: ...
    def closed(self) -> None: ...


async def keep_connected(broker: Broker, client_id: str, session: Session, asks_limit: bool = False) -> None:
    """With `asks_limit` it tries MQTT 5 first, in which a broker announces the largest packet it takes."""
    retry = Retry(*RETRY_S)
    while True:
        connection, reason = await _attempt(broker, client_id, session, asks_limit)
        if connection.was_open:
            retry.forgive()
        if reason and retry.is_news(reason):
            log.warning(
                "%s has no connection to the broker at %s: %s; trying again", client_id, broker.url, reason
            )
        await retry.pause()


async def _attempt(
    broker: Broker, client_id: str, session: Session, asks_limit: bool
) -> tuple["_Connection", str]:
    """A broker without MQTT 5 may just hang up, as a bad link does. A probe in MQTT 3 tells them apart."""

    async def run(version: MQTTProtocolVersion, session: Session) -> tuple[_Connection, str]:
        connection = _Connection(broker, client_id, session, version)
        return connection, await connection.run()

    for has_probed in (False, True) if asks_limit else ():
        connection, reason = await run(_V5, session)
        if connection.was_open or not connection.was_reached:
            return connection, reason
        if connection.was_refused or has_probed:
            break
        if not (await run(_V3, _Probe()))[0].was_open:
            return connection, reason
    return await run(_V3, session)


class _Probe:
    """Leaves as soon as it is let in. It has no will, since it must change nothing."""

    def will(self) -> None:
        return None

    def opened(self, channel: Channel) -> None:
        channel.close()

    def received(self, messages: list[Message]) -> None: ...
    def closed(self) -> None: ...


class _NoFilters:
    """In place of paho's matcher, which is unused here and leaves a cycle of garbage for each message.

    The name that it goes by is private to paho. Should a release change it, only the garbage comes back.
    """

    def iter_match(self, _topic: str) -> tuple[()]:
        return ()


class _Connection:
    def __init__(
        self, broker: Broker, client_id: str, session: Session, version: MQTTProtocolVersion
    ) -> None:
        self.was_reached = self.was_refused = self.was_open = False
        self._broker, self._session, self._will = broker, session, session.will()
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[str] = self._loop.create_future()
        self._inbox: list[Message] = []
        self._unsent_bytes = 0
        self._descriptor: int | None = None
        self._parting: socket.socket | None = None
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            f"{client_id}:{broker.suffix}",
            protocol=version,
            reconnect_on_failure=False,
        )
        vars(client)["_on_message_filtered"] = _NoFilters()
        broker.prepare(client)
        if self._will:
            client.will_set(*self._will)
        client.on_connect = lambda _client, _data, _flags, code, properties: self._on_connack(
            code, properties
        )
        client.on_message = lambda _client, _data, message: self._on_message(message)
        client.on_socket_close = lambda *_: self._end("the connection was lost")

    @property
    def is_congested(self) -> bool:
        return self._unsent_bytes > CONGESTED_BYTES

    @property
    def max_bytes(self) -> int:
        return self._broker.max_bytes

    async def run(self) -> str:
        """Return why it ended, or "" if the session asked for that."""
        client = self._client
        try:
            await asyncio.to_thread(client.connect, *self._broker.address, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            return f"its certificate is not trusted ({error.verify_message})"
        except OSError as error:
            return error.strerror or str(error)
        wire = client.socket()
        if not isinstance(wire, socket.socket):
            return "the connection was lost"
        # With Nagle's algorithm a request and its reply take 90 ms rather than one.
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.was_reached, self._descriptor = True, wire.fileno()
        self._loop.add_reader(self._descriptor, self._read)
        try:
            while not (await asyncio.wait([self._ended], timeout=1))[0]:
                client.loop_misc()
                self._watch_output()
            return self._ended.result()
        finally:
            self.close()
            with wire:
                try:
                    if self.was_open:
                        self._session.closed()
                except Exception:
                    log.exception("the end of a connection could not be handled")
                await self._part()

    def subscribe(self, topic: str, qos: int) -> None:
        self._client.subscribe(topic, qos)
        self._watch_output()

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)
        self._watch_output()

    def publish(self, message: Message) -> None:
        if self._ended.done():
            return
        if (size := len(message.topic.encode()) + len(message.payload)) > self._broker.max_bytes:
            # The broker would hang up, and again when it was repeated.
            log.error("a message of %d bytes on %s is more than the broker takes", size, message.topic)
            return
        self._client.publish(*message)
        self._watch_output()
        self._unsent_bytes = self._unsent_bytes + len(message.payload) if self._client.want_write() else 0
        if self._unsent_bytes > MAX_UNSENT_BYTES:
            self._end("the broker has stopped reading")

    def close(self) -> None:
        """Publish the will and leave. A broker that misses the DISCONNECT publishes the will itself."""
        if self._descriptor is not None:
            # paho closes its own socket as soon as it has written the DISCONNECT.
            with contextlib.suppress(OSError):
                self._parting = socket.socket(fileno=os.dup(self._descriptor))
            self._end("")
            if self._will:
                self._client.publish(*self._will)
            self._client.disconnect()

    async def _part(self) -> None:
        """Let the broker hang up. Data for a closed socket brings a reset, which discards our last words."""
        if self._parting is None:
            return
        with self._parting as wire, contextlib.suppress(OSError):
            wire.setblocking(False)
            async with asyncio.timeout(PARTING_S):
                while self._client.socket() and self._client.want_write():
                    self._client.loop_write()
                    await asyncio.sleep(0.01)
                while await self._loop.sock_recv(wire, 65536):
                    pass

    def _end(self, reason: str) -> None:
        if self._descriptor is None:
            return
        self._loop.remove_reader(self._descriptor)
        self._loop.remove_writer(self._descriptor)
        self._descriptor = None
        self._ended.set_result(reason)

    def _on_connack(self, code: ReasonCode, properties: Properties | None) -> None:
        if code.is_failure:
            self.was_refused = True
            self._end(f"it refused us ({code})")
        elif self._client.protocol == _V5:
            self._broker.announced_bytes = getattr(properties, "MaximumPacketSize", None)

    def _on_message(self, message: MQTTMessage) -> None:
        # Not every broker checks that a topic is UTF-8.
        with contextlib.suppress(UnicodeDecodeError):
            self._inbox.append(Message(message.topic, bytes(message.payload), message.qos, message.retain))

    def _read(self) -> None:
        """The session is called outside paho's callbacks, where paho would hold back what it publishes."""
        if self._ended.done():
            return
        try:
            for count in range(MAX_READ_AT_ONCE):
                self._client.loop_read()
                if len(self._inbox) <= count or self._ended.done():
                    break
            if not self.was_open and self._client.is_connected() and not self._ended.done():
                self.was_open = True
                self._session.opened(self)
            messages, self._inbox = self._inbox, []
            if messages and self.was_open:
                self._session.received(messages)
        except Exception:
            log.exception("a message could not be handled")
            self._end("a message could not be handled")
        wire = self._client.socket()
        if isinstance(wire, ssl.SSLSocket) and not self._ended.done() and wire.pending():
            # TLS has read ahead, so the descriptor will not wake us for these bytes.
            self._loop.call_soon(self._read)
        self._watch_output()

    def _watch_output(self) -> None:
        if self._descriptor is not None and self._client.want_write():
            self._loop.add_writer(self._descriptor, self._write)

    def _write(self) -> None:
        self._client.loop_write()
        if self._descriptor is not None and not self._client.want_write():
            self._unsent_bytes = 0
            self._loop.remove_writer(self._descriptor)
