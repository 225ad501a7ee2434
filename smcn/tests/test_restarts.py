"""Twin, gateway and broker are each killed in mid-order. The controllers' own counts are the truth."""

import shutil
from collections import Counter
from contextlib import ExitStack

from edge.tests.listener import wait_for
from smcn.plants import ENGINE_FACTORY
from smcn.tests.running import running
from smcn_bridge.messages import Start
from smcn_hil.broker import embedded_broker, free_port
from smcn_hil.site import Site
from smcn_twin.files.plant import load_plant

SPEED = 5000


def test_every_step_is_made_once(tmp_path):
    port, file = free_port(), tmp_path / "plant.toml"
    shutil.copytree(ENGINE_FACTORY.parent, tmp_path, dirs_exist_ok=True)
    file.write_text(f'{file.read_text()}\n[twin]\nbroker = "mqtt://127.0.0.1:{port}"\nclock_rate = {SPEED}\n')

    with ExitStack() as broker, ExitStack() as stack:
        address = broker.enter_context(embedded_broker(tmp_path, port))
        site = stack.enter_context(Site(load_plant(file), (), SPEED, address, tmp_path))
        site.start_gateways()

        def made():
            done = ((job, name) for name, device in site.bench.devices.items() for job in device.completed)
            return Counter((job.part, name) for job, name in done if isinstance(job, Start))

        def let_it_work(steps):
            target = made().total() + steps
            wait_for(lambda: made().total() >= target)

        with running("cloud", file) as api:
            wait_for(lambda: set(api.statuses().values()) == {"online"})
            api.order("o", "head", 16)
            let_it_work(3)
            api.process.kill()
        let_it_work(10)

        with running("cloud", file) as api:
            site.gateways["s4"].kill()
            api.wait_for_status("m16", "unreachable")
            site.start_gateway("s4")
            api.wait_for_status("m16", "online")
            broker.close()
            api.wait_for_status("m1", "unreachable")
            broker.enter_context(embedded_broker(tmp_path, port))
            api.finish()
            assert Counter((op["part"], op["vertex"]) for op in api.operations("o", "done")) == made()
        assert (made().total(), max(made().values())) == (16 * 6, 1)
