"""How a holder chooses among bids."""

import random
from collections.abc import Callable
from typing import NamedTuple

from smcn_twin.dispatch.messages import Bid, Task
from smcn_twin.dispatch.routes import Stage
from smcn_twin.model.negotiation import PolicyName, Weights


class Choice(NamedTuple):
    """All that the holder knows when it chooses."""

    task: Task
    stage: Stage
    bids: list[Bid]
    travel_s: list[float]
    """To each bidder."""
    now: float
    backlog: int
    """How many more of the holder's parts wait for a machine."""

    def finish_s(self, index: int) -> float:
        """From now, if no more pressing part comes."""
        bid = self.bids[index]
        return max(self.travel_s[index], bid.ahead_s) + bid.process_s


Policy = Callable[[Choice], int]
"""Gives the index of the winner."""

_RULES: dict[str, Callable[[Choice, int], float]] = {
    "sq": lambda choice, index: choice.bids[index].queue,
    "spt": lambda choice, index: choice.bids[index].process_s,
    "sr": lambda choice, index: choice.bids[index].work_s,
    "ef": Choice.finish_s,
}


def make_policy(name: PolicyName, weights: Weights | None = None, seed: int | str = 0) -> Policy:
    if name == "dqn":
        # Only a gateway that uses the network pays for NumPy.
        from smcn_twin.dispatch.dqn import Network, shipped_weights

        return Network.of(weights or shipped_weights()).choose
    if name == "random":
        dice = random.Random(seed)
        return lambda choice: dice.randrange(len(choice.bids))
    rule = _RULES[name]
    return lambda choice: min(range(len(choice.bids)), key=lambda index: rule(choice, index))
