"""The dashboard's files, from memory."""

import mimetypes
import re
from hashlib import sha256
from pathlib import Path
from posixpath import dirname, join, normpath

from fastapi import APIRouter, HTTPException, Request, Response

DASHBOARD = Path(__file__).parent.parent / "dashboard"
PAGE_POLICY = "default-src 'self'; frame-ancestors 'none'"
_IMPORT = re.compile(rb'^(?:import|\}) [^\n]*?from "(\.[^"]+)";', re.MULTILINE)


def routes() -> APIRouter:
    return _routes("index.html", "page.js")


def market_routes() -> APIRouter:
    return _routes("market.html", "market/page.js")


def _routes(page_name: str, script: str) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    paths = (path for path in DASHBOARD.rglob("*") if path.is_file())
    files = {path.relative_to(DASHBOARD).as_posix(): path.read_bytes() for path in paths}
    markup = files[page_name]
    del files["market.html"]
    # A browser would otherwise find each level of imports only once it has the one before.
    hints = "".join(
        f'<link rel="modulepreload" href="/dashboard/{name}" />' for name in _modules(files, script)
    )
    files["index.html"] = markup.replace(b"</head>", f"{hints}</head>".encode())
    tags = {name: f'"{sha256(content).hexdigest()[:16]}"' for name, content in files.items()}

    @router.api_route("/dashboard/{name:path}", methods=["GET", "HEAD"])
    async def file(name: str, request: Request) -> Response:
        if name not in files:
            raise HTTPException(404)
        # It asks each time, so that after an upgrade no browser mixes old modules with new.
        headers = {"ETag": tags[name], "Cache-Control": "no-cache", "Content-Security-Policy": PAGE_POLICY}
        if request.headers.get("if-none-match") == tags[name]:
            return Response(status_code=304, headers=headers)
        return Response(files[name], headers=headers, media_type=mimetypes.guess_type(name)[0])

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page(request: Request) -> Response:
        return await file("index.html", request)

    return router


def _modules(files: dict[str, bytes], script: str) -> list[str]:
    """All that the first view imports."""
    found = [script]
    for name in found:
        imported = (normpath(join(dirname(name), each.decode())) for each in _IMPORT.findall(files[name]))
        found += [each for each in imported if each not in found]
    return found
