"""Why each bid of a tender has won or lost."""

import math
from itertools import product

from msgspec.structs import replace

from smcn_twin.market import figures
from smcn_twin.market.choose import choose
from smcn_twin.market.figures import NOTHING, Figures
from smcn_twin.market.model import Bid, Choice, Problem, Refusal, Standing, Terms, Totals, Weights
from smcn_twin.market.wording import apart, duration, listed, number, percent

_TIE = 1e-9


def explain(problem: Problem, outcome: Choice | Refusal, most: int = 10) -> tuple[tuple[Standing, ...], ...]:
    """For each step, the winner and then the next best, up to `most`.

    A loser is put in the winner's place, with the hauls to and from it chosen again. Under a refusal for
    budget or reliability, bids are put into the choice that comes nearest to that limit.
    """
    terms, choice = problem.terms, outcome
    if isinstance(outcome, Refusal) and outcome.constraint not in ("bids", "reputation", "roads"):
        least = terms.least_reliability if outcome.constraint == "budget and reliability" else 0.0
        weights = Weights(0, 0, 1) if outcome.constraint == "reliability" else Weights(0, 1, 0)
        choice = choose(
            replace(problem, terms=replace(terms, budget=None, least_reliability=least, weights=weights))
        )
    if isinstance(choice, Refusal):
        return tuple(tuple(_unplaced(bid, terms, choice) for bid in step[:most]) for step in problem.bids)
    refusal = outcome if isinstance(outcome, Refusal) else None
    return tuple(_Step(problem, choice, step, refusal).standings(most) for step in range(len(problem.bids)))


def _unplaced(bid: Bid, terms: Terms, refusal: Refusal) -> Standing:
    why = _disrepute(bid, terms) or f"Nothing is awarded: {_clause(refusal.text)}"
    return Standing(bid, False, None, None, why)


def _disrepute(bid: Bid, terms: Terms) -> str:
    if bid.reputation >= terms.least_reputation:
        return ""
    reputation, least = apart(number, bid.reputation, terms.least_reputation)
    return f"Its reputation of {reputation} is below the least allowed, {least}."


