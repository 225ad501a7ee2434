"""Puts the routes, the live page and the OpenAPI page together."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.types import Scope

from smcn_cloud.api import (
    alarms,
    equipment,
    feed,
    health,
    network,
    orders,
    parts,
    plan,
    prospects,
    replay,
    reservations,
    session,
    tables,
)
from smcn_cloud.api.gate import Gate
from smcn_cloud.api.guard import Guard
from smcn_cloud.api.history import routes as history_routes
from smcn_cloud.gateways import Gateways
from smcn_cloud.history.service import History
from smcn_cloud.twin import Twin
from smcn_twin.files.twin import TwinSettings

DASHBOARD = Path(__file__).parent.parent / "dashboard"
PAGE_POLICY = "default-src 'self'; frame-ancestors 'none'"
ALWAYS_ASK = {"Cache-Control": "no-cache"}
"""After an upgrade, a browser must not mix old modules with new."""


class _Modules(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(ALWAYS_ASK)
        return response


def make_app(
    twin: Twin, gateways: Gateways, history: History, settings: TwinSettings, more: Sequence[APIRouter] = ()
) -> FastAPI:
    # Plants are often cut off from the internet, so the OpenAPI page brings its own scripts.
    app: FastAPI = FastAPIOffline(title="smcn", version=version("smcn"), redoc_url=None)
    app.state.gate = gate = Gate(twin.mirror.equipment.plant.site, settings.web)
    app.add_middleware(Guard, gate=gate)
    for router in (
        equipment.routes(twin, gateways),
        plan.routes(twin),
        network.routes(twin),
        parts.routes(twin),
        alarms.routes(twin),
        replay.routes(twin),
        prospects.routes(twin),
        tables.routes(twin),
        orders.routes(twin),
        reservations.routes(twin),
        feed.routes(twin),
        history_routes(history),
        session.routes(gate),
        *more,
    ):
        app.include_router(router, prefix="/api/v1")
    app.include_router(
        health.routes(twin, gateways, history, any(router.prefix == "/rig" for router in more))
    )
    app.mount("/dashboard", _Modules(directory=DASHBOARD))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(
            DASHBOARD / "index.html", headers={"Content-Security-Policy": PAGE_POLICY, **ALWAYS_ASK}
        )

    @app.exception_handler(RequestValidationError)
    async def explain(request: Request, error: RequestValidationError) -> JSONResponse:
        """FastAPI's own answer repeats the input, and fails where that is not valid JSON, as with NaN."""
        if isinstance(error.body, bytes) and "json" not in request.headers.get("content-type", ""):
            return JSONResponse({"detail": "send the body with Content-Type: application/json"}, 415)
        faults = [{key: fault[key] for key in ("loc", "msg", "type")} for fault in error.errors()[:10]]
        return JSONResponse({"detail": faults}, 422)

    return app
