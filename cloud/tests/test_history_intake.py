"""Each numbered value is stored once, and acknowledged only when it is stored."""

import random

from cloud.tests.histories import Running, batch, value
from edge.tests.listener import wait_for
from smcn_wire.payload import wall_ms


def test_batches_in_any_order_and_twice_are_stored_once_across_a_restart(tmp_path):
    chance, now_ms = random.Random(1), wall_ms()
    numbers = [*range(1, 1500), *range(5000, 5500)]
    for share in (numbers[::2], numbers):
        with Running(tmp_path) as twin:
            sent = chance.sample(share * 2, 2 * len(share))
            for start in range(0, len(sent), 700):
                pairs = ((batch(n), value(n, now_ms - 600_000 + 100 * n)) for n in sent[start : start + 700])
                twin.offer(*(metric for pair in pairs for metric in pair))
            twin.store(0)
            assert twin.values() == share
    assert twin.history.status().values_duplicate == 2 * len(numbers) - len(numbers[1::2])


def test_readings_follow_births_live_values_and_deaths(tmp_path):
    with Running(tmp_path) as twin:
        twin.offer(value(1, alias=7), value(1, name="w"), is_birth=True)
        twin.store(1, value(2, name="", alias=7), batch(None), value(3, name="w"), value(4, name="unborn"))
        twin.store(2, value(5, is_historical=True))
        assert {name: m.value for name, m in twin.history.readings("g", "m1").items()} == {"v": 2, "w": 3}
        assert twin.values() == [2, 5]
        assert [series["metric"] for series in twin.get()["series"]] == ["v"]
        twin.call("drop_readings", "g")
        twin.offer(value(6), device="m2", is_birth=True)
        wait_for(lambda: twin.history.readings("g", "m2"))
        assert not twin.history.readings("g", "m1")
