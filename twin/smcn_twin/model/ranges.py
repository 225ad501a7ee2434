"""A set of numbers that come mostly in order."""

from bisect import bisect_left, bisect_right
from math import inf

from msgspec import Struct, field


class Ranges(Struct, array_like=True):
    spans: list[tuple[int, int]] = field(default_factory=list)
    """First and last of each, in order. No two touch."""

    def __contains__(self, number: int) -> bool:
        index = bisect_left(self.spans, (number + 1,))
        return index > 0 and self.spans[index - 1][1] >= number

    def add(self, first: int, last: int) -> None:
        if first > last:
            return
        spans = self.spans
        if spans and spans[-1][1] == first - 1:
            spans[-1] = spans[-1][0], last
            return
        low, high = bisect_left(spans, (first,)), bisect_left(spans, (last + 2,))
        if low and spans[low - 1][1] >= first - 1:
            low -= 1
        if low < high:
            first, last = min(first, spans[low][0]), max(last, spans[high - 1][1])
        spans[low:high] = [(first, last)]

    def end_of(self, number: int) -> int:
        """The highest n such that all after `number`, up to n, are in the set."""
        index = bisect_right(self.spans, (number + 1, inf))
        return max(number, self.spans[index - 1][1]) if index else number

    @property
    def highest(self) -> int:
        return self.spans[-1][1] if self.spans else 0
