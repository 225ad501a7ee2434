"""The `[market]` table of a plant file: what the plant sells, and on which terms it buys."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from smcn_twin.files.access import ACCESS_KEYS, Access, read_access
from smcn_twin.files.place import suggestion
from smcn_twin.files.section import AMOUNT, FRACTION, Section, Shape, read_broker
from smcn_twin.market.messages import Offer
from smcn_twin.market.model import Terms, Weights
from smcn_twin.market.settings import Approval, Purchase, Trade
from smcn_twin.model.plant import Plant

_APPROVAL = Shape[Approval](Approval, '"operator" or "automatic"')
_PURCHASE_KEYS = (
    "kg",
    "budget_per_part",
    "least_reliability",
    "least_reputation",
    "penalty_per_hour",
    "weights",
)
_USUAL = Trade("")


@dataclass(frozen=True)
class Membership:
    id: str
    trade: Trade
    broker: str | None = None
    """None is the twin's own broker, with the twin's own sign-in."""
    access: Access = field(default_factory=Access)


def read_membership(section: Section, plant: Plant) -> Membership | None:
    if not section.given:
        return None
    fields = section.fields(
        *("id", "place", "broker", *ACCESS_KEYS, "offers"),
        *("approval", "after_s", "wait_for_repair_s", *_PURCHASE_KEYS, "products"),
    )
    for key in () if fields["broker"].given else ACCESS_KEYS:
        if fields[key].given:
            raise fields[key].place.fault(
                "needs `broker` beside it; without that, [twin] says how to sign in"
            )
    purchase, purchases = _purchase(fields, _USUAL.purchase), {}
    for name, entry in fields["products"].entries():
        if name not in plant.products:
            raise entry.place.fault(f"the plant has no such product{suggestion(name, plant.products)}")
        purchases[name] = _purchase(entry.fields(*_PURCHASE_KEYS), purchase)
    trade = Trade(
        fields["place"].name(),
        {entry.place.valid_id(name): _offer(entry) for name, entry in fields["offers"].entries()},
        fields["approval"].get(_APPROVAL, _USUAL.approval),
        fields["after_s"].get(AMOUNT, _USUAL.after_s),
        fields["wait_for_repair_s"].get(AMOUNT, _USUAL.wait_for_repair_s),
        purchase,
        purchases,
    )
    broker = read_broker(fields["broker"]) if fields["broker"].given else None
    return Membership(fields["id"].site_id(), trade, broker, read_access(fields))


def _offer(section: Section) -> Offer:
    fields = section.fields("price", "price_per_hour", "pass_rate", "longest_s")
    if not (fields["price"].given or fields["price_per_hour"].given):
        raise section.place.fault("needs a price for each part, a price_per_hour of the machine, or both")
    prices = fields["price"].get(AMOUNT, 0.0), fields["price_per_hour"].get(AMOUNT, 0.0)
    longest_s = fields["longest_s"].get(AMOUNT, Offer().longest_s)
    return Offer(*prices, fields["pass_rate"].get(FRACTION, 1.0), longest_s)


def _purchase(fields: Mapping[str, Section], usual: Purchase) -> Purchase:
    terms, weights = usual.terms, usual.terms.weights
    if fields["weights"].given:
        weights = Weights(
            *(each.need(AMOUNT) for each in fields["weights"].fields(*weights.__struct_fields__).values())
        )
    return Purchase(
        fields["kg"].get(AMOUNT, usual.kg),
        Terms(
            penalty_per_hour=fields["penalty_per_hour"].get(AMOUNT, terms.penalty_per_hour),
            budget=fields["budget_per_part"].get(AMOUNT, terms.budget),
            least_reliability=fields["least_reliability"].get(FRACTION, terms.least_reliability),
            least_reputation=fields["least_reputation"].get(FRACTION, terms.least_reputation),
            weights=weights,
        ),
    )
