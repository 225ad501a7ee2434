"""The certificate that the twin's HTTP server shows."""

import ssl

from smcn_twin.errors import InputError
from smcn_twin.files.text import read_text
from smcn_twin.files.web import WebSettings


def server_context(web: WebSettings) -> ssl.SSLContext | None:
    if web.certificate is None or web.key is None:
        return None
    # OpenSSL's own errors do not say which of the two files is at fault.
    for file, mark in ((web.certificate, "CERTIFICATE"), (web.key, "PRIVATE KEY")):
        if f"{mark}-----" not in read_text(file):
            raise InputError(file, "", f"holds no {mark.lower()} in PEM form")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password, OpenSSL would ask for one on the terminal.
        context.load_cert_chain(web.certificate, web.key, password="")
    except OSError:
        cause = f"is not the key of {web.certificate}, or has a passphrase, or one of the two is damaged"
        raise InputError(web.key, "", cause) from None
    return context
