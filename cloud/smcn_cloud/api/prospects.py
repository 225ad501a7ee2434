"""The weights and caps, with a preview of their effect, and which machine would hurt most if it failed."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Annotated, Self

from fastapi import APIRouter
from msgspec.structs import asdict, replace
from pydantic import BaseModel, ConfigDict, Field, model_validator

from smcn_cloud.clock import iso
from smcn_cloud.pace import Pace
from smcn_cloud.twin import Twin
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.mirror.decisions import snapshot
from smcn_twin.mirror.events import GoalSet
from smcn_twin.model.plan import Cause, Plan
from smcn_twin.model.plant import Kpis, Limits
from smcn_twin.planning.prospects import Prospects
from smcn_twin.planning.schedule.forecast import Forecast

MAX_PRODUCTS = 50
THINK_S = 2.0
"""No further machine is taken away after this long."""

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
    router, mirror = APIRouter(tags=["prospects"]), twin.mirror
    thread, pace = ThreadPoolExecutor(1, "prospects"), Pace(lambda: twin.is_answering)

    def prospects() -> Prospects:
        return Prospects(snapshot(mirror, twin.clock.now()), mirror.plan)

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
        return await asyncio.get_running_loop().run_in_executor(thread, _preview, prospects(), new, pace)

    @router.get("/criticality")
    async def criticality() -> Criticality:
        """What each machine's failure would add, with no repair in sight. The worst comes first."""
        return await asyncio.get_running_loop().run_in_executor(thread, _criticality, prospects(), pace)

    return router


def _preview(prospects: Prospects, goal: Goal, pace: Pace) -> Preview:
    shop, outcomes, parts = prospects.shop, [], []
    weights, caps = goal.terms()
    products = list(islice(shop.plant.products.values(), MAX_PRODUCTS))
    for each in (shop, replace(shop, plant=replace(shop.plant, weights=weights, caps=caps))):
        pace.give_way_in_thread()
        plan, outlook = prospects.replanned(each, Cause("the goal has changed"))
        outcomes.append(_outcome(plan, outlook))
        parts.append([kpis._asdict() if (kpis := prospects.fresh_part(each, p)) else None for p in products])
    effects = [ProductEffect(id=p.id, before=a, after=b) for p, a, b in zip(products, *parts, strict=True)]
    return Preview(before=outcomes[0], after=outcomes[1], moved=plan.moved, products=effects)


def _outcome(plan: Plan, outlook: Forecast) -> Outcome:
    return Outcome(
        kpis=outlook.kpis._asdict() if outlook.kpis else None,
        end=iso(max(outlook.ends.values())) if outlook.ends else None,
        blocked_parts=len(plan.blocked),
        late_orders=len(outlook.late),
    )


def _criticality(prospects: Prospects, pace: Pace) -> Criticality:
    harms, deadline = [], time.monotonic() + THINK_S
    for harm in prospects.harms():
        harms.append(HarmView(**asdict(harm)))
        pace.give_way_in_thread()
        if time.monotonic() > deadline:
            break
    harms.sort(key=lambda each: (each.blocked_parts, each.late_orders, each.delay_s), reverse=True)
    return Criticality(machines=harms, considered=len(harms), total=len(prospects.loads))
