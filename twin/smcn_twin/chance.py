"""Random numbers whose state belongs to a search, whichever thread runs it."""

import numpy as np
from numpy.typing import NDArray

from smcn_twin.bare import bare_kernel

Dice = NDArray[np.uint64]


def dice_of(seed: int, search: int) -> Dice:
    """Only the first word is used. The rest keeps other threads' data out of its cache line."""
    return np.random.SeedSequence([seed % 2**64, search]).generate_state(16, np.uint64).astype(np.uint64)


@bare_kernel
def uniform(dice: Dice) -> float:
    """From 0 up to 1: the high bits of a linear congruential generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(dice[0] >> np.uint64(11)) * 2.0**-53)
