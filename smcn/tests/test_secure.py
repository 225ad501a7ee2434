"""`smcn secure`, and what `smcn check` makes of its files."""

import json
import shutil
import ssl
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from smcn.cli import app
from smcn.secure.folder import editing
from smcn.secure.issue import Issue, Request
from smcn_twin.errors import InputError


def smcn(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def contents(root):
    return {str(file.relative_to(root)): file.read_text() for file in root.rglob("*") if file.is_file()}


def secrets_in(root):
    """Every password and token, and a line of each key."""
    files = contents(root).items()
    keys = [text.split("\n")[1] for name, text in files if name.endswith(".key")]
    return keys + [text.strip() for name, text in files if name.endswith(("password", ".token"))]


def install(member, directory, before="", after=""):
    """Do as the command says: copy the folder, and paste its lines. Returns the file."""
    shutil.copytree(member, directory / "secrets")
    file = directory / "file.toml"
    file.write_text(f"format = 1\n{before}\n{(member / 'lines.toml').read_text()}\n{after}")
    return file


@pytest.fixture
def plant(tmp_path):
    smcn("init", tmp_path)
    smcn("secure", tmp_path / "plant.toml", "--host", "Broker.example,10.0.0.5", "--gateway", "g1,g2")
    return tmp_path / "plant.toml"


@pytest.fixture
def root(plant):
    return plant.parent / "secure"


def changes(plant, *arguments):
    root = plant.parent / "secure"
    before = contents(root)
    smcn("secure", plant, *arguments)
    after = contents(root)
    return {name.removeprefix("sites/shop/") for name, _ in before.items() ^ after.items()}


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_secrets_are_private_distinct_and_never_printed(tmp_path, flags):
    smcn("init", tmp_path)
    output = smcn(
        "secure", tmp_path / "plant.toml", "--host", "b", "--gateway", "g1", "--reader", "r", *flags
    )
    root = tmp_path / "secure"
    secrets = secrets_in(root)
    assert len(set(secrets)) == 3 + 3 + 2
    for secret in secrets:
        assert secret not in output
        assert sum(secret in text for text in contents(root).values()) == 1
    assert {path.stat().st_mode & 0o777 for path in (root, *root.rglob("*"))} == {0o600, 0o700}


def test_a_second_run_changes_only_what_it_is_asked_to(plant, root):
    users = {"register.json", "broker/passwords"}
    folder = {"gateways/g3/ca.crt", "gateways/g3/lines.toml", "gateways/g3/password", "broker/acl"}
    assert changes(plant, "--gateway", "g1", "--host", "broker.example,10.0.0.5") == set()
    assert changes(plant, "--gateway", "g3") == users | folder
    assert changes(plant, "--revoke", "g3") == users | folder
    assert "g3" not in contents(root)["broker/acl"]
    assert changes(plant, "--rotate", "g1") == users | {"gateways/g1/password"}
    assert changes(plant, "--rotate", "twin") == users | {"twin/password"}
    assert changes(plant, "--operator", "early") == {"register.json", "twin/tokens", "tokens/early.token"}
    https = {"twin/https.crt", "twin/https.key"}
    assert changes(plant, "--renew") == {"broker/broker.crt", "broker/broker.key"} | https
    assert changes(plant, "--twin-host", "twin.example") == {"register.json", "twin/lines.toml"} | https


def test_secrets_and_the_authoritys_key_can_be_kept_elsewhere(plant, root):
    (root / "sites/shop/gateways/g1/password").unlink()
    (root / "authority/ca.key").unlink()
    assert changes(plant) == set()
    assert "gateways/g3/password" in changes(plant, "--gateway", "g3")
    before = contents(root)
    with pytest.raises(InputError, match=r"ca\.key: cannot be read"):
        smcn("secure", plant, "--renew", "--revoke", "g2")
    assert contents(root) == before


def test_certificates_near_their_end_are_renewed_unasked(root):
    for days, renewed in ((4 * 365, 0), (5 * 365 - 30, 2)):
        with editing(root) as folder:
            Issue(folder, Request(site="shop"), datetime.now(UTC) + timedelta(days)).run()
        assert sum(file.suffix == ".crt" for file in folder.changed) == renewed


@pytest.mark.parametrize("certificate", ["broker/broker.crt", "sites/shop/twin/https.crt"])
def test_certificates_pass_strict_checks_in_1970(root, need, certificate):
    def verify(*flags):
        strict = ["verify", "-x509_strict", "-purpose", "sslserver", "-CAfile", root / "authority/ca.crt"]
        return subprocess.run([need("openssl"), *strict, *flags, root / certificate]).returncode == 0

    assert verify("-attime", "5", "-verify_hostname", "broker.example")
    assert verify("-verify_ip", "10.0.0.5")
    assert not verify("-verify_hostname", "other.example")
    assert ssl.create_default_context(cafile=root / "authority/ca.crt").cert_store_stats()["x509_ca"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--gateway", "a/#"], "cannot stand in a topic"),
        (["--gateway", "../up"], "cannot stand in a topic"),
        (["--gateway", "G1"], "only in case"),
        (["--viewer", "g1"], "name of the site's gateway"),
        (["--host", "mqtts://b:1"], "without a scheme or port"),
        (["--host", "10.0.0.256"], "not a host name"),
        (["--broker-dir", "/a\nallow_anonymous true"], "absolute path"),
        (["--bind", "eth0"], "not an IP address"),
        (["--revoke", "g1,g9"], "has no gateway, reader or token 'g9'"),
        (["--revoke", "g1", "--gateway", "g1"], "--rotate replaces"),
    ],
)
def test_a_bad_request_says_why_and_changes_nothing(plant, root, arguments, cause):
    before = contents(root)
    with pytest.raises(InputError, match=cause):
        smcn("secure", plant, *arguments)
    assert contents(root) == before


