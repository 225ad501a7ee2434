"""The journal, as server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query
from fastapi.sse import EventSourceResponse, ServerSentEvent

from smcn_cloud.twin import Twin

RECENT = 100
PAGE = 200
GATHER_S = 0.02
"""A reader waits this long after a commit, so that the plan which the commit calls for goes out first."""


def routes(twin: Twin) -> APIRouter:
    router = APIRouter(tags=["events"])

    @router.get("/events", response_class=EventSourceResponse)
    async def events(
        after: Annotated[int | None, Query(ge=0)] = None,
        last_event_id: Annotated[int | None, Header(ge=0)] = None,
    ) -> AsyncIterator[ServerSentEvent]:
        """Those after `Last-Event-ID` or `after`, or else the latest hundred; then each as it comes."""
        cursor = next(n for n in (last_event_id, after, twin.journal.last_id - RECENT) if n is not None)
        if cursor > twin.journal.last_id:
            cursor = twin.journal.last_id - RECENT  # The id is from another journal.
        while not twin.is_closing:
            page = twin.journal.summaries(cursor, PAGE)
            for cursor, summary in page:
                yield ServerSentEvent(id=str(cursor), raw_data=f'{{"id":{cursor},{summary[1:]}')
            if not page:
                await twin.grown()
                await asyncio.sleep(GATHER_S)

    return router
