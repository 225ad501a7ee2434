"""Real Mosquitto, with TLS and the files of `smcn secure`. Two sites share it."""

import json
import queue
import ssl
import tomllib
from contextlib import ExitStack, contextmanager

import httpx
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge.tests.listener import wait_for
from smcn.tests.test_secure import install, secrets_in, smcn
from smcn_hil.broker import free_port, secure_mosquitto
from smcn_hil.process import SMCN, child
from smcn_wire.vocabulary import hello_topic, update_topic

G1, G2, TWIN, READER = (f"shop/{name}" for name in ("gateways/g1", "gateways/säge", "twin", "readers/scada"))
OTHER_G1, OTHER_TWIN = "yard/gateways/g1", "yard/twin"


class Broker:
    def __init__(self, directory):
        self.root, self.port = directory / "secure", free_port()
        place = ["--bind", "127.0.0.1", "--port", self.port, "--broker-dir", self.root / "broker"]
        for site, gateways in (("shop", "g1,säge,gone"), ("yard", "g1")):
            file = directory / f"{site}.toml"
            file.write_text(f'format = 1\nsite = "{site}"\n')
            smcn("secure", file, "--host", "127.0.0.1", *place, "--gateway", gateways, "--reader", "scada")
        self.revoked_password = (self.root / "sites/shop/gateways/gone/password").read_text().strip()
        smcn("secure", directory / "shop.toml", "--revoke", "gone")
        smcn("secure", directory / "shop.toml", "--host", "127.0.0.1", "--out", directory / "foreign")
        self.foreign_ca = directory / "foreign/authority/ca.crt"

    @contextmanager
    def client(self, member, host="127.0.0.1", ca=None, login=None, will=None, topics=("#",)):
        folder = self.root / (member if member.startswith("markets/") else f"sites/{member}")
        user = tomllib.loads((folder / "lines.toml").read_text())["user"]
        client, answers = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False), queue.Queue()
        client.heard = []
        client.on_connect = lambda _client, _data, _flags, code, _properties: answers.put(code)
        client.on_subscribe = lambda *_: answers.put(None)
        client.on_message = lambda _client, _data, message: client.heard.append(message)
        context = ssl.create_default_context(cafile=ca or folder / "ca.crt")
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        client.tls_set_context(context)
        client.username_pw_set(*login or (user, (folder / "password").read_text().strip()))
        if will:
            client.will_set(will, member)
        client.connect(host, self.port)
        client.loop_start()
        try:
            if (code := answers.get(timeout=30)).is_failure:
                raise PermissionError(str(code))
            client.subscribe([(topic, 1) for topic in topics])
            answers.get(timeout=30)
            yield client
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture(scope="module")
def secured(tmp_path_factory, need):
    need("mosquitto")
    directory = tmp_path_factory.mktemp("broker")
    broker = Broker(directory)
    with secure_mosquitto(directory, broker.root / "broker/mosquitto.conf", broker.port):
        yield broker


def test_wrong_credentials_and_certificates_are_refused(secured):
    others = (secured.root / "sites" / G2 / "password").read_text().strip()
    for how, error, cause in (
        ({"login": ("gateway.g1@shop", others)}, PermissionError, "Not authorized"),
        ({"login": ("gateway.gone@shop", secured.revoked_password)}, PermissionError, "Not authorized"),
        ({"login": (None, None)}, PermissionError, "Not authorized"),
        ({"ca": secured.foreign_ca}, ssl.SSLCertVerificationError, "issuer"),
        ({"host": "localhost"}, ssl.SSLCertVerificationError, "Hostname mismatch"),
    ):
        with pytest.raises(error, match=cause), secured.client(G1, **how):
            pass


