"""`smcn secure` on a market file, and what real Mosquitto lets each user do with its files."""

import json
from contextlib import ExitStack

import pytest

from edge.tests.listener import wait_for
from smcn.tests.test_secure import changes, contents, secrets_in, smcn
from smcn.tests.test_secure_broker import G1, OTHER_TWIN, READER, TWIN, Broker
from smcn_hil.broker import secure_mosquitto
from smcn_twin.errors import InputError

PLATFORM, SHOP, FAR = (f"markets/bazaar/{name}" for name in ("platform", "members/shop", "members/fjärran"))
RIVAL, RIVALS_FAR = "markets/shop/platform", "markets/shop/members/fjärran"
BAZAAR, RIVALS = "smcn/market/v1/bazaar", "smcn/market/v1/shop"
FORMAT_1 = {
    "format": 1,
    "hosts": ["b"],
    "port": 8883,
    "bind": "",
    "broker_dir": "/etc/mosquitto/smcn",
    "sites": {
        "shop": {
            "twin": "$7$101$salt$twin",
            "twin_hosts": ["t"],
            "gateways": {"g1": "$7$101$salt$g1"},
            "readers": {},
            "operators": {"early": "sha256:" + "0" * 64},
            "viewers": {"wall": "sha256:" + "1" * 64},
        }
    },
}


def market_file(directory, name):
    file = directory / f"{name}.market.toml"
    file.write_text(f'format = 1\nid = "{name}"\n')
    return file


@pytest.fixture
def market(tmp_path):
    file = market_file(tmp_path, "bazaar")
    smcn("secure", file, "--host", "b", "--member", "north,south")
    return file


def test_members_are_admitted_rotated_and_removed_and_nothing_else_changes(market):
    def changed(*arguments):
        return {name.removeprefix("markets/bazaar/") for name in changes(market, *arguments)}

    users = {"register.json", "broker/passwords"}
    east = {"broker/acl", *(f"members/east/{name}" for name in ("ca.crt", "lines.toml", "password"))}
    assert changed("--member", "north") == set()
    assert changed("--member", "east") == users | east
    assert changed("--revoke", "east") == users | east
    assert changed("--rotate", "north") == users | {"members/north/password"}
    assert changed("--rotate", "platform") == users | {"platform/password"}
    assert changed("--viewer", "wall") == {"register.json", "platform/tokens", "tokens/wall.token"}
    https = {"register.json", *(f"platform/{name}" for name in ("lines.toml", "https.crt", "https.key"))}
    assert changed("--platform-host", "market.example") == https

    output = smcn("secure", market, "--member", "west", "--rotate", "platform")
    assert "goes under [market]" in output
    assert "goes under [server]" in output
    assert not [secret for secret in secrets_in(market.parent / "secure") if secret in output]
    facts = json.loads(smcn("secure", market, "--json"))
    assert (facts["market"], facts["members"]) == ("bazaar", ["north", "south", "west"])


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("bazaar.market.toml", ["--member", "+"], "cannot stand in a topic"),
        ("bazaar.market.toml", ["--member", "North"], "only in case"),
        ("bazaar.market.toml", ["--gateway", "g1"], "a market has no gateways; give a plant file"),
        ("bazaar.market.toml", ["--revoke", "platform"], "has no member or token 'platform'"),
        ("Bazaar.market.toml", [], "only in case"),
        ("#.market.toml", [], "id: .*cannot stand in a topic"),
        ("plant.toml", ["--member", "north"], "a site has no members; give a market file"),
    ],
)
def test_a_bad_request_says_why_and_changes_nothing(market, name, arguments, cause):
    file = market.parent / name
    file.write_text("format = 1\n" + ("" if name == "plant.toml" else f'id = "{name.partition(".")[0]}"'))
    before = contents(market.parent / "secure")
    with pytest.raises(InputError, match=cause):
        smcn("secure", file, *arguments)
    assert contents(market.parent / "secure") == before


