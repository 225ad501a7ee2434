"""Runs a market's platform: its ledger, its connection to the broker and its HTTP server."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator

from fastapi import FastAPI, Response

from smcn_cloud import server
from smcn_cloud.api import page
from smcn_cloud.api.app import guarded_app
from smcn_cloud.api.gate import Gate
from smcn_cloud.clock import iso
from smcn_cloud.market import api
from smcn_cloud.market.exchange import Exchange
from smcn_cloud.market.ledger import Ledger
from smcn_twin.errors import InputError
from smcn_twin.files.twin import TwinSettings
from smcn_twin.market.settings import Market
from smcn_wire.broker import Broker
from smcn_wire.claim import keep_connected_as
from smcn_wire.vocabulary import market_claim_topic


@contextlib.asynccontextmanager
async def running_market(
    market: Market, settings: TwinSettings, listener: socket.socket
) -> AsyncIterator[Exchange]:
    """Raises, in a group, sqlite3.Error if the disk fails and InputError if the market is running."""
    broker = Broker(settings.broker, settings.access)
    refusal = InputError(f"market {market.id}", "", "another platform is running it; stop that one first")
    with contextlib.closing(Ledger(settings.state, market.id)) as ledger:
        exchange = Exchange(market, ledger, settings.clock_rate)
        app = _make_app(exchange, Gate(f"market:{market.id}", settings.web))
        async with server.serving(app, listener, settings), asyncio.TaskGroup() as group:
            connection = keep_connected_as(
                broker,
                f"smcn-market:{market.id}",
                market_claim_topic(market.id),
                {"platform": exchange},
                refusal,
            )
            tasks = group.create_task(connection), group.create_task(exchange.run())
            try:
                yield exchange
            finally:
                for task in tasks:
                    task.cancel()


def _make_app(exchange: Exchange, gate: Gate) -> FastAPI:
    app = guarded_app("smcn market", gate)
    app.include_router(page.market_routes())
    app.include_router(api.routes(exchange), prefix="/api/v1")

    @app.get("/healthz", tags=["health"])
    async def health(response: Response) -> dict[str, object]:
        """503 while there is no connection to the broker."""
        response.status_code = 200 if exchange.is_connected else 503
        return {"broker": exchange.is_connected, "time": iso(exchange.clock.now())}

    return app