def test_a_folder_that_cannot_be_understood_is_left_alone(plant, root):
    with pytest.raises(InputError, match="holds files but no register"):
        smcn("secure", plant, "--host", "b", "--out", plant.parent)
    with pytest.raises(InputError, match="--host: is missing"):
        smcn("secure", plant, "--out", plant.parent / "new")
    for text, cause in (('{"format": 3, "hosts": 7}', "upgrade smcn"), ('{"form', "is damaged")):
        (root / "register.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            smcn("secure", plant)


def warnings(file):
    return [text for text in json.loads(smcn("check", file, "--json"))["warnings"] if "product" not in text]


@pytest.fixture
def files(root, tmp_path):
    return {
        "gateway": install(root / "sites/shop/gateways/g1", tmp_path / "box", after="warehouse = true"),
        "twin": install(root / "sites/shop/twin", tmp_path / "server", before="[twin]"),
    }


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        *(("gateway", name) for name in ("ca.crt", "password")),
        *(("twin", name) for name in ("ca.crt", "password", "tokens", "https.crt", "https.key")),
    ],
)
def test_check_reads_each_file_that_a_service_would(files, owner, name):
    assert not [text for text in warnings(files[owner]) if "secrets" in text or "password" in text]
    (files[owner].parent / "secrets" / name).write_text("\n")
    with pytest.raises(InputError, match=f"{name}: (holds no|is empty)"):
        warnings(files[owner])
    (files[owner].parent / "secrets" / name).unlink()
    with pytest.raises(InputError, match=f"{name}: cannot be read"):
        warnings(files[owner])


def test_check_objects_to_a_password_that_others_can_see(files):
    file = files["gateway"]
    file.write_text(file.read_text().replace("mqtts:", "mqtt:"))
    with pytest.raises(InputError, match="ca: is only used with TLS"):
        warnings(file)
    file.write_text(file.read_text().replace("ca =", "# ca ="))
    assert warnings(file) == ["the password goes to broker.example unencrypted; use mqtts://"]
    file.write_text(file.read_text().replace("broker.example", "localhost"))
    assert warnings(file) == []
    (file.parent / "secrets/password").chmod(0o644)
    assert "every user of this computer may read" in warnings(file)[0]
