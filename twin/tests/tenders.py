"""Random tenders, and a brute force that shares no code with the solver."""

import math
import random
from itertools import product

from msgspec.structs import astuple, replace

from smcn_twin.market.model import Bid, Carrier, Problem, Terms, Weights


def small_tender(seed, counts=None):
    """With `counts` bids for its steps. Coarse figures make ties, and its limits are drawn to bind."""
    draw = random.Random(seed)
    places = "abcd"[: draw.randint(1, 4)]
    is_coarse, density = draw.random() < 0.4, draw.choice([0.4, 0.8, 1, 1])

    def figure(top):
        return top * (draw.randint(0, 2) / 2 if is_coarse else draw.random())

    def reputation():
        return draw.choice([1, 1, 1, 0.5, 0.2])

    def offer(name):
        rate = 0.0 if draw.random() < 0.03 else 1 - figure(0.3)
        return Bid(name, draw.choice(places), figure(7200), figure(7200), figure(100), rate, reputation())

    def carrier(name):
        km = {a: {b: figure(90) for b in places if draw.random() < density} for a in places}
        return Carrier(name, figure(0.02), 30 + figure(60), 1 - figure(0.2), km, reputation())

    counts = counts or [draw.randint(1, 4) if draw.random() < 0.99 else 0 for _ in range(draw.randint(0, 3))]
    problem = Problem(
        tuple(tuple(offer(f"p{n}") for n in range(count)) for count in counts),
        tuple(figure(50) for _ in range(len(counts) + 1)),
        draw.choice([None, *places]),
        draw.choice([None, *places]),
        None if draw.random() < 0.1 else tuple(carrier(f"c{n}") for n in range(draw.choice([0, 1, 2, 2, 3]))),
        Terms(
            due_s=draw.choice([None, -3600, figure(9000 * len(counts))]),
            penalty_per_hour=draw.choice([0, 0.05, 2]),
            least_reputation=draw.choice([0, 0, 0.5]),
            weights=Weights(figure(1), figure(1), figure(1)),
        ),
    )
    if choices := every_choice(problem):
        costs, reliabilities = sorted(c[1] for c in choices), sorted((c[2] for c in choices), reverse=True)
        budget, least = (values[int(len(values) * draw.random() ** 3)] for values in (costs, reliabilities))
        budget = draw.choice([None, budget, budget, budget * 0.9])
        least = draw.choice([0, least, least, least, least * 1.03])
        problem = replace(problem, terms=replace(problem.terms, budget=budget, least_reliability=least))
    return problem


def bid(name, place="a", *, hours=1, cost=10, rate=1.0, reputation=1.0):
    return Bid(name, place, 0.0, hours * 3600, cost, rate, reputation)


def tender(*steps, carriers=None, origin="a", destination="a", **terms):
    """Of 10 kg."""
    kg, names = (10.0,) * (len(steps) + 1), ("turning", "grinding")[: len(steps)]
    return Problem(tuple(map(tuple, steps)), kg, origin, destination, carriers, Terms(**terms), names)


def truck(name="truck", *, price=0.01, speed_km_h=50, safety=1.0, reputation=1.0):
    """Runs the 100 km between a and b."""
    return Carrier(name, price, speed_km_h, safety, {"a": {"b": 100}, "b": {"a": 100}}, reputation)


def legs_of(problem, bids, least_reputation):
    """For each leg, its possible (carrier, time, cost, safety)."""
    places = [problem.origin, *(bid.place for bid in bids), problem.destination]
    for a, b, kg in zip(places, places[1:], problem.kg, strict=False):
        if problem.carriers is None or a == b or None in (a, b):
            yield [(None, 0, 0, 1)]
        else:
            yield [
                (c.id, c.km[a][b] / c.speed_km_h * 3600, c.price * c.km[a][b] * kg, c.safety)
                for c in problem.carriers
                if c.reputation >= least_reputation and b in c.km.get(a, ())
            ]


def total(terms, bids, legs):
    time_s = sum(bid.wait_s + bid.work_s for bid in bids) + sum(leg[1] for leg in legs)
    cost = sum(bid.cost for bid in bids) + sum(leg[2] for leg in legs)
    if terms.due_s is not None and time_s > terms.due_s:
        cost += terms.penalty_per_hour * cost * (time_s - terms.due_s) / 3600
    return time_s, cost, math.prod(bid.pass_rate for bid in bids) * math.prod(leg[3] for leg in legs)


def every_choice(problem, least_reputation=None):
    least = problem.terms.least_reputation if least_reputation is None else least_reputation
    return [
        total(problem.terms, bids, legs)
        for bids in product(*problem.bids)
        if all(bid.reputation >= least for bid in bids)
        for legs in product(*legs_of(problem, bids, least))
    ]


def figures_of(problem, picks, hauls):
    """Fails unless the picks and the hauls make an allowed chain."""
    bids = [step[pick] for step, pick in zip(problem.bids, picks, strict=True)]
    assert all(bid.reputation >= problem.terms.least_reputation for bid in bids)
    legs = []
    for options, haul in zip(legs_of(problem, bids, problem.terms.least_reputation), hauls, strict=True):
        (leg,) = (leg for leg in options if leg[0] == (haul and haul.carrier))
        assert haul is None or all(map(math.isclose, (haul.time_s, haul.cost, haul.safety), leg[1:]))
        legs.append(leg)
    return total(problem.terms, bids, legs)


class BruteForce:
    def __init__(self, problem):
        self.terms, self.constraint = problem.terms, None
        if not (choices := every_choice(problem)):
            is_unknown = any(all(b.reputation < self.terms.least_reputation for b in s) for s in problem.bids)
            cause = "reputation" if is_unknown or every_choice(problem, 0) else "roads"
            self.constraint = cause if all(problem.bids) else "bids"
            return
        times, costs, reliabilities = zip(*choices, strict=True)
        self.best = min(times), min(costs), max(reliabilities)
        self.worst = max(times), max(costs), min(reliabilities)
        if not self.allows((0, -math.inf, self.best[2])):
            self.constraint = "reliability"
        elif not self.allows(self.best):
            self.constraint = "budget"
        elif not (feasible := list(filter(self.allows, choices))):
            self.constraint = "budget and reliability"
        else:
            self.top = max(map(self.score, feasible))

    def allows(self, totals):
        is_within_budget = self.terms.budget is None or totals[1] <= self.terms.budget * (1 + 1e-12)
        return is_within_budget and totals[2] >= self.terms.least_reliability * (1 - 1e-12)

    def score(self, totals):
        weights = astuple(self.terms.weights) if any(astuple(self.terms.weights)) else (1, 1, 1)
        scaled = [
            1 if math.isclose(best, worst, abs_tol=1e-200) else (value - worst) / (best - worst)
            for value, best, worst in zip(totals, self.best, self.worst, strict=True)
        ]
        return sum(weight * value for weight, value in zip(weights, scaled, strict=True)) / sum(weights)
