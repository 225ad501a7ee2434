"""Deep Q-learning with a replay memory and a target network: the paper's algorithm 1, in NumPy."""

from itertools import pairwise

import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.dispatch.dqn import Network
from smcn_twin.model.negotiation import FEATURES

HIDDEN = (48, 32)
MEMORY = 60_000
BATCH = 128
TARGET_EVERY = 250
"""Updates between two copies of the network into the target."""
MAX_FOLLOWING = 8
"""Bids that the memory keeps of the next choice. Of more, it keeps those that scored best at the time."""
HUBER = 2.0
_DECAYS = 0.9, 0.999
_AVERAGING = 0.998


class Learner:
    def __init__(self, dice: np.random.Generator, most_bids: int) -> None:
        self._dice = dice
        layers = [
            (dice.normal(0, (1 / inputs) ** 0.5, (inputs, outputs)), np.zeros(outputs))
            for inputs, outputs in pairwise((FEATURES, *HIDDEN, 1))
        ]
        self.network = Network(layers)
        self.average = _copy(self.network)
        """Of the latest few hundred networks. It chooses more steadily than any one of them."""
        self._target = _copy(self.network)
        self._moments = [(np.zeros_like(array), np.zeros_like(array)) for array in _arrays(self.network)]
        self._chosen, self._rewards = np.zeros((MEMORY, FEATURES)), np.zeros(MEMORY)
        self._following = np.zeros((MEMORY, min(most_bids, MAX_FOLLOWING), FEATURES))
        self._goes_on = np.zeros(MEMORY)
        self._stored = self._updates = 0

    def remember(self, chosen: Floats, reward: float, following: Floats | None) -> None:
        """`following` has a row for each bid in the part's next choice, if it has one."""
        slot, width = self._stored % MEMORY, self._following.shape[1]
        self._chosen[slot], self._rewards[slot], self._goes_on[slot] = chosen, reward, following is not None
        if following is not None:
            if len(following) > width:
                following = following[np.argsort(-self.network.values(following))]
            # Repeating a bid changes no maximum.
            self._following[slot] = following[np.arange(width) % len(following)]
        self._stored += 1

    def learn(self, rate: float) -> None:
        """One step of Adam. A part's route ends, so nothing is discounted."""
        batch = self._dice.integers(min(self._stored, MEMORY), size=BATCH)
        following = self._target.values(self._following[batch].reshape(-1, FEATURES))
        targets = self._rewards[batch] + self._goes_on[batch] * following.reshape(BATCH, -1).max(axis=1)
        self._updates += 1
        slopes = gradients(self.network, self._chosen[batch], targets)
        rate *= (1 - _DECAYS[1] ** self._updates) ** 0.5 / (1 - _DECAYS[0] ** self._updates)
        share = max(1 - _AVERAGING, 1 / self._updates)
        for array, average, slope, (mean, square) in zip(
            _arrays(self.network), _arrays(self.average), slopes, self._moments, strict=True
        ):
            mean += (1 - _DECAYS[0]) * (slope - mean)
            square += (1 - _DECAYS[1]) * (slope * slope - square)
            array -= rate * mean / (np.sqrt(square) + 1e-8)
            average += share * (array - average)
        if self._updates % TARGET_EVERY == 0:
            self._target = _copy(self.network)


def gradients(network: Network, rows: Floats, targets: Floats) -> list[Floats]:
    """Of the mean Huber loss, for each layer's weights and then its biases."""
    *inputs, output = network.activations(rows)
    error = np.clip(output - targets[:, None], -HUBER, HUBER) / len(rows)
    slopes: list[Floats] = []
    for (matrix, _), given in zip(reversed(network.layers), reversed(inputs), strict=True):
        slopes[:0] = given.T @ error, error.sum(axis=0)
        error = (error @ matrix.T) * (given > 0)
    return slopes


def _arrays(network: Network) -> list[Floats]:
    return [array for layer in network.layers for array in layer]


def _copy(network: Network) -> Network:
    return Network([(matrix.copy(), biases.copy()) for matrix, biases in network.layers])
