"""What each award of a finished run has earned."""

from collections import defaultdict
from math import tanh
from typing import Literal

from smcn_twin.dispatch.policies import Choice
from smcn_twin.simulate.scenario import Run

Reward = Literal["delay", "paper"]

EARLY_FACTOR, LATE_DIVISOR = 10.0, 5.0
"""Of the paper's equation 4."""
HASTE = 0.05
"""What a second costs a part that is in good time, where it costs a late one 1."""
PASSED_ON = 0.5
"""The share of an operation's time by which it delays each of those after it, since they can go elsewhere."""
IDLE = 0.15
"""A machine that pauses for this share of a mean step has caught up."""
SCALE = 3.0
"""Brings a route's rewards within the range where the loss is quadratic."""


class Earnings:
    """`delay` is the tardiness that an award causes: to its part, and to those after it on its machine."""

    def __init__(self, run: Run, reward: Reward, unit_s: float) -> None:
        self._reward, self._unit_s = reward, unit_s
        self._finished: dict[int, float] = {}
        self._ends: dict[tuple[int, int], float] = {}
        self._imposed_s: dict[tuple[int, int], float] = {}
        begins: dict[str, float] = {}
        behind: defaultdict[str, float] = defaultdict(float)
        for command, end in reversed(run.site.works):
            part, machine = command.part, command.device
            finished, due = run.site.finished[part.id], run.orders[part.order].due
            if begins.get(machine, end) > end + IDLE * unit_s:
                behind[machine] = 0.0
            self._finished[part.ticket], self._ends[part.ticket, part.step] = finished, end
            self._imposed_s[part.ticket, part.step] = PASSED_ON * behind[machine] * command.duration_s
            begins[machine] = end - command.duration_s
            # A part that was only just late, or only just in time, counts for half.
            behind[machine] += HASTE + (0.0 if due is None else (1 + tanh((finished - due) / unit_s)) / 2)

    def of(self, choice: Choice, following: Choice | None) -> float:
        """`following` is the next choice about the same part."""
        task, key = choice.task, (choice.task.ticket, choice.task.step)
        if self._reward == "paper":
            early = (choice.stage.mean_s - (self._ends[key] - choice.now)) / self._unit_s
            return early * EARLY_FACTOR if early > 0 else early / LATE_DIVISOR
        # Over a part's route these differences add up to its tardiness, less a constant.
        before = _soonest_end(choice)
        after = _soonest_end(following) if following else self._finished[task.ticket]
        own_s = 0.0 if task.due is None else max(after, task.due) - max(before, task.due)
        is_kept = following is None or following.task.step > task.step
        return -(own_s + HASTE * (after - before) + is_kept * self._imposed_s[key]) / self._unit_s / SCALE


def _soonest_end(choice: Choice) -> float:
    return choice.now + choice.stage.mean_s + choice.stage.later_s
