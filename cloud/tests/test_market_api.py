"""The platform's routes, with no broker."""

import asyncio
import time
from contextlib import closing

import httpx
import pytest
from fastapi import FastAPI

from smcn_cloud.market import api
from smcn_cloud.market.exchange import Exchange
from smcn_cloud.market.ledger import Ledger
from smcn_twin.dispatch.net import Board
from smcn_twin.market.messages import Asking, FromTwin
from smcn_twin.market.settings import Market
from smcn_twin.market.tender import Request, Task


def on_a_platform(directory, act):
    async def run():
        with closing(Ledger(directory, "valley")) as ledger:
            exchange, app = Exchange(Market("valley"), ledger, 1.0), FastAPI()
            app.include_router(api.routes(exchange))
            async with httpx.AsyncClient(
                transport=httpx.ASGITransport(app), base_url="http://test"
            ) as client:
                return await act(exchange, client)

    return asyncio.run(run())


@pytest.mark.parametrize("name", ["", "a\nb", "\ufb2c" * 100], ids=["empty", "two lines", "grows"])
@pytest.mark.parametrize("key", ["steps", "origin"])
def test_a_name_that_could_not_be_stored_or_shown_is_refused(tmp_path, key, name):
    async def act(_, client):
        order = {"id": "k", "steps": ["grinding"], "quantity": 1} | {key: [name] if key == "steps" else name}
        assert (await client.post("/orders", json=order)).status_code == 422
        assert (await client.get("/orders")).json() == {"orders": []}

    on_a_platform(tmp_path, act)


@pytest.mark.parametrize(("silent_s", "status"), [(0, 409), (100, 200)])
def test_a_twins_lot_can_be_withdrawn_only_once_that_twin_is_silent(tmp_path, silent_s, status):
    async def act(exchange, client):
        platform, now_s = exchange.platform, time.monotonic()
        lot = Asking(Request((Task("grinding", 1.0),), 1, 1.0, "a", "a"), 0.0, None, 0)
        platform.members.listening_since_s = now_s - 100
        platform.hear("a", FromTwin(1, "a", {}, Board(), lots={"o": lot}), 1.0, now_s - silent_s)
        assert (await client.delete("/orders/a:o")).status_code == status
        assert bool(platform.open) == (status == 409)

    on_a_platform(tmp_path, act)
