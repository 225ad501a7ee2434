import pytest
from msgspec.structs import replace
from smcn_twin.planning.planner import Planner, PlanningError
from smcn_twin.planning.quarantine import CONTRADICTED, plan_around

from smcn_twin.mirror.decisions import snapshot
from twin.tests.shops import busy_shop


def test_two_parts_running_on_one_machine_block_one_and_leave_the_rest_planned():
    world = busy_shop()
    shop = snapshot(world.mirror, world.now)
    first, last = shop.demands[0], shop.demands[-1]
    assert first.part.state == "running"
    odd = replace(last, part=replace(first.part, id=last.part.id, ticket=last.part.ticket), since=first.since)
    shop = replace(shop, demands=(*shop.demands[:-1], odd))
    with pytest.raises(PlanningError):
        Planner().plan(shop, world.mirror.plan, [])
    plan = plan_around(Planner(), shop, world.mirror.plan, [])
    assert plan.blocked == {odd.part.ticket: CONTRADICTED}
    assert {op.ticket for op in plan.operations if op.step == 1} == {d.part.ticket for d in shop.demands[:-1]}
