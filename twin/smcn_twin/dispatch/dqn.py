"""The Q-network. It scores each bid in the light of the others, so it takes any number of machines."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from smcn_twin.arrays import Floats
from smcn_twin.dispatch.policies import Choice
from smcn_twin.files.weights import load_weights
from smcn_twin.model.negotiation import WEIGHTS_FORMAT, Layer, Weights

SHIPPED = Path(__file__).with_name("weights.json")
BOUND = 4.0
"""Features are cut off here, so that a load far beyond any in training cannot send the network astray."""
REACH = 1.0
"""A bid that would finish more mean steps than this after the soonest is not considered. Training sees few
such loads, and a network that guessed could pass over a machine that has just been repaired."""
_BEHIND = 1
"""The column of the features that says so."""


@cache
def shipped_weights() -> Weights:
    return load_weights(SHIPPED)


def features(choice: Choice) -> Floats:
    """A row for each bid. Times are in units of the step's mean time, so that a plant's pace is no matter."""
    task, stage, bids = choice.task, choice.stage, choice.bids
    unit_s, count = stage.mean_s or 1.0, len(bids)
    finishes_s = [choice.finish_s(index) for index in range(count)]
    soonest_s, least_work_s = min(finishes_s), min(bid.work_s for bid in bids)
    slack = BOUND if task.due is None else (task.due - choice.now - soonest_s - stage.later_s) / unit_s / 3
    shared = (
        slack,
        task.urgent,
        2 * (stage.size - 1),
        stage.later_s / unit_s / 2,
        task.step == 0,
        choice.backlog / len(stage.machines) / 3,
        count / len(stage.machines),
        sum(bid.work_s for bid in bids) / count / unit_s / 2,
        sum(bid.process_s for bid in bids) / count / unit_s - 1,
        sum(bid.overtaken for bid in bids) / count / 2,
        soonest_s / unit_s / 2,
    )
    rows = [
        (
            3 * (bid.process_s / unit_s - 1),
            (finish_s - soonest_s) / unit_s,
            bid.ahead_s / unit_s / 2,
            bid.work_s / unit_s / 2,
            (bid.work_s - least_work_s) / unit_s,
            bid.queue / 2,
            bid.overtaken * bid.process_s / unit_s / 2,
            0.0 if bid.room is None else 1 / max(1, bid.room),
            5 * travel_s / unit_s,
            5 * stage.machines[bid.machine].onward_s / unit_s,
            6 * (bid.process_s / unit_s - 1) * (stage.size - 1),
            *shared,
        )
        for bid, travel_s, finish_s in zip(bids, choice.travel_s, finishes_s, strict=True)
    ]
    bounded: Floats = np.minimum(np.maximum(np.array(rows), -BOUND), BOUND)
    return bounded


def shortlist(choice: Choice) -> tuple[NDArray[np.intp], Floats]:
    """The indices of the bids within reach, and their features."""
    rows = features(choice)
    near = (rows[:, _BEHIND] <= REACH).nonzero()[0]
    return near, rows[near]


class Network:
    """Layers of rectified units, and a last one that is linear."""

    def __init__(self, layers: list[tuple[Floats, Floats]]) -> None:
        self.layers = layers

    @classmethod
    def of(cls, weights: Weights) -> "Network":
        return cls([(np.array(layer.weights), np.array(layer.biases)) for layer in weights.layers])

    def weights(self, trained: str = "") -> Weights:
        layers = (
            Layer(tuple(map(tuple, matrix.round(5).tolist())), tuple(biases.round(5).tolist()))
            for matrix, biases in self.layers
        )
        return Weights(WEIGHTS_FORMAT, tuple(layers), trained)

    def activations(self, rows: Floats) -> list[Floats]:
        """The input of each layer, and then the output."""
        values = [rows]
        for number, (matrix, biases) in enumerate(self.layers, 1):
            summed = values[-1] @ matrix + biases
            values.append(summed if number == len(self.layers) else np.maximum(summed, 0.0))
        return values

    def values(self, rows: Floats) -> Floats:
        return self.activations(rows)[-1][:, 0]

    def choose(self, choice: Choice) -> int:
        near, rows = shortlist(choice)
        return int(near[self.values(rows).argmax()])
