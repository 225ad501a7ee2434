"""The contract net, for any kind of task and bid: announce, bid, award, accept.

    caller                         bidder
    calls[id] = task        ──▶
                            ◀──    bids[id] = its bids, or none
    awards[id] = the best   ──▶
                            ◀──    accepts[id] = yes or no

Each party shows one board, which holds all that it has to say and replaces its last. So any board may be lost
or come twice, and a party that has forgotten everything carries on from the boards of the others. An award
stands while it is on its caller's board. One that is refused is announced again under a new id.
"""

from collections.abc import Callable, Collection
from typing import Generic, Literal, TypeVar

from msgspec import Struct, field

TaskT = TypeVar("TaskT")
BidT = TypeVar("BidT")

Outcome = Literal["open", "awarded", "accepted", "refused"]


class Award(Struct, Generic[TaskT, BidT], frozen=True):
    bidder: str
    task: TaskT
    bid: BidT


class Board(Struct, Generic[TaskT, BidT], omit_defaults=True):
    """Everything is keyed by the id of the call."""

    calls: dict[str, TaskT] = field(default_factory=dict)
    bids: dict[str, tuple[BidT, ...]] = field(default_factory=dict)
    awards: dict[str, Award[TaskT, BidT]] = field(default_factory=dict)
    accepts: dict[str, bool] = field(default_factory=dict)


class Party(Generic[TaskT, BidT]):
    """Both calls and bids. Its own calls go through the same steps as another party's."""

    def __init__(self, name: str, run: str) -> None:
        """`run` must differ from that of every earlier run of this party, since it makes the ids."""
        self.name = name
        self.board: Board[TaskT, BidT] = Board()
        self.boards = {name: self.board}
        """The latest of each party that can be heard. Put in what arrives, and take out who falls silent."""
        self._prefix, self._count = f"{name}/{run}.", 0
        self._closes_s: dict[str, float] = {}

    def shown(self) -> Board[TaskT, BidT]:
        """A copy of the board, to publish."""
        board = self.board
        return Board(dict(board.calls), dict(board.bids), dict(board.awards), dict(board.accepts))

    def announce(self, task: TaskT, closes_s: float) -> str:
        self._count += 1
        call = f"{self._prefix}{self._count}"
        self.board.calls[call], self._closes_s[call] = task, closes_s
        return call

    def withdraw(self, call: str) -> None:
        for entries in (self.board.calls, self.board.awards, self._closes_s):
            entries.pop(call, None)

    def gathered(self, call: str, bidders: Collection[str], now_s: float) -> list[tuple[str, BidT]] | None:
        """The bids and who made them. None until all `bidders` have answered or the window has closed."""
        answers = {name: board.bids[call] for name, board in self.boards.items() if call in board.bids}
        if now_s < self._closes_s[call] and any(name not in answers for name in bidders):
            return None
        return [(name, bid) for name in sorted(answers) for bid in answers[name]]

    def award(self, call: str, bidder: str, bid: BidT, closes_s: float) -> None:
        self.board.awards[call] = Award(bidder, self.board.calls.pop(call), bid)
        self._closes_s[call] = closes_s

    def outcome(self, call: str) -> Outcome:
        """A winner that falls silent has refused. One that has accepted may still take that back."""
        award = self.board.awards.get(call)
        if award is None:
            return "open"
        board = self.boards.get(award.bidder)
        answer = board.accepts.get(call) if board else False
        return "awarded" if answer is None else "accepted" if answer else "refused"

    def awaits_acceptance(self, now_s: float) -> bool:
        """An acceptance changes its bidder's other bids, so the next award had better wait for it."""
        return any(now_s < self._closes_s[c] and self.outcome(c) == "awarded" for c in self.board.awards)

    def next_close_s(self, now_s: float) -> float | None:
        """When a window next closes on which something may wait."""
        waiting = [call for call in self._closes_s if self.outcome(call) in ("open", "awarded")]
        return min((at_s for call in waiting if (at_s := self._closes_s[call]) > now_s), default=None)

    def answer_awards(self, accept: Callable[[str, Award[TaskT, BidT]], bool]) -> None:
        """Each award is put to `accept` once."""
        before = self.board.accepts
        self.board.accepts = {
            call: before[call] if call in before else accept(call, award)
            for board in self.boards.values()
            for call, award in board.awards.items()
            if award.bidder == self.name
        }

    def renege(self, call: str) -> None:
        if call in self.board.accepts:
            self.board.accepts[call] = False

    def answer_calls(self, quote: Callable[[str, TaskT], tuple[BidT, ...]]) -> None:
        self.board.bids = {
            call: quote(call, task) for board in self.boards.values() for call, task in board.calls.items()
        }
