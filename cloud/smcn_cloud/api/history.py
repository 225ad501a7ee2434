"""The past: telemetry, KPIs and events."""

import asyncio
import contextlib
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from smcn_cloud.clock import iso
from smcn_cloud.history import reading
from smcn_cloud.history.chunks import FILE, JOURNAL, Sample, is_damaged, open_to_read
from smcn_cloud.history.service import History
from smcn_cloud.pace import Pace
from smcn_wire.payload import Quality, wall_ms

HOUR_MS = 3_600_000
MAX_POINTS = 10_000
MAX_STEPS = 2_000
MAX_WAITING = 32
DEADLINE_S = 10.0
_QUALITIES: dict[int, str] = {quality: quality.name.lower() for quality in Quality}

Start = Annotated[datetime | None, Query(description="By default an hour before `end`. No offset means UTC.")]
End = Annotated[datetime | None, Query(description="Not included. By default now.")]
Limit = Annotated[int, Query(ge=1, le=MAX_POINTS)]
TREND = Query(ge=2, le=MAX_STEPS, description="Sum the values up in at most this many steps.")


class PointView(BaseModel):
    time: datetime
    value: float | int | bool | str | None = Field(description="Bytes are in base64; NaN is null.")
    quality: str = Field(description="`good`, `bad` or `stale`.")
    status_code: int
    is_time_replaced: bool


class StepView(BaseModel):
    time: datetime
    count: int
    bad: int
    min: float | None
    mean: float | None
    max: float | None


class SeriesView(BaseModel):
    gateway: str | None = None
    device: str | None = None
    metric: str
    points: list[PointView] | list[StepView] | None = None


class HistoryView(BaseModel):
    series: list[SeriesView]
    next: dict[str, str | int] | None = Field(None, description="Parameters to add for the next page.")
    step_s: float | None = None
    is_sampled: bool = Field(False, description="There were too many values to read them all.")


class EventsView(BaseModel):
    events: list[dict[str, Any]]
    next: dict[str, str | int] | None = Field(description="Parameters to add for the next page.")


