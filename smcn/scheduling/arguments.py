"""Checks of what a caller passes. A fault is named after the command line's flag."""

from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import TypeVar

from smcn_twin.errors import InputError
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.files.place import quoted, suggestion
from smcn_twin.planning.problem import Stop
from smcn_twin.planning.schedule.timetable import Name

Word = TypeVar("Word", bound=str)

DEFAULT_SECONDS = 1.0
MAX_COUNT = 10**12


def one_of(flag: str, word: str, words: Collection[Word]) -> Word:
    for known in words:
        if word == known:
            return known
    raise InputError(flag, "", f"{quoted(word)} is not one of {', '.join(words)}")


def amount(flag: str, value: float) -> float:
    if not 0 <= value <= MAX_AMOUNT:
        raise InputError(flag, "", f"{quoted(value)} is not a number from 0 to {MAX_AMOUNT:g}")
    return float(value)


def whole(flag: str, value: int, least: int, most: int = MAX_COUNT) -> int:
    if not (least <= value <= most and value == int(value)):
        raise InputError(flag, "", f"{quoted(value)} is not a whole number from {least} to {most:,}")
    return int(value)


def seed_of(seed: int) -> int:
    return whole("--seed", seed, 0, 2**63 - 1)


def crews_of(crews: int | None) -> int | None:
    return None if crews is None else whole("--crews", crews, 0)


def repair_of(flag: str, time: float | None) -> float | None:
    return None if time is None or time == inf else amount(flag, time)


def stop_of(seconds: float | None, iterations: int | None) -> Stop:
    if seconds is None and iterations is None:
        return Stop(DEFAULT_SECONDS)
    return Stop(
        None if seconds is None else amount("--seconds", seconds),
        None if iterations is None else whole("--iterations", iterations, 1),
    )


def failures_of(
    failures: Iterable[tuple[Name, float | None]], devices: Iterable[Name]
) -> Mapping[Name, float | None]:
    """Under the shop's own names, so that "8" and 8 are the same machine."""
    known = {str(device): device for device in devices}
    checked: dict[Name, float | None] = {}
    for name, time in failures:
        if str(name) not in known:
            first, *_, last = [*known.values()] * 2
            hint = (
                f"; they go from {first} to {last}"
                if isinstance(first, int)
                else suggestion(str(name), known)
            )
            raise InputError("--fail", "", f"the shop has no machine {quoted(name)}{hint}")
        if known[str(name)] in checked:
            raise InputError("--fail", "", f"machine {name} is given twice")
        checked[known[str(name)]] = repair_of("--fail", time)
    if not checked:
        raise InputError("--fail", "", "name at least one machine")
    return checked
