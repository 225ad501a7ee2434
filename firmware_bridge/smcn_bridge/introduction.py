"""What a controller says of itself as a session opens: hello, its services, its channels, its status."""

import math

from msgspec import Struct

from smcn_bridge.messages import (
    MAX_CHANNELS,
    MAX_SERVICES,
    Channel,
    Hello,
    Kind,
    Message,
    ServiceOffer,
    Status,
)
from smcn_bridge.payloads import ProtocolError


class Connected(Struct, frozen=True):
    """A controller has introduced itself. A new `boot_id` means that it has forgotten its last job."""

    id: str
    kind: Kind
    boot_id: int
    capacity: int
    services: tuple[ServiceOffer, ...]
    channels: tuple[str, ...]
    status: Status


class Introduction:
    """Collects and checks the messages of one introduction."""

    def __init__(self) -> None:
        self._hello: Hello | None = None
        self._services: dict[str, ServiceOffer] = {}
        self._channels: list[str] = []

    def add(self, message: Message) -> Connected | None:
        """The result once the status has ended the introduction. Raises ProtocolError."""
        match message, self._hello:
            case Hello() as hello, None:
                if not hello.id or hello.capacity < 1:
                    raise ProtocolError("a hello needs an id and a capacity of at least 1")
                self._hello = hello
            case ServiceOffer() as offer, Hello(device):
                _check_name(device, "service", offer.id, list(self._services), MAX_SERVICES)
                _check_figures(device, offer)
                self._services[offer.id] = offer
            case Channel(name), Hello(device):
                _check_name(device, "channel", name, self._channels, MAX_CHANNELS)
                self._channels.append(name)
            case Status() as status, Hello(device, kind, boot_id, capacity):
                services, channels = tuple(self._services.values()), tuple(self._channels)
                return Connected(device, kind, boot_id, capacity, services, channels, status)
            case _:
                raise ProtocolError(f"{type(message).__name__} is out of place in an introduction")
        return None


def _check_name(device: str, what: str, name: str, earlier: list[str], limit: int) -> None:
    if not name:
        raise ProtocolError(f"{device!r} has a {what} without a name")
    if name in earlier:
        raise ProtocolError(f"{device!r} has the {what} {name!r} twice")
    if len(earlier) >= limit:
        raise ProtocolError(f"{device!r} has more than {limit} {what}s")


def _check_figures(device: str, offer: ServiceOffer) -> None:
    for name in ("cost", "setup_s", "process_s", "wait_s", "energy"):
        figure = getattr(offer, name)
        if not 0 <= figure < math.inf:
            raise ProtocolError(
                f"{device!r} offers {offer.id!r} with {name} = {figure}; it must be finite and not negative"
            )
