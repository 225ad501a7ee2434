"""A private certificate authority, and the servers' certificates that it signs."""

import ipaddress
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from smcn_twin.errors import InputError
from smcn_twin.files.text import read_text

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
"""Every certificate starts here, where the clock of a box without a battery starts."""
AUTHORITY_LIFE = timedelta(days=30 * 365)
SERVER_LIFE = timedelta(days=5 * 365)
RENEW_WITHIN = timedelta(days=90)


class Pair(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    def key_text(self) -> str:
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        return self.key.private_bytes(*form).decode()


def certificate_text(certificate: x509.Certificate) -> str:
    return certificate.public_bytes(serialization.Encoding.PEM).decode()


def new_authority(now: datetime) -> Pair:
    key = ec.generate_private_key(ec.SECP256R1())
    # Trust stores look an authority up by name, so two plants must not share one.
    name = _name(f"smcn authority {secrets.token_hex(4)}")
    draft = _draft(name, key, now + AUTHORITY_LIFE, is_authority=True).issuer_name(name)
    return Pair(_signed(draft, key), key)


def new_server(authority: Pair, title: str, hosts: Sequence[str], now: datetime) -> Pair:
    key = ec.generate_private_key(ec.SECP256R1())
    end = min(now + SERVER_LIFE, authority.certificate.not_valid_after_utc)
    draft = (
        _draft(_name(title), key, end, is_authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(_alternative_names(hosts), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    )
    return Pair(_signed(draft, authority.key), key)


def is_fit(
    certificate: x509.Certificate, issuer: x509.Certificate, hosts: Sequence[str], now: datetime
) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, InvalidSignature, x509.ExtensionNotFound):
        return False
    return (
        set(names) == set(_alternative_names(hosts)) and now < certificate.not_valid_after_utc - RENEW_WITHIN
    )


def read_certificate(file: Path) -> x509.Certificate:
    text = read_text(file)
    try:
        return x509.load_pem_x509_certificate(text.encode())
    except ValueError:
        raise InputError(file, "", "is not a certificate in PEM form") from None


def read_pair(certificate: x509.Certificate, key_file: Path) -> Pair:
    text = read_text(key_file)
    try:
        key = serialization.load_pem_private_key(text.encode(), None)
    except (ValueError, TypeError):
        raise InputError(key_file, "", "is not a private key in PEM form, without a passphrase") from None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(key_file, "", "is not the elliptic-curve key of the certificate beside it")
    return Pair(certificate, key)


def _draft(
    name: x509.Name, key: ec.EllipticCurvePrivateKey, end: datetime, *, is_authority: bool
) -> x509.CertificateBuilder:
    """With the extensions that strict checking, the default since Python 3.13, asks for."""
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(EPOCH)
        .not_valid_after(end)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _signed(draft: x509.CertificateBuilder, key: ec.EllipticCurvePrivateKey) -> x509.Certificate:
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())
    return draft.add_extension(issuer, critical=False).sign(key, SHA256())


def _name(title: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, title)])


def _alternative_names(hosts: Sequence[str]) -> x509.SubjectAlternativeName:
    names: list[x509.GeneralName] = []
    for host in hosts:
        try:
            names.append(x509.IPAddress(ipaddress.ip_address(host)))
        except ValueError:
            names.append(x509.DNSName(host))
    return x509.SubjectAlternativeName(names)
