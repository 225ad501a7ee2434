import pytest

from benchmarks.soak import TWIN, flatness
from benchmarks.soak_orders import is_made_once, is_rightly_blocked

VERTICES = [
    {"id": "saw1", "kind": "machine", "parent": "saw", "status": "unreachable"},
    {"id": "mill1", "kind": "machine", "parent": "mill", "status": "online"},
    {"id": "mill2", "kind": "machine", "parent": "mill", "status": "failed"},
    {"id": "cart", "kind": "vehicle", "parent": "shop", "status": "online"},
]


@pytest.mark.parametrize(
    ("state", "route", "parts", "is_right"),
    [
        ("blocked", ["saw", "mill"], [], True),
        ("queued", ["saw", "mill"], [], False),
        ("blocked", ["mill"], [], False),
        ("blocked", ["saw", "mill"], [(0, "warehouse"), (1, "saw1")], True),
        ("blocked", ["saw", "mill"], [(0, "warehouse"), (1, "warehouse")], False),
        ("blocked", ["saw", "mill"], [(1, "mill2")], False),
    ],
)
def test_an_order_is_rightly_blocked_only_if_none_of_its_parts_could_finish(state, route, parts, is_right):
    order = {"id": "o", "state": state, "quantity": 2, "done": 0}
    views = [{"order": "o", "steps_done": steps, "place": place, "vehicle": None} for steps, place in parts]
    assert is_rightly_blocked(order, route, views, VERTICES) == is_right


@pytest.mark.parametrize(
    ("attempts", "is_once"),
    [
        ("1 saw done, 2 mill aborted, 2 mill done", True),
        ("1 saw done, 2 mill done, 2 mill done", False),
        ("1 saw done, 2 mill aborted", False),
        ("1 saw done, 2 mill running", False),
        ("2 mill done, 1 saw done", False),
        ("1 saw done, 2 saw done", False),
    ],
)
def test_each_step_must_be_completed_once_in_turn_and_in_its_cell(attempts, is_once):
    operations = [
        {"part": "o.1", "step": int(step), "vertex": vertex, "state": state, "start": start}
        for start, (step, vertex, state) in enumerate(map(str.split, attempts.split(",")))
    ]
    assert is_made_once({"quantity": 1}, [["saw"], ["mill"]], operations) == is_once
    assert not is_made_once({"quantity": 2}, [["saw"], ["mill"]], operations)


def test_memory_may_fill_and_swing_but_not_creep():
    settled_mb = [200 + min(n, 900) / 20 + n % 100 / 10 for n in range(3000)]
    assert flatness(TWIN, settled_mb).met
    assert not flatness(TWIN, [mb + 0.0025 * n for n, mb in enumerate(settled_mb)]).met
    assert not flatness("gateway s1", [50 + 0.0006 * n for n in range(3000)]).met
