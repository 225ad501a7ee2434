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
from smcn_twin.model.order import Order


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
