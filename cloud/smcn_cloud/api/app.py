"""Puts the routes, the live page and the OpenAPI page together."""

from collections.abc import Sequence
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline

from smcn_cloud.api import (
    alarms,
    equipment,
    explanations,
    feed,
    health,
    network,
    orders,
    page,
    parts,
    plan,
    replay,
    reservations,
    session,
    tables,
    what_if,
)
from smcn_cloud.api.gate import Gate
from smcn_cloud.api.gateways import routes as gateway_routes
from smcn_cloud.api.guard import Guard
from smcn_cloud.api.history import routes as history_routes
from smcn_cloud.gateways import Gateways
from smcn_cloud.history.service import History
from smcn_cloud.twin import Twin
from smcn_twin.files.twin import TwinSettings


def make_app(
    twin: Twin, gateways: Gateways, history: History, settings: TwinSettings, more: Sequence[APIRouter] = ()
) -> FastAPI:
    app = guarded_app("smcn", Gate(twin.mirror.equipment.plant.site, settings.web))
    app.include_router(page.routes())
    for router in (
        *more,
        equipment.routes(twin, gateways),
        gateway_routes(twin, gateways),
        plan.routes(twin),
        network.routes(twin),
        parts.routes(twin),
        explanations.routes(twin),
        alarms.routes(twin),
        replay.routes(twin),
        what_if.routes(twin),
        tables.routes(twin),
        orders.routes(twin),
        reservations.routes(twin),
        feed.routes(twin),
        history_routes(history),
    ):
        app.include_router(router, prefix="/api/v1")
    app.include_router(
        health.routes(twin, gateways, history, any(router.prefix == "/rig" for router in more))
    )
    return app


def guarded_app(title: str, gate: Gate) -> FastAPI:
    """With tokens and signing in, and no other route."""
    # Plants are often cut off from the internet, so the OpenAPI page brings its own scripts.
    app: FastAPI = FastAPIOffline(title=title, version=version("smcn"), redoc_url=None)
    app.state.gate = gate
    app.add_middleware(Guard, gate=gate)
    app.include_router(session.routes(gate), prefix="/api/v1")

    @app.exception_handler(RequestValidationError)
    async def explain(request: Request, error: RequestValidationError) -> JSONResponse:
        """FastAPI's own answer repeats the input, and fails where that is not valid JSON, as with NaN."""
        if isinstance(error.body, bytes) and "json" not in request.headers.get("content-type", ""):
            return JSONResponse({"detail": "send the body with Content-Type: application/json"}, 415)
        faults = [{key: fault[key] for key in ("loc", "msg", "type")} for fault in error.errors()[:10]]
        return JSONResponse({"detail": faults}, 422)

    return app
