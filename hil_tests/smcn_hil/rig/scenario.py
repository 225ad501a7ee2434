"""What a scenario is, and what it needs of a board."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from smcn_bridge.messages import Kind
from smcn_hil.rig.board import AT_REST, Board, Failure, SwitchName
from smcn_hil.rig.tester import Tester

Need = SwitchName | Kind | Literal["long job"]

LONG_JOB_S = 5.0
"""Long enough to outlast a session whose gateway has gone."""

WATCHED = ("damaged", "telemetry_missed", "stale", "dropped", "sessions", "unreadable")
"""The link counters that must stand still. Retries may not, since a busy computer causes them too."""
NOISE = ("damaged", "telemetry_missed")
OUTAGE = (*NOISE, "stale", "dropped", "sessions")


@dataclass(frozen=True)
class Scenario:
    name: str
    play: Callable[[Tester], None]
    needs: tuple[Need, ...] = ()
    excused: tuple[str, ...] = ()
    """The watched counters that its faults are bound to move."""

    def lack(self, board: Board, kind: Kind | None) -> str | None:
        """Why it cannot run on this board, if it cannot."""
        for need in self.needs:
            if need in ("machine", "vehicle") and kind not in (need, None):
                return f"it is for a {need}"
            if need in AT_REST and need not in board.switches:
                return f"the rig file gives this board no `{need}`"
            if need == "long job" and (board.job_s or LONG_JOB_S) < LONG_JOB_S:
                return f"it needs a job of at least {LONG_JOB_S:g} s"
        return None


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)
