"""Each numbered value is stored once, and acknowledged only when it is stored."""

import asyncio
import random
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cloud.tests.histories import Running, batch, message, value
from edge.tests.listener import wait_for
from smcn_cloud.history.arrival import date, read_batches
from smcn_cloud.history.chunks import FILE
from smcn_cloud.history.intake import GATEWAY_BYTES
from smcn_cloud.history.ledger import MAX_DEVICES, MAX_METRICS
from smcn_cloud.history.service import History
from smcn_cloud.history.store import Store
from smcn_cloud.pace import Pace
from smcn_twin.files.history import HistorySettings
from smcn_wire.payload import PayloadError, decode, wall_ms
from smcn_wire.vocabulary import BATCH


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


def test_a_new_life_counts_again_and_forgotten_numbers_take_no_room(tmp_path):
    with Running(tmp_path) as twin:
        twin.offer(*(metric for n in range(1, 2000, 2) for metric in (batch(n), value(n, name="w"))))
        twin.call("forget_below", "g", "a", 2000)
        twin.store(2000, value("first"))
        twin.store(2000, value("second"), life="b")
        twin.store(2000, value("first"))
        assert twin.values() == ["first", "second"]
    with closing(Store(tmp_path / FILE)) as store:
        assert store.ledger.received("g", "a").spans == [(0, 2000)]


NOW, DAY = 1_800_000_000_000, 86_400_000


@pytest.mark.parametrize(
    ("stamp_ms", "sent_ms", "expected_ms"),
    [
        (NOW - DAY, NOW - 9_000, NOW - DAY),
        (NOW + 2_000, NOW + 3_000, NOW + 2_000),
        (2**64 - 1, NOW, NOW),
        (None, NOW, NOW),
        (5_000, 65_000, NOW - 60_000),
        (65_020, 65_000, NOW),
        (NOW - DAY, 65_000, NOW - DAY),
        (NOW + DAY, 65_000, NOW),
        (NOW + DAY - 700, NOW + DAY, NOW - 700),
        (NOW - DAY, 2**64 - 1, NOW - DAY),
    ],
)
def test_values_are_dated_by_the_twins_clock(stamp_ms, sent_ms, expected_ms):
    assert date(stamp_ms, sent_ms, NOW) == expected_ms


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 900), st.integers(0, 20_000), st.binary(max_size=6), st.integers(0, 6))
def test_a_message_read_in_pieces_is_the_message_read_whole(count, at, noise, cut):
    data = message(*(value("x" * (n % 9), 5) for n in range(count)), sent_ms=7)
    data = data[:at] + noise + data[at + cut :]
    read = read_batches(data, {}, Pace(lambda: False))
    try:
        whole = decode(data)
    except PayloadError:
        with pytest.raises(PayloadError):
            asyncio.run(read)
    else:
        assert asyncio.run(read) == (whole.timestamp_ms, [(None, list(whole.metrics))])


def test_a_malformed_message_stores_nothing_and_harms_no_other(tmp_path):
    with Running(tmp_path) as twin:
        good = message(batch(1), *(value(n) for n in range(1000)))
        for data in (b"\xff" * 9000, good[:-3], good + message(value("one", name=BATCH)), message(batch(-1))):
            twin.call("offer", "bad", "a", "m1", data, False)
        twin.store(1, value(1))
        assert (twin.values(), twin.history.status().messages_malformed) == ([1], 4)
        assert ("bad", "a") not in twin.acknowledged


def test_values_past_the_limits_are_counted_and_not_asked_for_again(tmp_path):
    with Running(tmp_path) as twin:
        twin.store(1, *(value(1, name=f"v{n}") for n in range(MAX_METRICS + 2)), value(1, name=""))
        for n in range(MAX_DEVICES):
            twin.offer(batch(2 + n), value(1), device=f"d{n}")
        twin.store(1, value(1), gateway="other", device="x")
        status = twin.history.status()
        assert (status.values_dropped, status.values_committed) == (4, MAX_METRICS + MAX_DEVICES)
        first = twin.get()
        assert len(first["series"]) + len(twin.get(**first["next"])["series"]) == status.values_committed


def test_a_flood_is_refused_without_keeping_other_gateways_out(tmp_path):
    with closing(History(tmp_path, "shop", HistorySettings(), lambda: False)) as history:
        for _ in range(100):
            history.offer("flood", "a", "m1", bytes(1_000_000), False)
        history.offer("flood", "a", "m1", message(), True)
        history.offer("other", "a", "m2", message(), False)
        assert history.status().messages_refused == 100 - GATEWAY_BYTES // 1_000_000


def test_a_planner_that_never_rests_does_not_starve_telemetry(tmp_path):
    with Running(tmp_path, is_planning=lambda: True) as twin:
        twin.store(1, *(value(n) for n in range(5000)))
        assert twin.values() == list(range(5000))
