"""The container's health check: exits 0 if /healthz on the given loopback port answers 200."""

import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection


def check(port: int) -> str | None:
    """What is wrong, if anything."""
    # The certificate is for the name that others use, and nothing secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    # In this order: a TLS server drops plain HTTP quietly, but a plain one logs a handshake as a bad request.
    for connection in (
        HTTPConnection("127.0.0.1", port, timeout=4),
        HTTPSConnection("127.0.0.1", port, timeout=4, context=context),
    ):
        try:
            connection.request("GET", "/healthz")
            answer = connection.getresponse()
            return None if answer.status == 200 else f"{answer.status} {answer.read(1000)!r}"
        except (OSError, HTTPException) as error:
            fault = f"no answer: {error}"
    return fault


if __name__ == "__main__":
    sys.exit(check(int(sys.argv[1])))
