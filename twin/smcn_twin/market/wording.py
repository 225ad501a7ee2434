"""Figures and steps in an operator's words."""

from collections.abc import Callable, Iterable

from smcn_twin.market.model import Problem


def number(value: float, digits: int = 3) -> str:
    """Whole units are never rounded away."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def duration(time_s: float) -> str:
    for unit, seconds in (("h", 3600), ("min", 60)):
        if time_s >= seconds:
            return f"{number(time_s / seconds, 2)} {unit}"
    return f"{number(time_s, 2)} s"


def apart(form: Callable[[float, int], str], value: float, limit: float) -> tuple[str, str]:
    """Both, with enough digits to tell one from the other."""
    digits = next((digits for digits in range(4, 15) if form(value, digits) != form(limit, digits)), 15)
    return form(value, digits), form(limit, digits)


def step_name(problem: Problem, step: int) -> str:
    """By its process, since a tender may begin in the middle of its order's route."""
    return f"step {problem.processes[step]!r}" if step < len(problem.processes) else f"step {step + 1}"


def some_of(places: Iterable[str], most: int = 4) -> str:
    names = sorted(set(places))
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1} other places"]
    return listed(names, "or")


def listed(phrases: list[str], last_word: str = "and") -> str:
    return f" {last_word} ".join(filter(None, (", ".join(phrases[:-1]), *phrases[-1:])))
