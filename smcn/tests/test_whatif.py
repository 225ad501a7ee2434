"""What-if studies, on local cores and on a Dask cluster."""

import json
import os
import signal
import sys
from math import exp
from pathlib import Path
from statistics import mean

import pytest

import smcn
from conftest import give_up
from smcn.cli import main
from smcn.scheduling import runners
from smcn.scheduling.study import poisson_trials

ROOT = Path(__file__).parents[2]
SHOP, PLAN = ROOT / "examples" / "shop-8x8" / "shop.fjs", ROOT / "examples" / "shop-8x8" / "plan.json"
RANDOM = {"fail": "random", "mtbf": 60, "repair": 6, "crews": 1, "runs": 60, "iterations": 300, "seed": 3}


@pytest.fixture
def line(tmp_path):
    """One job. Machine 1 has no stand-in, 2 has the slower 3, and 4 is idle."""
    (tmp_path / "line.fjs").write_text("1 4\n2 1 1 5 2 2 5 3 7")
    return tmp_path / "line.fjs"


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "orders.csv").write_text("id,product,quantity\na,bracket,5\n")
    file = ROOT / "smcn" / "plants" / "starter" / "plant.toml"
    return {"file": file, "orders": tmp_path / "orders.csv", "iterations": 50}


@pytest.fixture
def cluster():
    try:
        from distributed import LocalCluster
    except ImportError:
        give_up("needs Dask: pip install 'dask[distributed]'")
    # The scheduler's own pages would otherwise take port 8787.
    settings = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=settings
    ) as cluster:
        yield cluster


def test_each_machine_is_ranked_by_its_loss(line):
    study = smcn.whatif(line, iterations=20)
    assert [one.machine for one in study.ranking] == [1, 2, 3, 4]
    assert [one.mean_loss for one in study.ranking] == pytest.approx([1, 1 - exp(-0.2), 0, 0])
    assert [case.makespan for case in study.cases] == [None, 12, 10, 10]
    assert "only on machine 1" in study.cases[0].reason


def test_pairs_share_one_crew(line):
    steps = []
    terms = {"at": 6, "repair": 3, "crews": 1, "iterations": 20}
    study = smcn.whatif(line, fail="pairs", **terms, progress=lambda *step: steps.append(step))
    makespans = {tuple(failure.machine for failure in case.failures): case.makespan for case in study.cases}
    assert makespans == {(1, 2): 13, (1, 3): 10, (1, 4): 10, (2, 3): 14, (2, 4): 13, (3, 4): 10}
    assert steps == [(done, 6) for done in range(1, 7)]


def test_random_failures_are_a_poisson_process():
    counts = [len(trial.failures) for trial in poisson_trials(range(8), 100, 25, 4000, 0)]
    assert mean(counts) == pytest.approx(2, rel=0.05)
    assert counts.count(0) / len(counts) == pytest.approx(exp(-2), rel=0.1)


def test_the_losses_of_a_random_run_add_up():
    study = smcn.whatif(SHOP, PLAN, **RANDOM)
    assert max(len(case.failures) for case in study.cases) > 3
    for case in study.cases:
        assert sum(failure.loss for failure in case.failures) == pytest.approx(1 - case.resilience)
        assert case.resilience == pytest.approx(exp(1 - case.makespan / 25))


def test_a_machine_that_is_lost_stays_lost(line):
    study = smcn.whatif(line, fail="random", mtbf=10, runs=50, iterations=20)
    both = [case for case in study.cases if {2, 3} <= {failure.machine for failure in case.failures}]
    assert both
    assert all(case.makespan is None for case in both)


def test_a_plant_with_orders(plant):
    ranking = smcn.whatif(**plant).ranking
    assert (ranking[0].machine, ranking[0].mean_loss) == ("saw1", 1)
    study = smcn.whatif(**plant, fail="random", mtbf=1000, repair=200, crews=1, runs=20)
    assert 0 < study.mean_resilience < 1
    assert all(case.reason is None for case in study.cases)


def test_a_cluster_gives_the_same_results_even_if_a_worker_dies(cluster, plant):
    local, address = smcn.whatif(SHOP, PLAN, **RANDOM), cluster.scheduler_address
    assert smcn.whatif(SHOP, PLAN, **RANDOM, cluster=address) == local
    assert smcn.whatif(**plant, cluster=address) == smcn.whatif(**plant)

    # The worker that holds the study's shared input is the one whose loss hurts most.
    killed = []

    def kill(done, total):
        if done == 1:
            shared = next(task for task in list(cluster.scheduler.tasks.values()) if task.dependents)
            for holder in list(shared.who_has):
                killed.append(cluster.workers[holder.name].process.process)
                os.kill(killed[-1].pid, signal.SIGKILL)

    assert smcn.whatif(SHOP, PLAN, **RANDOM, cluster=address, progress=kill) == local
    assert killed


def test_a_cluster_without_workers(cluster, monkeypatch, line):
    monkeypatch.setattr(runners, "CLUSTER_TIMEOUT_S", 2)
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    with pytest.raises(smcn.InputError, match="the scheduler has no workers"):
        smcn.whatif(line, cluster=cluster.scheduler_address)


def test_without_dask_one_line_says_how_to_get_it(monkeypatch, line):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(smcn.InputError, match=r"pip install 'dask\[distributed\]'"):
        smcn.whatif(line, cluster="unused")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"fail": "all"}, "--fail: 'all' is not one of"),
        ({"runs": 5}, "--runs: does not go with --fail each"),
        ({"fail": "random", "at": 1}, "--at: does not go with --fail random"),
        ({"fail": "random", "mtbf": 0}, "--mtbf: .* give at least 2"),
        ({"repair": -1}, "--repair: -1 is not a number"),
    ],
)
def test_bad_arguments(terms, message):
    with pytest.raises(smcn.InputError, match=message):
        smcn.whatif(SHOP, PLAN, **terms)


def test_the_command(monkeypatch, capfd, line):
    def output(*flags):
        monkeypatch.setattr(sys, "argv", ["smcn", "whatif", str(line), "--repair", "1", *flags])
        with pytest.raises(SystemExit, match="0"):
            main()
        return capfd.readouterr().out

    assert "0.9048 if 1 at 0 fails: makespan 11" in output()
    assert [case["makespan"] for case in json.loads(output("--json"))["cases"]] == [11, 10, 10, 10]
