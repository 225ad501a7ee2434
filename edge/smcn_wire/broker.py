"""The broker as one process knows it: how to reach it, how to sign in, and how much it takes at once."""

import secrets
import ssl

from paho.mqtt.client import Client

from smcn_twin.errors import InputError
from smcn_twin.files.access import Access
from smcn_twin.files.address import broker_address

HEADER_BYTES = 16
"""The most that MQTT adds to a topic and its payload."""


class Broker:
    def __init__(self, url: str, access: Access = Access()) -> None:  # noqa: B008 (it is frozen)
        """Raises InputError if the certificate authority or the password cannot be read."""
        self.url, self.access = url, access
        self.address = broker_address(url)
        self.announced_bytes: int | None = None
        """The largest packet that it says it takes. Only a broker that speaks MQTT 5 says."""
        self.suffix = secrets.token_hex(6)
        """Of each client id. It is never published: whoever knows an id can push its connection out."""
        self._password = access.password.read()
        self._tls = _tls_context(access) if url.lower().startswith("mqtts:") else None

    @property
    def max_bytes(self) -> int:
        """Of a topic and its payload together."""
        stated = 1024 * self.access.max_message_kb
        return min(stated, self.announced_bytes or stated) - HEADER_BYTES

    def prepare(self, client: Client) -> None:
        if self._tls:
            client.tls_set_context(self._tls)
        if self.access.user is not None:
            client.username_pw_set(self.access.user, self._password)

    @property
    def identity(self) -> tuple[object, ...]:
        """While this stays the same, a reload leaves the connections as they are."""
        return self.url, self.access, self._password, self._tls and self._tls.get_ca_certs(binary_form=True)


def _tls_context(access: Access) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=access.ca)
    except OSError as error:
        cause = "it is not a certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(access.ca or "ca", "", f"cannot be read: {cause}") from None
