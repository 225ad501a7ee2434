"""Orders that a gateway must not answer with a receipt."""

import asyncio
from contextlib import closing

import pytest

from smcn_edge.counter import place_order
from smcn_edge.gateway import Gateway
from smcn_edge.settings import load_settings
from smcn_edge.store import Store
from smcn_twin.dispatch.warehouse import RefusedError
from smcn_twin.errors import InputError
from smcn_twin.model.briefing import handbook_of
from smcn_twin.model.command import Command
from smcn_twin.model.order import Order
from smcn_twin.model.share import Share
from twin.tests.shops import small_plant


@pytest.mark.parametrize(
    ("order", "cause"),
    [(Order("\udcff", "bracket", 1), "not UTF-8"), (Order("o", "b" * 5000, 1), "limit of 4,096 bytes")],
)
def test_an_order_that_cannot_be_sent_gets_one_line(tmp_path, order, cause):
    with pytest.raises(InputError, match=cause):
        place_order(tmp_path, order)


def test_a_gateway_that_is_stopping_takes_no_order(tmp_path, broker):
    (tmp_path / "gateway.toml").write_text(f'format = 1\nid = "g"\nsite = "s"\nbroker = "{broker}"\n')
    settings = load_settings(tmp_path / "gateway.toml")

    async def order_late(store):
        gateway = Gateway(settings, store)
        running = asyncio.create_task(gateway.run())
        await asyncio.sleep(0)
        running.cancel()
        await asyncio.wait([running])
        gateway._take_order(Order("o", "bracket", 1))

    with closing(Store(tmp_path, "g")) as store, pytest.raises(RefusedError, match="is stopping"):
        asyncio.run(order_late(store))


def test_an_order_is_known_for_good_without_staying_in_memory(tmp_path, broker):
    (tmp_path / "gateway.toml").write_text(f'format = 1\nid = "g"\nbroker = "{broker}"\nwarehouse = true\n')
    settings = load_settings(tmp_path / "gateway.toml")

    async def take(*orders):
        with closing(Store(tmp_path, "g")) as store:
            store.obey(Command("twin", 1, 1, Share(warehouse=True), handbook_of(small_plant())))
            gateway = Gateway(settings, store)
            names = [gateway._take_order(order).id for order in orders]
            assert not store.memory.local_orders
            return names[-1], store.memory.minted

    orders = [Order(f"o{number}", "bracket", 1) for number in range(110)]
    assert asyncio.run(take(*orders, orders[0])) == ("o0@g", 110)
    assert asyncio.run(take(orders[1])) == ("o1@g", 110)
    with pytest.raises(RefusedError, match="'o2@g' exists, with other terms"):
        asyncio.run(take(Order("o2", "bracket", 2)))