def test_a_register_of_format_1_is_kept_as_it_is_until_it_gains_a_market(tmp_path):
    plant, register = tmp_path / "plant.toml", tmp_path / "secure/register.json"
    plant.write_text('format = 1\nsite = "shop"\n')
    smcn("secure", plant, "--host", "b")
    register.write_text(json.dumps(FORMAT_1))
    smcn("secure", plant)
    assert json.loads(register.read_text()) == FORMAT_1
    smcn("secure", market_file(tmp_path, "bazaar"), "--member", "shop")
    after = json.loads(register.read_text())
    assert (after["format"], after["sites"]) == (2, FORMAT_1["sites"])
    assert "twin@shop:$7$101$salt$twin\n" in (tmp_path / "secure/broker/passwords").read_text()


@pytest.fixture(scope="module")
def secured(tmp_path_factory, need):
    """Site `shop` is a member, `yard` was one, and `fjärran` has its gateways on another broker."""
    need("mosquitto")
    directory = tmp_path_factory.mktemp("broker")
    broker = Broker(directory)
    smcn("secure", market_file(directory, "bazaar"), "--member", "shop,yard,fjärran")
    broker.yards_password = (broker.root / "markets/bazaar/members/yard/password").read_text().strip()
    smcn("secure", market_file(directory, "bazaar"), "--revoke", "yard")
    smcn("secure", market_file(directory, "shop"), "--member", "fjärran")
    with secure_mosquitto(directory, broker.root / "broker/mosquitto.conf", broker.port):
        yield broker


# Each topic, with its rightful writers and all who may hear it.
RIGHTS = {
    f"{BAZAAR}/from/shop": ({SHOP, TWIN}, {PLATFORM}),
    f"{BAZAAR}/from/fjärran": ({FAR}, {PLATFORM}),
    f"{BAZAAR}/from/yard": (set(), set()),
    f"{BAZAAR}/to/shop": ({PLATFORM}, {SHOP, TWIN}),
    f"{BAZAAR}/to/fjärran": ({PLATFORM}, {FAR}),
    f"{BAZAAR}/to/yard": ({PLATFORM}, set()),
    f"{BAZAAR}/platform": ({PLATFORM}, {PLATFORM}),
    f"{RIVALS}/from/fjärran": ({RIVALS_FAR}, {RIVAL}),
    f"{RIVALS}/to/fjärran": ({RIVAL}, {RIVALS_FAR}),
    "smcn/v1/shop/notice/g1": ({G1}, {TWIN, G1}),
    "spBv1.0/shop/NDATA/g1": ({G1}, {TWIN, READER}),
    "spBv1.0/STATE/smcn-yard": ({OTHER_TWIN}, {OTHER_TWIN, G1}),
}


@pytest.mark.parametrize(
    "topics",
    [list(RIGHTS), ["#"], ["smcn/market/v1/+/+/+", "smcn/+/+/+/+", "spBv1.0/#"]],
    ids=["by name", "all", "by level"],
)
def test_no_member_hears_another_or_speaks_for_it(secured, topics):
    def say(member, topic, text):
        clients[member].publish(topic, text, qos=1).wait_for_publish(30)

    with ExitStack() as stack:
        members = (PLATFORM, SHOP, FAR, RIVAL, RIVALS_FAR, TWIN, OTHER_TWIN, G1, READER)
        clients = {member: stack.enter_context(secured.client(member, topics=topics)) for member in members}
        for member in members:
            for topic in RIGHTS:
                say(member, topic, member)
        # The broker delivers in order, so whoever hears a last word has heard all.
        for topic, (writers, _) in RIGHTS.items():
            for writer in writers:
                say(writer, topic, "end")
        wait_for(lambda: all(b"end" in [m.payload for m in each.heard] for each in clients.values()))
    for member, client in clients.items():
        heard = {(m.topic, m.payload.decode()) for m in client.heard if m.payload != b"end"}
        rightful = ((topic, writers) for topic, (writers, hearers) in RIGHTS.items() if member in hearers)
        assert heard == {(topic, writer) for topic, writers in rightful for writer in writers}, member


def test_a_removed_member_cannot_sign_in(secured):
    login = "member.yard@bazaar", secured.yards_password
    with pytest.raises(PermissionError, match="Not authorized"), secured.client(FAR, login=login):
        pass
