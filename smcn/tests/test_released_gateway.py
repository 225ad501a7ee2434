"""The gateway of the first release, as a process of its own, works under this twin."""

import json
import os
import subprocess
from collections import Counter
from contextlib import ExitStack

import pytest

from conftest import ROOT
from edge.tests.listener import listening, wait_for
from smcn.tests.running import running
from smcn.tests.test_without_twin import PLANT, SPEED, Shop, history
from smcn_bridge.messages import Start
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant
from smcn_wire import vocabulary as names
from smcn_wire.payload import decode

RELEASE = "17ec15e"
FOLDERS = ("twin", "edge", "cloud", "hil_tests", "firmware_bridge")
ONE_SYSTEM = PLANT.replace("b = {}\nc = {}\n", "").replace('= "b"', '= "a"').replace('= "c"', '= "a"')


@pytest.fixture(scope="module")
def release(need, tmp_path_factory):
    """The PYTHONPATH that runs it."""
    archive = subprocess.run(
        [need("git"), "-C", ROOT, "archive", RELEASE, "smcn", *FOLDERS], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"needs commit {RELEASE}: git fetch --unshallow")
    directory = tmp_path_factory.mktemp("release")
    subprocess.run([need("tar"), "-x", "-C", directory], input=archive.stdout, check=True)
    return os.pathsep.join(str(directory / folder) for folder in ("", *FOLDERS))


@pytest.mark.parametrize(
    ("plant", "released"),
    [(ONE_SYSTEM, "a"), (PLANT, "ac"), (PLANT, "b")],
    ids=["alone", "with the warehouse, beside a new one", "with the failure, beside new ones"],
)
def test_it_finishes_an_order_through_a_failure(release, broker, tmp_path, monkeypatch, plant, released):
    file = tmp_path / "plant.toml"
    file.write_text(f'{plant}[twin]\nbroker = "{broker}"\nclock_rate = {SPEED}\n')
    with listening(broker) as listener, Site(load_plant(file), (), SPEED, broker, tmp_path) as site:
        for system in site.brokers:
            with monkeypatch.context() as patch:
                if system in released:
                    patch.setenv("PYTHONPATH", release)
                site.start_gateway(system)
        devices = site.bench.devices
        with running("cloud", file) as api:
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            api.order("o", "shaft", 5)
            mill = wait_for(lambda: next((name for name in ("mill1", "mill2") if devices[name].busy), None))
            devices[mill].fail()
            api.finish()
            assert len(api.operations("o", "done")) == 15
        jobs = (job for device in devices.values() for job in device.completed if isinstance(job, Start))
        assert Counter(job.part for job in jobs) == {f"o.{number}": 3 for number in range(1, 6)}
        for system in site.brokers:
            heard = [
                decode(each.payload).values()
                for each in listener.heard
                if each.topic.endswith(f"/{system}") and each.topic.startswith("spBv1.0/")
            ]
            commands = [json.loads(values[names.COMMAND]) for values in heard if values.get(names.COMMAND)]
            results = [json.loads(values[names.RESULT]) for values in heard if values.get(names.RESULT)]
            assert {"share" in command for command in commands} == {system in released}
            assert {result["outcome"] for result in results} == {"applied"}


def test_it_hands_over_and_negotiates_with_new_gateways_and_is_upgraded(
    each_broker, tmp_path, release, monkeypatch
):
    with ExitStack() as stack:
        shop = Shop(stack, each_broker, tmp_path, starts=False)
        listener = stack.enter_context(listening(each_broker))
        listener.subscribe("smcn/v1/shop/#")

        def topics():
            return {message.topic for message in list(listener.heard)}

        # One new gateway sees the older one come, and the other finds it there.
        shop.site.start_gateway("a")
        wait_for(lambda: names.hello_topic("shop", "a") in topics())
        with monkeypatch.context() as patch:
            patch.setenv("PYTHONPATH", release)
            shop.site.start_gateway("b")
        wait_for(lambda: names.notice_topic("shop", "b") in topics())
        shop.site.start_gateway("c")

        with running("cloud", shop.file) as api:
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            api.order("o", "shaft", 4)
            api.finish()
            assert (history(api), shop.made().total()) == (shop.made(), 12)
            assert shop.devices["agv2"].completed
        shop.order("a", "rush", "plate", "2")
        wait_for(lambda: len(shop.delivered()) == 6)
        assert names.hello_topic("shop", "b") not in topics()

        shop.site.gateways["b"].terminate()
        shop.site.gateways["b"].wait()
        shop.site.start_gateway("b")
        with running("cloud", shop.file) as api:
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            wait_for(lambda: not api.read("/status")["negotiating"])
            listener.heard.clear()
            api.order("after", "plate", 2)
            api.finish()
            assert (history(api), shop.made().total()) == (shop.made(), 20)
            assert names.update_topic("shop", "b", "a") in topics()
            public = {
                topic("shop", name) for topic in (names.notice_topic, names.talk_topic) for name in "abc"
            }
            wait_for(lambda: public <= topics())
