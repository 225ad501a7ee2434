"""Lists of orders, which are made on the event loop."""

from unittest.mock import Mock

from smcn_cloud.api import orders
from smcn_twin.model.plant import Limits
from twin.tests.shops import small_plant
from twin.tests.world import World


def test_orders_that_wait_behind_blocked_parts_are_judged_once_for_all(monkeypatch):
    world = World(small_plant(caps=Limits(cost=0), parts_in_plan=2))
    for number in range(50):
        world.order(f"o{number}", "bracket", 1)
        world.run(1)
    bookings = world.mirror.book.open.values()
    expected = [orders.order_view(world.mirror, booking, world.now) for booking in bookings]
    monkeypatch.setattr(orders, "order_state", judge := Mock(wraps=orders.order_state))
    assert list(orders.order_views(world.mirror, bookings, world.now)) == expected
    assert ({view.state for view in expected}, judge.call_count) == ({"blocked"}, 2)
