"""A twin's bid: the work is planned into its real shop, behind all that it has taken on. Nothing is sent."""

import numpy as np

from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.market.messages import Offer, Quote, Work
from smcn_twin.mirror.lots import MARKET_PRODUCT
from smcn_twin.model.plant import Product, Step
from smcn_twin.planning.what_if import WhatIf

SAMPLE = 24
"""So many parts of a lot are planned. The rest follow at the same pace."""


def product_of(work: Work) -> Product:
    return Product(f"{MARKET_PRODUCT}{work.process}", (Step(work.process, process_s=work.process_s),))


def quote(what_if: WhatIf, backlog_s: float, work: Work, offer: Offer) -> Quote | None:
    """None if the shop cannot finish it. `backlog_s` is the wait for work that is not in the plan yet."""
    size = min(work.quantity, SAMPLE)
    forecast, jobs = what_if.with_parts(product_of(work), size)
    schedule, ops, now = forecast.schedule, forecast.problem.job_start[jobs], forecast.problem.now
    if np.isnan(schedule.finish[jobs]).any():
        return None
    start, end = float(schedule.start[ops].min()), float(schedule.finish[jobs].max())
    pace_s, machine_s = (end - start) / size, float((schedule.end[ops] - schedule.start[ops]).mean())
    return Quote(
        _amount(start - now + backlog_s),
        _amount(end - start + (work.quantity - size) * pace_s),
        _amount(work.quantity * (offer.price + offer.price_per_hour * machine_s / 3600)),
        offer.pass_rate,
    )


def _amount(value: float) -> float:
    return round(min(max(0.0, value), MAX_AMOUNT), 3)
