"""Why a tender has no choice, and how near its bids come."""

from collections.abc import Sequence

from smcn_twin.market.figures import haul_by, usable_carriers
from smcn_twin.market.model import Bid, Carrier, Problem, Refusal, Terms, Totals
from smcn_twin.market.wording import apart, number, percent, some_of, step_name

_UNPROVED = " The search reached its limit, so it is not proved that there is none."


def for_bids(problem: Problem, allowed: Sequence[Sequence[Bid]]) -> Refusal:
    """Some step has no allowed bid."""
    for step, bids in enumerate(problem.bids):
        if not bids:
            return Refusal("bids", f"Nobody has bid for {step_name(problem, step)}.")
    step = next(step for step, bids in enumerate(allowed) if not bids)
    best, least = apart(
        number, max(bid.reputation for bid in problem.bids[step]), problem.terms.least_reputation
    )
    name = step_name(problem, step)
    return Refusal(
        "reputation", f"No bidder for {name} has the least reputation of {least}; the best has {best}."
    )


def for_size(arcs: int, most: int) -> Refusal:
    text = f"The bids and carriers make {arcs:,} ways from one step to the next, and the limit is {most:,}."
    return Refusal("bids", f"{text} Split the order's route, or raise the least reputation.")


def for_roads(problem: Problem, allowed: Sequence[Sequence[Bid]]) -> Refusal:
    """No route joins the allowed bids. Reputation is the cause if one would without its limit."""
    gap = _gap(problem, allowed, usable_carriers(problem))
    if _gap(problem, problem.bids, [each for each in problem.carriers or () if each.speed_km_h > 0]):
        return Refusal("roads", f"No carrier has a road {gap}.")
    least = number(problem.terms.least_reputation, 4)
    text = f"Among providers and carriers with the least reputation of {least}, there is no road {gap}."
    return Refusal("reputation", text)


def _gap(problem: Problem, bids: Sequence[Sequence[Bid]], carriers: Sequence[Carrier]) -> str:
    """The first leg that the lot cannot pass, from wherever it can have got to. Empty if there is none."""
    legs = [({bid.place for bid in step}, f"for {step_name(problem, at)}") for at, step in enumerate(bids)]
    if problem.destination is not None:
        legs.append(({problem.destination}, "for the delivery"))
    here = None if problem.origin is None else {problem.origin}
    for places, purpose in legs:
        if here is None:
            here = places
            continue
        reached = {
            place
            for place in places
            if place in here or any(haul_by(each, source, place, 0.0) for each in carriers for source in here)
        }
        if not reached:
            return f"from {some_of(here)} to {some_of(places)}, {purpose}"
        here = reached
    return ""


def for_reliability(terms: Terms, most: float) -> Refusal:
    best, least = apart(percent, most, terms.least_reliability)
    return Refusal(
        "reliability", f"No choice has the least reliability of {least}; the most possible is {best}."
    )


def for_budget(terms: Terms, cheapest: Totals, is_proved: bool) -> Refusal:
    cost, budget = apart(number, cheapest.cost, terms.budget or 0.0)
    if cheapest.penalty:
        cost += f", of which {number(cheapest.penalty, 4)} is the penalty for lateness"
    if is_proved:
        return Refusal(
            "budget", f"No choice is within the budget of {budget}; the least possible cost is {cost}."
        )
    text = f"No choice was found within the budget of {budget}; the cheapest found costs {cost}."
    return Refusal("budget", text + _UNPROVED)


def for_both(terms: Terms, cheapest_reliable: Totals, is_proved: bool, is_least: bool) -> Refusal:
    """Each limit can be kept alone. `is_least` says that no reliable choice is cheaper than the one given."""
    cost, budget = apart(number, cheapest_reliable.cost, terms.budget or 0.0)
    text = (
        f"No choice {'is' if is_proved else 'was found that is'} both within the budget of {budget} and "
        f"at least {percent(terms.least_reliability, 6)} reliable; "
        f"the cheapest {'' if is_least else 'found '}that is reliable enough costs {cost}."
    )
    return Refusal("budget and reliability", text if is_proved else text + _UNPROVED)
