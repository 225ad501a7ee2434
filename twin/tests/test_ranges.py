import itertools
import random

import pytest

from smcn_twin.model.ranges import Ranges


@pytest.mark.parametrize("seed", range(20))
def test_ranges_behave_as_a_set(seed):
    rng, ranges, numbers = random.Random(seed), Ranges(), set()
    for _ in range(25):
        first = rng.randrange(1, 80)
        last = first + rng.randrange(-1, 4)
        ranges.add(first, last)
        numbers |= set(range(first, last + 1))
        assert {n for n in range(90) if n in ranges} == numbers
        assert ranges.end_of(first) == next(n for n in itertools.count(first) if n + 1 not in numbers)
        assert ranges.highest == max(numbers, default=0)
        assert all(a[1] + 1 < b[0] for a, b in itertools.pairwise(ranges.spans))
