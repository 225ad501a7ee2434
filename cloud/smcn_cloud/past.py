"""The twin as it was, rebuilt from the journal on a connection of its own."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from smcn_cloud.history.chunks import open_to_read
from smcn_cloud.journal import DECODER
from smcn_cloud.pace import Pace
from smcn_twin.mirror.saving import restore
from smcn_twin.mirror.state import Mirror

NEAR_EVENTS = 20
_OF_PLANS = "kind IN ('plan', 'kpis')"
_VERSION = "json_extract(summary, '$.version')"


class PrunedError(LookupError):
    """The plans of that time are no longer kept."""


class Past:
    """For one thread at a time. A mirror that it gives is good until the next call."""

    def __init__(self, journal: Path, is_planning: Callable[[], bool]) -> None:
        self._database = open_to_read(journal)
        self.pace = Pace(is_planning)
        self._mirror, self._applied = Mirror(), 0

    @property
    def start(self) -> float:
        """The earliest time that can be rebuilt."""
        is_pruned = self._one("SELECT event = '' FROM events WHERE kind = 'plan' ORDER BY at")
        query = "SELECT at FROM snapshots ORDER BY id" if is_pruned else "SELECT at FROM events ORDER BY id"
        return float(self._one(query))

    def at(self, moment: float) -> Mirror:
        """Times are shown to the millisecond, and records are dated back, so their order is not the ids'."""
        latest = f"SELECT id FROM events WHERE at < ? ORDER BY at DESC, id DESC LIMIT {NEAR_EVENTS}"
        return self.after(self._one(f"SELECT max(id) FROM ({latest})", moment + 0.001) or 1)

    def after(self, event_id: int) -> Mirror:
        base = self._one("SELECT id FROM snapshots WHERE id <= ? ORDER BY id DESC", event_id) or 0
        if not base and self._one("SELECT event = '' FROM events WHERE kind = 'plan' ORDER BY at"):
            raise PrunedError
        mirror, applied = self._mirror, self._applied
        self._mirror, self._applied = Mirror(), 0
        if not base <= applied <= event_id:
            state = self._one("SELECT state FROM snapshots WHERE id = ?", base)
            mirror, applied = restore(state) if state else Mirror(), base
        rows = self._database.execute(
            "SELECT at, event FROM events WHERE id > ? AND id <= ? ORDER BY id", (applied, event_id)
        )
        for at, text in rows:
            mirror.apply(DECODER.decode(text), at)
            self.pace.give_way_in_thread()
        self._mirror, self._applied = mirror, event_id
        return mirror

    def plans(self, before: int, limit: int) -> list[dict[str, Any]]:
        """The summaries of the latest, each with its event's `id` and the KPIs `before` and `after` it."""
        query = f"""SELECT id, summary FROM events INDEXED BY plans_by_version
            WHERE {_OF_PLANS} AND {_VERSION} < ? ORDER BY {_VERSION} DESC, id DESC"""
        found: list[dict[str, Any]] = []
        unanswered: list[dict[str, Any]] = []
        kpis: dict[str, Any] = {}
        # One plan may have any number of `kpis` events, so only plans count.
        beyond = 0
        for number, text in self._database.execute(query, (before,)):
            summary = json.loads(text)
            if summary["type"] == "kpis":
                kpis = summary
                while unanswered:
                    unanswered.pop()["before"] = kpis
            elif len(found) < limit:
                after = kpis if kpis.get("version") == summary["version"] else None
                measured = {key: after[key] for key in ("resilience", "integrity") if after and key in after}
                found.append(measured | summary | {"id": number, "before": None, "after": after})
                unanswered.append(found[-1])
            elif not unanswered or (beyond := beyond + 1) > 2 * limit + 200:
                break
        return found

    def _one(self, query: str, *parameters: object) -> Any:
        row = self._database.execute(f"{query} LIMIT 1", parameters).fetchone()
        return row[0] if row else None
