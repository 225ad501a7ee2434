"""The gateway's own certificate, and the list of servers that it trusts."""

import socket
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import cert_gen
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from smcn_edge.drivers.opcua.settings import Security
from smcn_twin.errors import InputError

VALID_DAYS = 20 * 365
"""A new certificate must be trusted again on every server, so none is ever made unasked."""


def is_usable(endpoint: ua.EndpointDescription) -> bool:
    is_encrypted = endpoint.SecurityMode == ua.MessageSecurityMode.SignAndEncrypt
    return bool(is_encrypted and endpoint.SecurityPolicyUri == SecurityPolicyBasic256Sha256.URI)


async def secure(client: Client, security: Security) -> None:
    """Raises OSError, with the remedy, unless the server is trusted. Nothing secret is sent before."""
    certificate, key = own_certificate(security.certificates)
    endpoint = next(filter(is_usable, await client.connect_and_get_server_endpoints()), None)
    if endpoint is None or not endpoint.ServerCertificate:
        raise OSError('it offers no Basic256Sha256 with encryption; turn that on, or set security = "none"')
    # A server may append its issuers. The length of the first certificate stands in bytes 2 and 3.
    offered = endpoint.ServerCertificate[: 4 + int.from_bytes(endpoint.ServerCertificate[2:4])]
    _check_trust(_parse(offered, "the server's certificate"), security.certificates)
    client.application_uri = _application_uri(certificate)
    await client.set_security(SecurityPolicyBasic256Sha256, certificate, key, server_certificate=offered)
    if security.user:
        client.set_user(security.user)
        try:
            client.set_password(security.password())
        except InputError as error:
            raise OSError(str(error)) from None


def own_certificate(directory: Path) -> tuple[Path, Path]:
    """The certificate and its key, which are made on first use."""
    certificate, key = directory / "own.der", directory / "own-key.pem"
    if not certificate.exists():
        (directory / "trusted").mkdir(parents=True, exist_ok=True)
        private, host = cert_gen.generate_private_key(), socket.gethostname()
        names = [x509.UniformResourceIdentifier(f"urn:{host}:smcn"), x509.DNSName(host)]
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        made = cert_gen.generate_self_signed_app_certificate(private, "smcn", {}, names, uses, VALID_DAYS)
        key.touch(0o600)
        key.write_bytes(cert_gen.dump_private_key_as_pem(private))
        certificate.write_bytes(made.public_bytes(Encoding.DER))
    return certificate, key


def _application_uri(file: Path) -> str:
    for extension in _parse(file.read_bytes(), file).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise OSError(f"{file} names no application URI; remove it, and a new one is made")


def _check_trust(offered: x509.Certificate, directory: Path) -> None:
    trusted = directory / "trusted"
    files = [file for file in trusted.glob("*") if file.suffix.lower() in (".der", ".pem", ".crt", ".cer")]
    if any(_parse(file.read_bytes(), file) == offered for file in files):
        return
    # Servers show this digest as the thumbprint. Trust itself compares whole certificates.
    rejected = directory / "rejected" / f"{offered.fingerprint(SHA1()).hex()}.der"
    rejected.parent.mkdir(exist_ok=True)
    rejected.write_bytes(offered.public_bytes(Encoding.DER))
    raise OSError(
        f"its certificate is not trusted; if the server's thumbprint is {rejected.stem}, "
        f"move {rejected} to {trusted}"
    )


def _parse(data: bytes, source: object) -> x509.Certificate:
    try:
        is_text = b"-----BEGIN" in data
        return x509.load_pem_x509_certificate(data) if is_text else x509.load_der_x509_certificate(data)
    except ValueError:
        raise OSError(f"{source} is not a certificate in DER or PEM form") from None
