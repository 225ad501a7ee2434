"""The rules, the network, its weights and its learning."""

import json
import random
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from smcn_twin.dispatch.dqn import Network, features, shipped_weights
from smcn_twin.dispatch.messages import Bid, Task
from smcn_twin.dispatch.policies import Choice, make_policy
from smcn_twin.dispatch.routes import Means, Stage
from smcn_twin.errors import InputError
from smcn_twin.files.plant import load_plant
from smcn_twin.files.weights import load_weights
from smcn_twin.model.briefing import Handbook, handbook_of
from smcn_twin.model.negotiation import FEATURES
from smcn_twin.simulate.learner import HUBER, Learner, gradients


def choice_of(*loads, pace=1.0):
    """A load is a bid's process_s, queue, work_s and ahead_s."""
    bids = [
        Bid(f"m{n}", "1", pace * process_s, queue, pace * work_s, 0, pace * ahead_s, 2)
        for n, (process_s, queue, work_s, ahead_s) in enumerate(loads)
    ]
    stage = Stage({bid.machine: Means("1", bid.process_s, pace) for bid in bids}, pace * 20, pace * 20, 1.0)
    return Choice(Task(1, "r", 0, "warehouse", due=pace * 90), stage, bids, [pace] * len(bids), 0.0, 0)


def test_each_rule_takes_its_own_best():
    choice = choice_of((30, 1, 50, 50), (5, 4, 80, 80), (40, 2, 20, 20), (20, 3, 60, 10))
    assert [make_policy(name)(choice) for name in ("sq", "spt", "sr", "ef")] == [0, 1, 2, 3]
    chance = make_policy("random")
    assert {chance(choice) for _ in range(50)} == {0, 1, 2, 3}


@pytest.mark.parametrize("count", [1, 2, 9, 100])
def test_the_network_takes_any_number_of_machines_in_any_order_at_any_pace(count):
    rng, policy = random.Random(count), make_policy("dqn")
    loads = [(rng.uniform(18, 28), 3, work_s := rng.uniform(40, 70), work_s) for _ in range(count - 1)]
    for pace in (1.0, 3600.0):
        place = rng.randrange(count)
        choice = choice_of(*loads[:place], (16, 0, 0, 0), *loads[place:], pace=pace)
        assert features(choice).shape == (count, FEATURES)
        assert policy(choice) == place
    close = [(rng.uniform(14, 28), 1, work_s := rng.uniform(10, 15), work_s) for _ in range(count)]
    winner = policy(choice_of(*close))
    assert policy(choice_of(*reversed(close), pace=3600.0)) == count - 1 - winner


def test_only_the_network_needs_numpy():
    code = (
        "import sys, smcn_twin.dispatch.agents as a; a.make_policy('ef'); print('numpy' in sys.modules);"
        "a.make_policy('dqn'); print(*{'numpy', 'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "numpy"]


def test_the_gradients_are_those_of_the_loss():
    dice = np.random.default_rng(0)
    network, rows, targets = Learner(dice, 3).network, dice.normal(size=(9, FEATURES)), dice.normal(0, 3, 9)

    def loss():
        error = abs(network.values(rows) - targets)
        return np.where(error < HUBER, error**2 / 2, HUBER * (error - HUBER / 2)).mean()

    arrays = [array for layer in network.layers for array in layer]
    for array, slope in zip(arrays, gradients(network, rows, targets), strict=True):
        way, before = dice.normal(size=array.shape) * 1e-7, loss()
        array += way
        assert loss() - before == pytest.approx((slope * way).sum(), rel=1e-3)


def test_the_learner_values_a_choice_by_the_best_that_follows_it():
    learner, (first, good, bad) = Learner(np.random.default_rng(0), 2), np.eye(FEATURES)[:3]
    learner.remember(first, -1.0, np.array([bad, good]))
    learner.remember(good, -0.5, None)
    learner.remember(bad, -2.0, None)
    for _ in range(450):
        learner.learn(3e-3)
    assert learner.network.values(np.array([first, good, bad])) == pytest.approx([-1.5, -0.5, -2], abs=0.05)


def test_weights_reach_a_gateway_from_the_plant_file(tmp_path):
    weights = Learner(np.random.default_rng(1), 3).network.weights()
    (tmp_path / "own.json").write_bytes(msgspec.json.encode(weights))
    (tmp_path / "plant.toml").write_text('format = 1\n[negotiation]\nmode = "always"\nweights = "own.json"\n')
    wire = msgspec.json.encode(handbook_of(load_plant(tmp_path / "plant.toml")))
    terms = msgspec.json.decode(wire, type=Handbook).plant.negotiation
    assert (terms.mode, terms.policy, terms.weights) == ("always", "dqn", weights)
    assert Network.of(weights).weights() == weights


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('mode = "sometimes"', "negotiation.mode: must be"),
        ('policy = "fifo"', "negotiation.policy: must be"),
        ("window_s = 0", "negotiation.window_s: must be"),
        ('weights = "absent.json"', "absent.json"),
    ],
)
def test_bad_terms_are_refused(tmp_path, line, cause):
    (tmp_path / "plant.toml").write_text(f"format = 1\n[negotiation]\n{line}\n")
    with pytest.raises(InputError, match=cause):
        load_plant(tmp_path / "plant.toml")


def test_damaged_weights_are_refused(tmp_path):
    good, path = shipped_weights(), tmp_path / "weights.json"
    last = good.layers[-1]
    for content, cause in [
        (b"\x80\x04\x95 a pickle", "weights.json"),
        (msgspec.json.encode(good)[:-9], "is not a file that smcn train has written"),
        (json.dumps({"format": 2, "other": 1}).encode(), "format: is 2"),
        (replace(good, layers=()), "one output"),
        (replace(good, layers=good.layers[1:]), rf"layers\[1\]: needs {FEATURES} rows"),
        (replace(good, layers=(*good.layers[:-1], replace(last, biases=(1e300,)))), "beyond"),
    ]:
        path.write_bytes(content if isinstance(content, bytes) else msgspec.json.encode(content))
        with pytest.raises(InputError, match=cause):
            load_weights(path)