def routes(history: History) -> APIRouter:
    router, turn, pace = APIRouter(tags=["history"]), asyncio.Lock(), Pace(history.is_planning)
    waiting = 0

    async def answer(file: str, read: Callable[[sqlite3.Connection], object]) -> Response:
        """One at a time, in a thread."""
        nonlocal waiting

        def work() -> bytes:
            deadline = time.monotonic() + DEADLINE_S
            with contextlib.closing(open_to_read(history.directory / file)) as database:
                database.set_progress_handler(lambda: time.monotonic() > deadline, 200_000)
                database.execute("BEGIN")
                return msgspec.json.encode(read(database))

        if waiting >= MAX_WAITING:
            raise HTTPException(429, f"{MAX_WAITING} questions about the history are waiting already")
        waiting += 1
        try:
            async with turn:
                return Response(await asyncio.to_thread(work), media_type="application/json")
        except (sqlite3.Error, msgspec.DecodeError, UnicodeDecodeError) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_INTERRUPT":
                raise HTTPException(
                    422, f"that takes over {DEADLINE_S:g} s; ask for a shorter time"
                ) from None
            if file == FILE and is_damaged(error):
                history.report_damage(str(error))
            raise HTTPException(503, f"{file} cannot be read: {error}") from None
        finally:
            waiting -= 1

    @router.get("/history", response_model=HistoryView)
    async def telemetry(
        device: str | None = None,
        metric: str | None = None,
        start: Start = None,
        end: End = None,
        limit: Limit = MAX_POINTS,
        trend: Annotated[int | None, TREND] = None,
        skip: Annotated[int, Query(ge=0, le=10**9, description="For the pages of a list.")] = 0,
    ) -> Response:
        """With `device` and `metric`, its values. Without both, the list of what is stored."""
        start_ms, end_ms = _span(start, end, wall_ms() + 1)

        def read(database: sqlite3.Connection) -> object:
            found = reading.list_series(database, device, metric, skip)
            series: dict[int, dict[str, Any]] = {
                number: dict(zip(("gateway", "device", "metric"), names, strict=True))
                for number, *names in found[: reading.MAX_SERIES]
            }
            body: dict[str, object] = {"series": list(series.values()), "next": None}
            if device is None or metric is None:
                return body | ({"next": {"skip": skip + len(series)}} if len(found) > len(series) else {})
            if not series:
                raise HTTPException(404, f"nothing is stored of {metric[:100]!r} on {device[:100]!r}")
            for one in series.values():
                one["points"] = []
            scan = reading.Scan(database, device, set(series), start_ms, end_ms, pace)
            if trend:
                step_ms = reading.step_for(start_ms, end_ms, trend)
                for (number, at_ms), step in sorted(scan.trend(step_ms).items()):
                    series[number]["points"].append(_step(at_ms, step))
                return body | {"step_s": step_ms / 1000, "is_sampled": scan.is_sampled}
            samples, next_ms = scan.samples(limit)
            for at_ms, sample in samples:
                pace.give_way_in_thread()
                series[sample.series]["points"].append(_point(at_ms, sample))
            if next_ms is not None:
                body["next"] = {"start": _iso(next_ms), "end": _iso(end_ms)}
            return body | {"is_sampled": scan.is_sampled}

        return await answer(FILE, read)

    @router.get("/history/kpis", response_model=HistoryView)
    async def kpis(start: Start = None, end: End = None, trend: Annotated[int, TREND] = 500) -> Response:
        """A trend of each KPI and of resilience, on the plant clock."""

        def read(journal: sqlite3.Connection) -> object:
            span = _span(start, end, _plant_now_ms(journal))
            step_ms, points = reading.step_for(*span, trend), defaultdict(list)
            for name, at_ms, step in reading.kpi_trend(journal, *span, step_ms):
                pace.give_way_in_thread()
                points[name].append(_step(at_ms, step))
            series = [{"metric": name, "points": steps} for name, steps in points.items()]
            return {"series": series, "step_s": step_ms / 1000}

        return await answer(JOURNAL, read)

    @router.get("/history/events", response_model=EventsView)
    async def events(
        type: str | None = None,
        start: Start = None,
        end: End = None,
        limit: Limit = 1000,
        after: Annotated[
            int | None, Query(ge=0, lt=2**63, description="For the pages after the first.")
        ] = None,
    ) -> Response:
        """Those of `/events`, in order of their time on the plant clock."""

        def read(journal: sqlite3.Connection) -> object:
            start_ms, end_ms = _span(start, end, _plant_now_ms(journal))
            rows = reading.past_events(journal, type, start_ms, end_ms, after, limit + 1)
            found = [msgspec.Raw(f'{{"id":{number},{summary[1:]}') for number, summary in rows[:limit]]
            if len(rows) <= limit:
                return {"events": found, "next": None}
            more = {"start": _iso(start_ms), "end": _iso(end_ms), "after": rows[limit - 1][0]}
            return {"events": found, "next": more}

        return await answer(JOURNAL, read)

    return router


def _span(start: datetime | None, end: datetime | None, now_ms: int) -> tuple[int, int]:
    end_ms = _ms(end) if end else now_ms
    start_ms = _ms(start) if start else end_ms - HOUR_MS
    if start and end and start_ms > end_ms:
        raise HTTPException(422, "start is after end")
    return min(start_ms, end_ms), end_ms


def _plant_now_ms(journal: sqlite3.Connection) -> int:
    """A rig's clock runs ahead of the wall's."""
    return max(wall_ms(), reading.newest_event_ms(journal)) + 1


def _ms(moment: datetime) -> int:
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


def _iso(at_ms: int) -> str:
    return iso((at_ms + 0.5) / 1000)


def _point(at_ms: int, sample: Sample) -> dict[str, object]:
    return {
        "time": _iso(at_ms),
        "value": sample.value,
        "quality": _QUALITIES.get(sample.quality, str(sample.quality)),
        "status_code": sample.status_code,
        "is_time_replaced": sample.is_time_replaced,
    }


def _step(at_ms: int, step: reading.Step) -> dict[str, object]:
    return {"time": _iso(at_ms)} | {key: getattr(step, key) for key in ("count", "bad", "min", "mean", "max")}