def test_each_member_speaks_only_in_its_own_name_and_hears_only_its_own_business(secured):
    # Each topic, with its one rightful writer and all who may hear it.
    rights = {
        "spBv1.0/STATE/smcn-shop": (TWIN, {TWIN, READER, G1, G2, OTHER_G1}),
        "spBv1.0/STATE/smcn-yard": (OTHER_TWIN, {OTHER_TWIN, G1, G2, OTHER_G1}),
        "spBv1.0/STATE/scada": (None, set()),
        "smcn/v1/shop/twin": (TWIN, {TWIN, G1, G2}),
        "smcn/v1/shop/notice/gone": (None, set()),
    }
    for site, name, writer, twin, hosts, peers in (
        ("shop", "g1", G1, TWIN, {TWIN, READER}, {TWIN, G1, G2}),
        ("shop", "säge", G2, TWIN, {TWIN, READER}, {TWIN, G1, G2}),
        ("yard", "g1", OTHER_G1, OTHER_TWIN, {OTHER_TWIN}, {OTHER_TWIN, OTHER_G1}),
    ):
        for verb in ("BIRTH", "DATA", "DEATH"):
            rights[f"spBv1.0/{site}/N{verb}/{name}"] = (writer, hosts)
            rights[f"spBv1.0/{site}/D{verb}/{name}/m1"] = (writer, hosts)
        rights[f"spBv1.0/{site}/NCMD/{name}"] = (twin, hosts | {writer})
        rights[f"spBv1.0/{site}/DCMD/{name}/m1"] = (None, set())
        for kind in ("notice", "claim"):
            rights[f"smcn/v1/{site}/{kind}/{name}"] = (writer, peers)
        for topic in (hello_topic(site, name), update_topic(site, name), update_topic(site, name, "säge")):
            rights[topic] = (writer, peers)

    with ExitStack() as stack:
        members = (G1, G2, TWIN, READER, OTHER_G1, OTHER_TWIN)
        clients = {member: stack.enter_context(secured.client(member)) for member in members}
        for member, client in clients.items():
            for sent in [client.publish(topic, member, qos=1) for topic in rights]:
                sent.wait_for_publish(30)
        # The broker delivers in order, so whoever hears the last word has heard all.
        clients[TWIN].publish("spBv1.0/STATE/smcn-shop", "end", qos=1)
        clients[OTHER_TWIN].publish("spBv1.0/STATE/smcn-yard", "end", qos=1)
        wait_for(lambda: all(b"end" in [m.payload for m in each.heard] for each in clients.values()))
    for member, client in clients.items():
        heard = {(m.topic, m.payload.decode()) for m in client.heard if m.payload != b"end" and not m.retain}
        assert heard == {(topic, writer) for topic, (writer, hearers) in rights.items() if member in hearers}


def test_a_will_cannot_announce_another_gateways_death(secured):
    with secured.client(TWIN) as twin:
        for member in (G2, G1):
            with secured.client(member, will="spBv1.0/shop/NDEATH/g1") as client:
                client.loop_stop()
                client.socket().close()
        wait_for(lambda: G1.encode() in [message.payload for message in twin.heard])
    assert G2.encode() not in [message.payload for message in twin.heard]


def test_a_twin_and_a_gateway_come_online_and_log_no_secret(secured, tmp_path):
    sites, port = secured.root / "sites", free_port()
    plant = install(sites / TWIN, tmp_path / "twin", before="[twin]", after=f"port = {port}")
    boxes = {
        name: install(sites / (G1 if name == "good" else G2), tmp_path / name, after="warehouse = true")
        for name in ("good", "password", "ca", "name")
    }
    (tmp_path / "password/secrets/password").write_text("not-the-password")
    (tmp_path / "ca/secrets/ca.crt").write_text(secured.foreign_ca.read_text())
    boxes["name"].write_text(boxes["name"].read_text().replace("127.0.0.1", "localhost"))
    logs = {name: tmp_path / f"{name}.log" for name in ("twin", *boxes)}
    token = (sites / "shop/tokens/viewer.token").read_text().strip()

    with ExitStack() as stack:
        stack.enter_context(child([*SMCN, "cloud", plant], logs["twin"]))
        for name, file in boxes.items():
            stack.enter_context(child([*SMCN, "edge", file], logs[name]))
        wait_for(lambda: f"https://127.0.0.1:{port}/" in logs["twin"].read_text(), timeout_s=240)
        api = stack.enter_context(
            httpx.Client(
                base_url=f"https://127.0.0.1:{port}",
                verify=ssl.create_default_context(cafile=sites / TWIN / "ca.crt"),
                headers={"Authorization": f"Bearer {token}"},
                trust_env=False,
            )
        )
        wait_for(lambda: api.get("/healthz").json()["gateways_online"])
        for name, word in (("password", "Not authorized"), ("ca", "issuer"), ("name", "Hostname mismatch")):
            wait_for(lambda name=name, word=word: word in logs[name].read_text())
        assert api.get("/healthz").json()["gateways_online"] == 1
        shown = json.dumps(api.get("/api/v1/graph").raise_for_status().json())

    shown += "".join(log.read_text() for log in logs.values())
    shown += "".join(smcn("check", file, "--json") for file in (plant, *boxes.values()))
    assert not [secret for secret in (*secrets_in(secured.root), "not-the-password") if secret in shown]
