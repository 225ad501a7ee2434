"""Signing in from a browser, whose event stream cannot send a header."""

import logging

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel

from smcn_cloud.api.gate import SESSION_S, Gate
from smcn_cloud.api.guard import CHALLENGE, is_encrypted
from smcn_twin.files.web import Role

log = logging.getLogger(__name__)


class SignIn(BaseModel):
    token: str


class Session(BaseModel):
    name: str
    role: Role
    tokens: bool
    """Whether this twin asks for a token at all."""


def routes(gate: Gate) -> APIRouter:
    router = APIRouter(tags=["session"])

    @router.get("/session")
    async def session(request: Request) -> Session:
        """Who you are. On a twin without tokens, everyone is the operator `local`."""
        caller = request.state.caller
        return Session(name=caller.name, role=caller.role, tokens=bool(gate.tokens))

    @router.post("/session")
    async def sign_in(request: Request, response: Response, body: SignIn | None = None) -> Session:
        """Trade a token, in the body or the `Authorization` header, for a cookie."""
        caller = gate.find(body.token) if body and gate.tokens else request.state.caller
        if caller is None:
            raise HTTPException(401, "that token is not known here", CHALLENGE)
        # A cookie cannot be traded for a fresh one, or it would never end.
        if gate.tokens and (body or request.headers.get("authorization", "").lower().startswith("bearer ")):
            log.info("%s has signed in as %s", caller.name, caller.role)
            response.set_cookie(
                gate.cookie_name,
                gate.cookie(caller),
                max_age=SESSION_S,
                secure=is_encrypted(request),
                httponly=True,
                samesite="strict",
            )
        return Session(name=caller.name, role=caller.role, tokens=bool(gate.tokens))

    @router.delete("/session", status_code=204)
    async def sign_out(request: Request, response: Response) -> None:
        gate.sign_out(request)
        response.delete_cookie(
            gate.cookie_name, secure=is_encrypted(request), httponly=True, samesite="strict"
        )

    return router
