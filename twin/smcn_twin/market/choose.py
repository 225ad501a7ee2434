"""A tender's winners: a bid for each step and a carrier for each leg, chosen together."""

import math
from itertools import pairwise

from msgspec.structs import replace

from smcn_twin.arrays import Ints
from smcn_twin.market import figures, refusals
from smcn_twin.market.model import Bid, Carrier, Choice, Haul, Problem, Refusal, Terms, Totals
from smcn_twin.market.solver.aim import Aim
from smcn_twin.market.solver.chain import COST, LOSS, STAY, TIME, build_chain, total_of
from smcn_twin.market.solver.search import WORK, Found, extremes_of, search

MAX_ARCS = 20_000_000
"""Ways from a bid to one of the next step. Each takes about 24 bytes while the chain is built."""
_TIE_BREAK = 1e-10
"""The least share of a figure in the search, so that one with no weight still decides between equals."""


def choose(problem: Problem, seed: int = 0, work: int = WORK) -> Choice | Refusal:
    """The choice with the highest score within the terms. `seed` matters only beyond the limit of `work`."""
    least = problem.terms.least_reputation
    allowed = [[bid for bid in step if bid.reputation >= least] for step in problem.bids]
    if not all(allowed):
        return refusals.for_bids(problem, allowed)
    ways = 1 + len(figures.usable_carriers(problem))
    if (arcs := ways * sum(a * b for a, b in pairwise([1, *map(len, allowed), 1]))) > MAX_ARCS:
        return refusals.for_size(arcs, MAX_ARCS)
    return _Evaluation(problem, allowed, seed, work).outcome()


def warm_up() -> None:
    """Compile or load every kernel. With no work allowed, a tender passes through all of them."""
    bids = tuple(Bid("", "a", 0.0, 1.0 + n, 9.0 - n, 1 - n % 3 / 10) for n in range(8))
    carrier = Carrier("", 1.0, 1.0, 1.0, {})
    choose(Problem((bids, bids), (1.0,) * 3, "a", "a", (carrier,), Terms(budget=10.5)), work=0)


class _Evaluation:
    def __init__(self, problem: Problem, allowed: list[list[Bid]], seed: int, work: int) -> None:
        self.problem, self.terms, self.allowed = problem, problem.terms, allowed
        self.seed, self.work = seed, work
        self.carriers = figures.usable_carriers(problem)
        self.chain = build_chain(problem, allowed, self.carriers)
        self.extremes = extremes_of(self.chain)
        self.by_cost = Aim(
            float(figures.due_s(self.terms)), figures.amount(self.terms.penalty_per_hour) / 3600
        )

    def outcome(self) -> Choice | Refusal:
        terms, totals = self.terms, self.extremes.totals.tolist()
        if self.extremes.to_go[TIME, 0] == math.inf:
            return refusals.for_roads(self.problem, self.allowed)
        reliability = figures.least_reliability(terms)
        most_loss = -math.log(reliability) if reliability > 0 else math.inf
        if totals[LOSS][LOSS] > most_loss:
            return refusals.for_reliability(terms, math.exp(-totals[LOSS][LOSS]))

        cheapest, dearest = self._cost_extremes(totals)
        low, high = self._totals(cheapest.route), self._totals(dearest.route)
        most_cost = figures.most_cost(terms)
        if low.cost > most_cost and cheapest.is_proved:
            return refusals.for_budget(terms, low, True)
        best = Totals(totals[TIME][TIME], low.cost, math.exp(-totals[LOSS][LOSS]), low.penalty)
        worst = Totals(totals[3 + TIME][TIME], high.cost, math.exp(-totals[3 + LOSS][LOSS]), high.penalty)
        shares, spans = figures.shares(terms), figures.spans(best, worst)
        time, cost, safety = (
            max(share, _TIE_BREAK) / span for share, span in zip(shares, spans, strict=True)
        )
        aim = Aim(*self.by_cost[:2], time, cost, safety, most_cost, most_loss)

        found = self._search(aim)
        if not found.is_feasible:
            reliable = (
                cheapest
                if most_loss == math.inf
                else self._search(self.by_cost._replace(most_loss=most_loss))
            )
            nearest = self._totals(reliable.route)
            if nearest.cost > most_cost:
                is_proved = found.is_proved or reliable.is_proved
                if low.cost > most_cost:
                    return refusals.for_budget(terms, low, False)
                return refusals.for_both(terms, nearest, is_proved, reliable.is_proved)
            found = self._search(aim, reliable.route)
        return self._choice(found, best, worst, cheapest.is_proved and dearest.is_proved)

    def _search(self, aim: Aim, known: Ints | None = None) -> Found:
        return search(self.chain, self.extremes, aim, self.seed, self.work, known)

    def _cost_extremes(self, totals: list[list[float]]) -> tuple[Found, Found]:
        """With the penalty, cost is no sum along the route, and its extremes take searches of their own."""
        routes, aim = self.extremes.routes, self.by_cost
        cheapest, dearest = Found(routes[COST], True, True), Found(routes[3 + COST], True, True)
        if aim.penalty_per_s and totals[COST][TIME] > aim.due_s:
            cheapest = self._search(aim)
        if aim.penalty_per_s and totals[3 + TIME][TIME] > aim.due_s:
            dearest = self._search(Aim(*aim[:2], sign=-1.0))
        return cheapest, dearest

    def _totals(self, route: Ints) -> Totals:
        time_s, cost, loss = total_of(self.chain, route)
        return figures.totals_of((time_s, cost, math.exp(-loss)), self.terms)

    def _choice(self, found: Found, best: Totals, worst: Totals, has_true_extremes: bool) -> Choice:
        problem, route, start = self.problem, found.route.tolist(), self.chain.start.tolist()
        bids = [step[route[at][0] - start[at + 1]] for at, step in enumerate(self.allowed)]
        places = [problem.origin or "", *(bid.place for bid in bids), problem.destination or ""]
        hauls: list[Haul | None] = [
            None
            if way == STAY
            else figures.haul_by(self.carriers[way - 1], places[leg], places[leg + 1], problem.kg[leg])
            for leg, (_, way) in enumerate(route)
        ]
        parts = [*map(figures.of_bid, bids), *map(figures.of_haul, hauls)]
        totals = figures.totals_of(figures.joined(parts), self.terms)
        if totals.cost < best.cost:
            best = replace(best, cost=totals.cost, penalty=totals.penalty)
        if totals.cost > worst.cost:
            worst = replace(worst, cost=totals.cost, penalty=totals.penalty)
        picks = tuple(step.index(bid) for step, bid in zip(problem.bids, bids, strict=True))
        score = figures.score_of(totals, best, worst, self.terms)
        return Choice(picks, tuple(hauls), totals, score, best, worst, found.is_proved and has_true_extremes)
