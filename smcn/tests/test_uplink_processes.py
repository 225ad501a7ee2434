"""Real `smcn edge` and `smcn cloud` processes: reloads, second instances, and the way that they leave."""

import asyncio
import shutil
import signal
import subprocess
import sys

from edge.tests.listener import wait_for
from smcn.plants import STARTER
from smcn.tests.test_secure import install, smcn
from smcn.tests.uplink_rig import on_a_rig, until
from smcn_hil.broker import free_port, secure_mosquitto
from smcn_hil.process import SMCN, child

HURRIED_SMCN = """
from smcn.cli import main
from smcn_edge import uplink
from smcn_wire import mqtt
mqtt.RETRY_S, uplink.ATTACH_S = (0.01, 0.05), 0
main()
"""


def gateway_file(directory, broker, state):
    file = directory / f"{state}.toml"
    file.write_text(f'format = 1\nid = "g"\nsite = "shop"\nbroker = "{broker}"\nstate = "{state}"\n')
    return file


@on_a_rig
async def test_a_backlog_is_intact_after_twenty_reconnects_and_reloads(rig):
    """thingsboard-gateway 2124"""
    cloud, edge = rig.cloud, await rig.edge()
    edge.sight(4000)
    edge.count(5000, at_once=5)
    await edge.stop()
    await cloud.start()
    file, log = gateway_file(rig.directory, edge.proxy.url, "g"), rig.directory / "g.log"
    edge.proxy.delay_s, session = 0.005, None
    with child([sys.executable, "-c", HURRIED_SMCN, "edge", file], log) as process:
        for reconnects in range(20):
            session = await until(lambda old=session: (new := cloud.sessions.get("g")) is not old and new)
            process.send_signal(signal.SIGHUP)
            edge.proxy.cut()
            edge.proxy.mend()
            if reconnects == 3:
                assert session.has_backlog
        edge.proxy.delay_s = 0
        session = await until(lambda old=session: (new := cloud.sessions.get("g")) is not old and new)
        process.send_signal(signal.SIGHUP)
        await until(lambda: session.is_current and not (session.outbox.records or session.outbox.values))
        assert cloud.sessions["g"] is session
    assert (process.returncode, "ERROR" in log.read_text()) == (0, False)
    assert (cloud.tags(), cloud.values()) == (list(range(4000)), list(range(5000)))


@on_a_rig
async def test_a_second_gateway_a_clone_and_a_second_twin_are_refused_and_disturb_nothing(rig):
    cloud, edge = await rig.both()
    await edge.stop()
    shutil.copytree(edge.settings.state, rig.directory / "clone")
    await until(lambda: not cloud.sessions)
    await edge.start()
    session = await until(lambda: cloud.sessions.get("g"))
    plant = rig.directory / "plant.toml"
    plant.write_text((STARTER / "plant.toml").read_text().replace("mqtt://127.0.0.1:1883", rig.broker))
    assert rig.broker in plant.read_text()

    def refusal(*arguments):
        done = subprocess.run([*SMCN, *arguments], capture_output=True, text=True, timeout=240)
        progress = " INFO ", "Loading the solvers"
        return done.returncode, [
            line for line in done.stderr.splitlines() if not any(p in line for p in progress)
        ]

    files = [gateway_file(rig.directory, rig.broker, state) for state in ("new", "clone")]
    commands = [("cloud", plant, "--port", "0"), *(("edge", file) for file in files)]
    seconds = asyncio.gather(*(asyncio.to_thread(refusal, *command) for command in commands))
    while not (await asyncio.wait([seconds], timeout=0.1))[0]:
        edge.count()
        edge.sight()
    assert seconds.result() == [
        (2, ["smcn: site shop: another twin is running it; stop that one first"]),
        *[(2, ["smcn: gateway g: another gateway of site shop has this id; give each its own"])] * 2,
    ]
    await rig.has_all_once(edge)
    assert cloud.sessions["g"] is session


def test_over_tls_the_broker_hears_each_connection_say_goodbye(tmp_path, need):
    need("mosquitto")
    plant, root, port = tmp_path / "shop.toml", tmp_path / "secure", free_port()
    plant.write_text('format = 1\nsite = "shop"\n')
    place = ["--bind", "127.0.0.1", "--port", port, "--broker-dir", root / "broker"]
    smcn("secure", plant, "--host", "127.0.0.1", *place, "--gateway", "g")
    file = install(root / "sites/shop/gateways/g", tmp_path / "g")

    def lines(words):
        return [line for line in (tmp_path / "mosquitto.log").read_text().splitlines() if words in line]

    with secure_mosquitto(tmp_path, root / "broker/mosquitto.conf", port):
        with child([*SMCN, "edge", file], tmp_path / "g.log"):
            wait_for(lambda: len(lines(" as smcn:shop:g:")) == 3)
        wait_for(lambda: len(lines("Client smcn:shop:g:")) == 3)
        assert [line.split(" ", 3)[3] for line in lines("Client smcn:shop:g:")] == ["disconnected."] * 3
