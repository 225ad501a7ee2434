"""A twin that is behind with one gateway's records can believe a buffer to be more than full."""

from smcn_twin.model.shop import Demand, Shop
from smcn_twin.planning.planner import Planner

from smcn_twin.model.part import Part
from smcn_twin.model.plan import Cause, Plan
from twin.tests.shops import machine, small_plant, without


def test_a_deadlock_is_relieved_again_when_one_part_less_frees_no_slot():
    plant = small_plant(machine("saw1", "saw", buffer=0), machine("mill1", "mill", buffer=1))
    plant = without(plant, "saw2", "mill2")
    shim, bracket = plant.products["shim"], plant.products["bracket"]
    demands = (
        *(Demand(Part(f"a.{n}", n, step=1, place="mill1"), shim) for n in (1, 2)),
        Demand(Part("a.3", 3, step=1, place="mill1"), shim, obstacle="it has left"),
        Demand(Part("b.1", 4, step=1, place="saw1"), bracket),
    )
    shop = Shop(plant, frozenset({"saw1", "mill1", "cart1", "cart2"}), 0.0, demands)
    plan = Planner().plan(shop, Plan(), [Cause("a test")])
    assert {operation.ticket for operation in plan.operations} == {1, 2, 4}