class _Step:
    """One step of a choice, with all else held as it is."""

    def __init__(self, problem: Problem, choice: Choice, step: int, refusal: Refusal | None) -> None:
        self.problem, self.terms, self.choice, self.step = problem, problem.terms, choice, step
        self.refusal, self.carriers = refusal, figures.usable_carriers(problem)
        winners = [bids[pick] for bids, pick in zip(problem.bids, choice.picks, strict=True)]
        places = [problem.origin, *(bid.place for bid in winners), problem.destination]
        self.winner, self.source, self.target = winners[step], places[step], places[step + 2]
        bids = map(figures.of_bid, winners[:step] + winners[step + 1 :])
        self.rest = figures.joined(
            [*bids, *map(figures.of_haul, choice.hauls[:step] + choice.hauls[step + 2 :])]
        )

    def standings(self, most: int) -> tuple[Standing, ...]:
        choice, bids = self.choice, self.problem.bids[self.step]
        pick = None if self.refusal else choice.picks[self.step]
        trials = [(*self._trial(bid), bid) for at, bid in enumerate(bids) if at != pick]
        trials.sort(key=lambda trial: (bool(_disrepute(trial[2], self.terms)), trial[0]))
        losers = [self._loser(bid, totals) for _, totals, bid in trials[:most]]
        if self.refusal:
            return tuple(losers)
        return (Standing(self.winner, True, choice.totals, choice.score, self._why_won(losers)), *losers)[
            :most
        ]

    def _ways(self, source: str | None, target: str | None, leg: int) -> list[Figures]:
        if self.problem.carriers is None or source is None or target is None or source == target:
            return [NOTHING]
        hauls = (figures.haul_by(carrier, source, target, self.problem.kg[leg]) for carrier in self.carriers)
        return [figures.of_haul(haul) for haul in hauls if haul]

    def _trial(self, bid: Bid) -> tuple[tuple[float, float], Totals | None]:
        """The totals with the best hauls, and their rank: by the excess over the limits, then by score."""
        terms, base = self.terms, figures.joined((self.rest, figures.of_bid(bid)))
        most_cost, least = figures.most_cost(terms), figures.least_reliability(terms)
        best: tuple[tuple[float, float], Totals | None] = (math.inf, 0.0), None
        ways = (
            self._ways(self.source, bid.place, self.step),
            self._ways(bid.place, self.target, self.step + 1),
        )
        for hauls in product(*ways):
            totals = figures.totals_of(figures.joined((base, *hauls)), terms)
            excess = max(0.0, least - totals.reliability) / (least or 1.0)
            if totals.cost > most_cost:
                excess += (totals.cost - most_cost) / (totals.cost + abs(most_cost))
            rank = excess, -figures.score_of(totals, self.choice.best, self.choice.worst, terms)
            if best[1] is None or rank < best[0]:
                best = rank, totals
        return best

    def _loser(self, bid: Bid, totals: Totals | None) -> Standing:
        if why := _disrepute(bid, self.terms):
            return Standing(bid, False, totals, None, why)
        if totals is None:
            has_way_in = self._ways(self.source, bid.place, self.step)
            source, target = (bid.place, self.target) if has_way_in else (self.source, bid.place)
            who = "of enough reputation " if len(self.carriers) < len(self.problem.carriers or ()) else ""
            return Standing(bid, False, None, None, f"No carrier {who}has a road from {source} to {target}.")
        if breaches := self._breaches(totals):
            return Standing(bid, False, totals, None, f"With it the order would {breaches}.")
        if self.refusal:
            return replace(_unplaced(bid, self.terms, self.refusal), totals=totals)
        choice, winner = self.choice, self.winner.provider
        score = figures.score_of(totals, choice.best, choice.worst, self.terms)
        worse, better = self._differences(totals, choice.totals)
        if not worse and not better:
            why = f"It is level with {winner} in time, cost and reliability, and only one can win."
        elif score > choice.score + _TIE:
            why = f"It would be {better} than with {winner}, but the search reached its limit first."
        else:
            why = _weighed(f"With it instead of {winner}, the order would be", worse, better)
        return Standing(bid, False, totals, score, why)

    def _breaches(self, totals: Totals) -> str:
        terms, breaches = self.terms, []
        if totals.cost > figures.most_cost(terms):
            cost, budget = apart(number, totals.cost, terms.budget or 0.0)
            late = " with its penalty for lateness" if totals.penalty else ""
            breaches.append(f"cost {cost}{late}, over the budget of {budget}")
        if totals.reliability < figures.least_reliability(terms):
            reliability, least = apart(percent, totals.reliability, terms.least_reliability)
            breaches.append(f"be {reliability} reliable, below the least reliability of {least}")
        return ", and ".join(breaches)

    def _why_won(self, losers: list[Standing]) -> str:
        if not losers:
            return "It was the only bid."
        runner_up = losers[0]
        name = runner_up.bid.provider
        if runner_up.score is None or runner_up.totals is None:
            return f"No other bid can take its place; as for {name}, {_clause(runner_up.why)}"
        if runner_up.score > self.choice.score + _TIE:
            return f"It is the best that the search found within its limit, though {name} would score higher."
        worse, better = self._differences(self.choice.totals, runner_up.totals)
        if not worse and not better:
            return f"It is level with {name} in time, cost and reliability, and only one can win."
        return _weighed(f"With it instead of {name}, the runner-up, the order is", better, worse)

    def _differences(self, totals: Totals, other: Totals) -> tuple[str, str]:
        """Where `totals` is worse and where it is better, with what moves the score most first."""
        scale = self.choice.best, self.choice.worst, self.terms
        own, others = figures.shortfalls(totals, *scale), figures.shortfalls(other, *scale)
        late_s, dearer = totals.time_s - other.time_s, totals.cost - other.cost
        riskier = other.reliability - totals.reliability
        ours, theirs = apart(percent, totals.reliability, other.reliability)
        rows = (
            (late_s, other.time_s, "later", "sooner", f"by {duration(abs(late_s))}"),
            (dearer, other.cost, "dearer", "cheaper", f"by {number(abs(dearer))}"),
            (riskier, other.reliability, "less reliable", "more reliable", f"({ours} against {theirs})"),
        )
        worse: list[str] = []
        better: list[str] = []
        for figure in sorted(range(3), key=lambda figure: -abs(own[figure] - others[figure])):
            change, size, bad, good, by = rows[figure]
            if abs(change) > _TIE * size:
                (worse if change > 0 else better).append(f"{bad if change > 0 else good} {by}")
        return listed(worse), listed(better)


def _clause(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:]


def _weighed(opening: str, deciding: str, against: str) -> str:
    if not deciding:
        return f"{opening} {against}, which does not change the score."
    return f"{opening} {deciding}, though {against}." if against else f"{opening} {deciding}."
