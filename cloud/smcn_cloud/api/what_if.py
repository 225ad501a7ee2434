"""The weights and caps, with a preview of their effect, and which machine would hurt most if it failed."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Annotated, Self, TypeVar

from fastapi import APIRouter, HTTPException
from msgspec.structs import asdict
from pydantic import BaseModel, ConfigDict, Field, model_validator

from smcn_cloud.clock import iso
from smcn_cloud.twin import Twin
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.mirror.events import GoalSet
from smcn_twin.model.plant import Kpis, Limits, Product
from smcn_twin.planning import what_if
from smcn_twin.planning.problem import Interrupt
from smcn_twin.planning.what_if import WhatIf

MAX_PRODUCTS = 50
THINK_S = 2.0
"""From a request to its answer, the wait for the thread included."""

T = TypeVar("T")
Amount = Annotated[float, Field(ge=0, le=MAX_AMOUNT, allow_inf_nan=False)]


class KpisView(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cost: Amount
    time_s: Amount
    wait_s: Amount
    energy: Amount


class Caps(BaseModel):
    model_config = ConfigDict(extra="forbid")

    cost: Amount | None = None
    time_s: Amount | None = None
    wait_s: Amount | None = None
    energy: Amount | None = None


class Goal(BaseModel):
    weights: KpisView
    caps: Caps = Field(Caps(), description="On one part. A product's own caps replace them.")

    @model_validator(mode="after")
    def _weigh_something(self) -> Self:
        if not any(self.weights.model_dump().values()):
            raise ValueError("at least one weight must be above 0")
        return self

    def terms(self) -> tuple[Kpis, Limits]:
        return Kpis(**self.weights.model_dump()), Limits(**self.caps.model_dump())


class GoalInForce(Goal):
    overridden: bool = Field(description="Whether an operator has replaced those of the plant file.")


class Outcome(BaseModel):
    kpis: dict[str, float] | None
    end: str | None
    blocked_parts: int
    late_orders: int


class ProductEffect(BaseModel):
    id: str
    before: dict[str, float] | None
    after: dict[str, float] | None


class Preview(BaseModel):
    before: Outcome
    after: Outcome
    moved: int
    products: list[ProductEffect] = Field(
        description="One part of each in an empty shop; null if it is blocked."
    )


class HarmView(BaseModel):
    vertex: str
    operations: int
    delay_s: float = Field(description="The mean, over the parts that could still be finished.")
    blocked_parts: int
    late_orders: int


class Criticality(BaseModel):
    machines: list[HarmView]
    considered: int
    total: int = Field(description="The machines that have work. The most loaded are considered first.")


def routes(twin: Twin) -> APIRouter:
    router, mirror = APIRouter(tags=["what-if"]), twin.mirror
    thread = ThreadPoolExecutor(1, "what-if")

    async def ask(question: Callable[[WhatIf], T], is_exact: bool = False) -> T:
        loop, interrupt = asyncio.get_running_loop(), Interrupt()
        timer = loop.call_later(THINK_S, interrupt.set)
        try:
            await twin.forecasted(at_any_cost=is_exact)
            return await loop.run_in_executor(
                thread, question, twin.planner.what_if(twin.clock.now(), interrupt)
            )
        finally:
            timer.cancel()

    @router.get("/goal")
    async def goal() -> GoalInForce:
        plant = mirror.equipment.plant
        terms = {"weights": plant.weights._asdict(), "caps": asdict(plant.caps)}
        return GoalInForce.model_validate(terms | {"overridden": mirror.equipment.goal is not None})

    @router.put("/goal")
    async def set_goal(new: Goal) -> GoalInForce:
        """It holds across restarts, until it is deleted or the plant file's own weights or caps change."""
        twin.record(GoalSet(new.terms()))
        return await goal()

    @router.delete("/goal")
    async def reset_goal() -> GoalInForce:
        twin.record(GoalSet(None))
        return await goal()

    @router.post("/goal/preview")
    async def preview(new: Goal) -> Preview:
        """Changes nothing, so a viewer may ask too."""
        products = list(islice(mirror.equipment.plant.products.values(), MAX_PRODUCTS))
        try:
            return await ask(lambda shop: _preview(shop, new, products), is_exact=True)
        except InterruptedError:
            raise HTTPException(
                503, f"no preview of a shop this large could be made in {THINK_S:g} s"
            ) from None

    @router.get("/criticality")
    async def criticality() -> Criticality:
        """What each machine's failure would add, with no repair in sight. The worst comes first."""
        return await ask(_criticality)

    return router


def _preview(shop: WhatIf, goal: Goal, products: list[Product]) -> Preview:
    before, parts = shop.outcome(), list(shop.fresh_parts(products))
    shop.set_goal(*goal.terms())
    after = shop.outcome()
    effects = [
        ProductEffect(id=product.id, before=_named(old), after=_named(new))
        for product, old, new in zip(products, parts, shop.fresh_parts(products), strict=True)
    ]
    return Preview(before=_outcome(before), after=_outcome(after), moved=after.moved, products=effects)


def _named(kpis: Kpis | None) -> dict[str, float] | None:
    return kpis._asdict() if kpis else None


def _outcome(found: what_if.Outcome) -> Outcome:
    end = None if found.end is None else iso(found.end)
    return Outcome(
        kpis=_named(found.kpis), end=end, blocked_parts=found.blocked_parts, late_orders=found.late_orders
    )


def _criticality(shop: WhatIf) -> Criticality:
    harms = []
    with contextlib.suppress(InterruptedError):
        for harm in shop.harms():
            harms.append(HarmView(**asdict(harm)))
    harms.sort(key=lambda each: (each.blocked_parts, each.late_orders, each.delay_s), reverse=True)
    return Criticality(machines=harms, considered=len(harms), total=len(shop.loads()))
