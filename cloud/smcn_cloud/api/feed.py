"""The journal, as server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query
from fastapi.responses import StreamingResponse

from smcn_cloud.twin import Twin

MEDIA_TYPE = "text/event-stream"
PING_S = 15
RECENT = 100
PAGE = 200
GATHER_S = 0.02
"""A reader waits this long after a commit, so that the plan which the commit calls for goes out first."""


def routes(twin: Twin) -> APIRouter:
    router = APIRouter(tags=["events"])

    async def stream(cursor: int) -> AsyncIterator[str]:
        while not twin.is_closing:
            if page := twin.journal.summaries(cursor, PAGE):
                cursor = page[-1][0]
                yield "".join(f'id: {number}\ndata: {{"id":{number},{text[1:]}\n\n' for number, text in page)
                await asyncio.sleep(0)
                continue
            try:
                async with asyncio.timeout(PING_S):
                    await twin.grown()
            except TimeoutError:
                yield ": ping\n\n"
            await asyncio.sleep(GATHER_S)

    @router.get("/events", response_class=StreamingResponse, responses={200: {"content": {MEDIA_TYPE: {}}}})
    async def events(
        after: Annotated[int | None, Query(ge=0)] = None,
        last_event_id: Annotated[int | None, Header(ge=0)] = None,
    ) -> StreamingResponse:
        """Those after `Last-Event-ID` or `after`, or else the latest hundred; then each as it comes."""
        cursor = after if last_event_id is None else last_event_id
        # An id past the end is from another journal.
        if cursor is None or cursor > twin.journal.last_id:
            cursor = twin.journal.last_id - RECENT
        return StreamingResponse(stream(cursor), headers={"Cache-Control": "no-cache"}, media_type=MEDIA_TYPE)

    return router
