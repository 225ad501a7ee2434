"""A twin's bid: the work is planned into its real shop, behind all that it has taken on. Nothing is sent."""

from itertools import count
from statistics import fmean

from msgspec.structs import replace

from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.market.messages import Offer, Quote, Work
from smcn_twin.mirror.lots import MARKET_PRODUCT
from smcn_twin.model.part import Part, part_id
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.plant import Product, Step
from smcn_twin.model.shop import Demand, Shop
from smcn_twin.planning.prospects import Prospects

SAMPLE = 24
"""So many parts of a lot are planned. The rest follow at the same pace."""


def product_of(work: Work) -> Product:
    return Product(f"{MARKET_PRODUCT}{work.process}", (Step(work.process, process_s=work.process_s),))


def quote(shop: Shop, plan: Plan, backlog_s: float, work: Work, offer: Offer) -> Quote | None:
    """None if the shop cannot finish it. `backlog_s` is the wait for work that is not in the plan yet."""
    tickets = count(max((abs(demand.part.ticket) for demand in shop.demands), default=0) + 1)
    product, size = product_of(work), min(work.quantity, SAMPLE)
    parts = [Part(part_id("bid", n + 1), next(tickets)) for n in range(size)]
    fuller = replace(
        shop, demands=(*shop.demands, *(Demand(p, product, shop.now, entered=shop.now) for p in parts))
    )
    planned, forecast = Prospects(fuller, plan).replanned(fuller, Cause("a bid"))
    ours = {part.ticket for part in parts}
    if not ours <= forecast.ends.keys():
        return None
    operations = [operation for operation in planned.operations if operation.ticket in ours]
    start, ends = min(op.start for op in operations), sorted(forecast.ends[ticket] for ticket in ours)
    pace_s = (ends[-1] - start) / size
    machine_s = fmean(op.end - op.start for op in operations)
    return Quote(
        _amount(start - shop.now + backlog_s),
        _amount(ends[-1] - start + (work.quantity - size) * pace_s),
        _amount(work.quantity * (offer.price + offer.price_per_hour * machine_s / 3600)),
        offer.pass_rate,
    )


def _amount(value: float) -> float:
    return round(min(max(0.0, value), MAX_AMOUNT), 3)
