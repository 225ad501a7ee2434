"""How a tender reads over HTTP, on the platform and on its owner's twin alike."""

from typing import Annotated, Any

from msgspec import to_builtins
from pydantic import BaseModel, ConfigDict, Field

from smcn_cloud.clock import iso
from smcn_twin.files.numbers import MAX_AMOUNT
from smcn_twin.market.tender import Tender

Amount = Annotated[float, Field(ge=0, le=MAX_AMOUNT, allow_inf_nan=False, strict=True)]
Fraction = Annotated[float, Field(ge=0, le=1, strict=True)]


class Conditions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    budget: Amount | None = Field(None, description="For the whole lot, with its hauls and any penalty.")
    least_reliability: Fraction = 0.0
    least_reputation: Fraction = 0.0
    penalty_per_hour: Amount = Field(0.0, description="The share of the cost that an hour late adds to it.")


def tender_view(tender: Tender, placed: float | None = None) -> dict[str, Any]:
    """With `placed` on its owner's clock, all its times are given on that clock."""
    offset_s = 0.0 if placed is None else placed - tender.placed
    view: dict[str, Any] = to_builtins(tender)
    timed = [(view, "placed"), *((each, "at") for each in (*view["rounds"], *view["log"]))]
    timed += [*((job, "started") for job in view["jobs"]), (view["trip"], "left")]
    for entry, key in timed:
        if entry and entry[key] is not None:
            entry[key] = iso(entry[key] + offset_s)
    return view | {"delivery": view["delivery"] and view["delivery"][0]}
