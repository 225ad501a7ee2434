"""The platform's routes: consumers' orders, and who is on the market."""

import asyncio
import time
import unicodedata
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import JSONResponse
from msgspec import to_builtins
from msgspec.structs import replace
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from smcn_cloud.api.orders import Due, Quantity, due_seconds
from smcn_cloud.clock import iso
from smcn_cloud.market.exchange import Exchange
from smcn_cloud.market.views import Amount, Conditions, tender_view
from smcn_twin.market.model import MAX_STEPS, Terms, Weights
from smcn_twin.market.platform import MAX_OPEN
from smcn_twin.market.tender import Request, Task, Tender
from smcn_twin.model.order import check_id

ANSWER_S = 10.0

Json = dict[str, Any]


def _check_name(text: str) -> str:
    """Normalising can make it longer."""
    name = unicodedata.normalize("NFC", text)
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise ValueError("a name is from 1 to 100 printable characters")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def _check_id(name: str) -> str:
    if ":" in name:
        raise ValueError("a colon is kept for the orders of twins")
    return check_id(name)


class NewStep(BaseModel):
    model_config = ConfigDict(extra="forbid")

    process: Name
    process_s: Amount | None = Field(None, description="For one part. By default, each provider's own time.")
    kg: Amount | None = Field(None, description="Of one part after the step. By default, as before it.")


class NewWeights(BaseModel):
    model_config = ConfigDict(extra="forbid")

    time: Amount
    cost: Amount
    reliability: Amount


class NewOrder(Conditions):
    id: Annotated[str, AfterValidator(_check_id)]
    steps: list[Name | NewStep] = Field(min_length=1, max_length=MAX_STEPS)
    quantity: Quantity
    kg: Amount = Field(1.0, description="Of one blank.")
    origin: Name | None = Field(
        None, description="Where the blanks are. By default, the first provider has them."
    )
    destination: Name | None = Field(None, description="By default, the parts stay with the last provider.")
    due: Due = None
    weights: NewWeights | None = None

    def request(self, now: float) -> Request:
        tasks, kg, due = [], self.kg, due_seconds(self.due)
        for each in self.steps:
            step = each if isinstance(each, NewStep) else NewStep.model_validate({"process": each})
            kg = kg if step.kg is None else step.kg
            tasks.append(Task(step.process, kg, step.process_s))
        terms = Terms(
            None if due is None else round(due - now, 3),
            **self.model_dump(include=set(Conditions.model_fields)),
        )
        terms = replace(terms, weights=Weights(**self.weights.model_dump())) if self.weights else terms
        return Request(tuple(tasks), self.quantity, self.kg, self.origin, self.destination, terms)


def routes(exchange: Exchange) -> APIRouter:
    router, platform = APIRouter(tags=["market"]), exchange.platform
    members, reputations = platform.members, platform.reputations

    def find(name: str) -> Tender:
        if (tender := platform.find(name)) is None:
            raise HTTPException(404, f"there is no order {name!r}")
        return tender

    @router.get("/orders")
    async def orders(limit: Annotated[int, Query(ge=0, le=1000)] = 100) -> Json:
        """Those of consumers and of twins: all that are open, and the latest `limit` that are not."""
        return {"orders": list(map(_line, exchange.ledger.listed(limit)))}

    @router.post("/orders", status_code=201, response_model=None)
    async def place_order(new: NewOrder, response: Response) -> Json | JSONResponse:
        """Answers 201 once every winner has accepted, and 202 if that takes more than ten seconds.

        With no feasible bid it answers 422 and names the `constraint`; that id can be used again.
        The same order twice is one order, and answers 200. The same id with other terms answers 409.
        """
        tender = platform.find(new.id)
        if tender and tender.state != "refused":
            if tender.request != new.request(tender.placed):
                raise HTTPException(409, f"order {new.id!r} exists with other terms")
            response.status_code = 200
        elif len(platform.open) >= MAX_OPEN:
            raise HTTPException(429, f"at most {MAX_OPEN:,} orders can be open at once")
        else:
            now = exchange.clock.now()
            tender = platform.place(new.id, new.request(now), now)
            exchange.settle()
        try:
            async with asyncio.timeout(ANSWER_S):
                while tender.state in ("bidding", "awarded"):
                    await exchange.grown()
        except TimeoutError:
            response.status_code = 202
        if tender.state == "refused" and (refusal := tender.rounds[-1].refusal):
            return JSONResponse({"detail": refusal.text, "constraint": refusal.constraint}, 422)
        return tender_view(tender)

    @router.post("/orders/{id:path}/arrival")
    async def confirm_arrival(id: str) -> Json:
        """The lot that is on the road has arrived. The next step cannot start before."""
        tender = find(id)
        if not (tender.is_open and tender.trip):
            raise HTTPException(409, f"the lot of order {id!r} is not on the road")
        platform.confirm_arrival(tender, exchange.clock.now())
        exchange.settle()
        return tender_view(tender)

    @router.get("/orders/{id:path}")
    async def one_order(id: str) -> Json:
        """With its bids, its winners and why they won."""
        return tender_view(find(id))

    @router.delete("/orders/{id:path}")
    async def withdraw(id: str) -> Json:
        """Its winners stop, and its parts stay where they are.

        A twin's lot can be withdrawn only while that twin is silent, and goes on if the twin returns.
        """
        tender = find(id)
        if tender.owner and not members.is_silent(tender.owner, time.monotonic()):
            raise HTTPException(409, f"the order belongs to {tender.owner}; cancel it on that plant's twin")
        if tender.is_open:
            platform.withdraw(tender, exchange.clock.now())
            exchange.settle()
        elif tender.state != "withdrawn":
            raise HTTPException(409, f"order {id!r} is {tender.state}")
        return tender_view(tender)

    @router.get("/providers")
    async def providers() -> Json:
        """Every twin that has been heard since the platform started."""
        listed = [
            {
                "id": site,
                "place": said.place,
                "is_online": members.is_present(site, time.monotonic()),
                "reputation": reputations.of_provider(site),
                "offers": to_builtins(said.offers),
            }
            for site, said in sorted(members.latest.items())
        ]
        return {"market": members.market.id, "providers": listed}

    @router.get("/carriers")
    async def carriers() -> Json:
        listed = [
            {
                **{key: getattr(each, key) for key in ("id", "price", "speed_km_h", "safety")},
                "reputation": reputations.of_carrier(name),
                "places": len(each.km),
                "arrival": "timed" if name in members.market.timed else "confirmed",
            }
            for name, each in members.market.carriers.items()
        ]
        return {"carriers": listed}

    return router


def _line(tender: Tender) -> Json:
    return {
        "id": tender.id,
        "owner": tender.owner,
        "processes": [task.process for task in tender.request.tasks],
        "quantity": tender.shipped or tender.request.quantity,
        "state": tender.state,
        "placed": iso(tender.placed),
    }
