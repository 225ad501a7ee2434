"""The time, cost and reliability of bids, hauls and whole choices, and their score."""

import math
from collections.abc import Iterable

from smcn_twin.market.model import Bid, Carrier, Haul, Problem, Terms, Totals

HUGE = 1e30
"""A larger figure, or one that is no number, counts as this, so that no sum or product overflows."""
ROUNDING = 1e-12
"""A limit holds to this share of itself, so that costs of 0.1 and 0.2 keep a budget of 0.3."""
_LEAST_SPAN = 1e-9

Figures = tuple[float, float, float]
"""Time, cost without the penalty, and reliability."""
NOTHING: Figures = (0.0, 0.0, 1.0)


def amount(value: float) -> float:
    return value if 0 <= value <= HUGE else 0.0 if value < 0 else HUGE


def fraction(value: float) -> float:
    return value if 0 <= value <= 1 else float(value > 1)


def of_bid(bid: Bid) -> Figures:
    return amount(bid.wait_s) + amount(bid.work_s), amount(bid.cost), fraction(bid.pass_rate)


def of_haul(haul: Haul | None) -> Figures:
    return NOTHING if haul is None else (haul.time_s, haul.cost, haul.safety)


def of_km(carrier: Carrier, kg: float) -> Figures:
    """The time and cost of each kilometre, and the safety of the whole haul."""
    return amount(3600 / carrier.speed_km_h), amount(carrier.price) * amount(kg), fraction(carrier.safety)


def usable_carriers(problem: Problem) -> list[Carrier]:
    least = problem.terms.least_reputation
    return [each for each in problem.carriers or () if each.reputation >= least and each.speed_km_h > 0]


def haul_by(carrier: Carrier, source: str, target: str, kg: float) -> Haul | None:
    """None if its roads do not join the two places."""
    km = carrier.km.get(source, {}).get(target, math.nan)
    if not 0 <= km <= HUGE:
        return None
    time_s, cost, safety = of_km(carrier, kg)
    return Haul(carrier.id, source, target, km, km * time_s, km * cost, safety)


def joined(parts: Iterable[Figures]) -> Figures:
    time_s, cost, reliability = NOTHING
    for part in parts:
        time_s, cost, reliability = time_s + part[0], cost + part[1], reliability * part[2]
    return time_s, cost, reliability


def due_s(terms: Terms) -> float:
    return math.inf if terms.due_s is None else max(terms.due_s, -HUGE)


def totals_of(figures: Figures, terms: Terms) -> Totals:
    """Equations 22 and 23."""
    time_s, cost, reliability = figures
    penalty = cost * amount(terms.penalty_per_hour) * max(0.0, time_s - due_s(terms)) / 3600
    return Totals(time_s, cost + penalty, reliability, penalty)


def most_cost(terms: Terms) -> float:
    return math.inf if terms.budget is None else terms.budget * (1 + ROUNDING)


def least_reliability(terms: Terms) -> float:
    return terms.least_reliability * (1 - ROUNDING)


def shares(terms: Terms) -> Figures:
    """The weights, as shares of their sum."""
    weights = terms.weights
    time, cost, reliability = amount(weights.time), amount(weights.cost), amount(weights.reliability)
    total = time + cost + reliability
    return (time / total, cost / total, reliability / total) if total else (1 / 3, 1 / 3, 1 / 3)


def spans(best: Totals, worst: Totals) -> Figures:
    """Infinite where the best and the worst differ by rounding alone, so that the figure scales to 1."""
    return (
        _span(best.time_s, worst.time_s),
        _span(best.cost, worst.cost),
        _span(worst.reliability, best.reliability),
    )


def _span(low: float, high: float) -> float:
    return high - low if high - low > max(_LEAST_SPAN * high, 1e-200) else math.inf


def shortfalls(totals: Totals, best: Totals, worst: Totals, terms: Terms) -> Figures:
    """What each figure takes off a score of 1 (equations 28 to 31)."""
    share, span = shares(terms), spans(best, worst)
    return (
        share[0] * fraction((totals.time_s - best.time_s) / span[0]),
        share[1] * fraction((totals.cost - best.cost) / span[1]),
        share[2] * fraction((best.reliability - totals.reliability) / span[2]),
    )


def score_of(totals: Totals, best: Totals, worst: Totals, terms: Terms) -> float:
    return fraction(1 - sum(shortfalls(totals, best, worst, terms)))
