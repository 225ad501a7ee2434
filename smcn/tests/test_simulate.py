"""`smcn simulate` and `smcn train`, as a user runs them."""

import json
from xml.etree import ElementTree

import pytest
from scipy import stats
from typer.testing import CliRunner

from smcn.cli import app
from smcn.plants import STARTER, TEST_BED
from smcn_twin.dispatch.policies import make_policy
from smcn_twin.errors import InfeasibleError, InputError
from smcn_twin.files.plant import load_plant
from smcn_twin.simulate.planned import follow_plans
from smcn_twin.simulate.scenario import Failure, Scenario, arrivals, negotiate

SHOP = STARTER / "plant.toml"


def smcn(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def figures(*arguments):
    return json.loads(smcn("simulate", *arguments, "--json"))["policies"]


def texts(chart):
    return {each.text for each in ElementTree.parse(chart).iter()}


def test_one_part_is_as_late_as_a_hand_calculation_says(tmp_path):
    (tmp_path / "orders.csv").write_text("id,product,quantity,due\nA,bracket,1,100\n")
    # The cart drives 15 m to the warehouse, and 8, 10 and 18 m with the part. Handling takes 20 s.
    expected = 15 + 36 + 3 * 20 + 120 + 240 - 100
    found = figures(SHOP, "--orders", tmp_path / "orders.csv", "--policy", "ef,spt", "--seeds", "7")
    assert [(each["mean_tardiness"], each["interval"]) for each in found.values()] == [(expected, None)] * 2


@pytest.mark.parametrize("policy", ["ef", "twin"])
def test_failures_that_overlap_last_until_the_last_repair(policy):
    def makespan(*failures):
        options = [word for failure in failures for word in ("--fail", f"saw1:{failure}")]
        found = figures("N1", "--plant", SHOP, "--policy", policy, "--seeds", "0", *options)
        return found[policy]["mean_makespan"]

    assert makespan("1:20", "10:4991") == makespan("1:5000", "10:20") == makespan("1:5000") > 5000


def test_the_scenarios_are_the_papers():
    batches = arrivals(Scenario(load_plant(TEST_BED), 20, (10, 10)), 0)
    assert [(at, len(orders), {each.urgent for each in orders}) for at, orders in batches] == [
        (0, 20, {False}),
        (50, 10, {True}),
        (100, 10, {True}),
    ]
    assert batches[0] == arrivals(Scenario(load_plant(TEST_BED)), 0)[0]


def test_policies_share_their_seeds_and_intervals_are_paired(tmp_path):
    found = figures("N20U0", "--policy", "dqn,random", "--seeds", "0-4,9", "--chart", tmp_path / "chart.svg")
    paired = stats.ttest_rel(found["random"]["tardiness"], found["dqn"]["tardiness"]).confidence_interval()
    assert found["random"]["difference_interval"] == pytest.approx(list(paired))
    assert paired.low > 0
    assert figures("N20U0", "--policy", "random", "--seeds", "9")["random"]["tardiness"] == [
        found["random"]["tardiness"][-1]
    ]
    assert texts(tmp_path / "chart.svg") >= {"dqn", f"{found['random']['mean_tardiness']:.1f}"}


def test_the_number_of_processes_changes_nothing():
    arguments = "N4U2", "--policy", "sq,random", "--mtbf", 60, "--repair", 20
    table = smcn("simulate", *arguments, "--workers", 2)
    assert table == smcn("simulate", *arguments, "--workers", 1)
    assert "against sq" in table


def test_the_twin_moves_the_work_of_a_failed_machine_and_the_baseline_waits_for_it():
    scenario = Scenario(load_plant(TEST_BED), 12, failures=(Failure("mill2", 10, 1000),))
    twin, baseline = (follow_plans(scenario, 0, reconfigures).result for reconfigures in (True, False))
    alone = negotiate(scenario, 0, make_policy("ef")).result
    assert max(twin.makespan_s, alone.makespan_s) < 400 < 1010 < baseline.makespan_s


@pytest.mark.parametrize("policy", ["ef", "twin"])
def test_a_run_that_cannot_end_says_so(policy):
    with pytest.raises(InfeasibleError, match="with seed 0, 2 of 2 parts are never finished"):
        smcn("simulate", "N2", "--plant", SHOP, "--policy", policy, "--fail", "saw1:5:never")


def test_training_is_repeatable_and_its_weights_can_be_used(tmp_path):
    arguments = "train", "--scenarios", "N20", "--episodes", 10, "--out"
    report = json.loads(smcn(*arguments, tmp_path / "a.json", "--chart", tmp_path / "curve.svg", "--json"))
    assert [point["episode"] for point in report["curve"]] == list(range(11))
    assert report["mean_tardiness"] < report["curve"][0]["mean_tardiness"]
    assert "earliest finish" in texts(tmp_path / "curve.svg")
    smcn(*arguments, tmp_path / "b.json")
    smcn(*arguments, tmp_path / "paper.json", "--reward", "paper")
    a, b, paper = (
        json.loads((tmp_path / f"{name}.json").read_text())["layers"] for name in ("a", "b", "paper")
    )
    assert a == b != paper
    run = "N20", "--policy", "dqn", "--seeds", "0-1"
    assert figures(*run, "--weights", tmp_path / "a.json") != figures(*run)


def test_training_makes_the_weights_that_its_plant_names(tmp_path):
    plant, weights = tmp_path / "plant.toml", tmp_path / "weights.json"
    plant.write_text(
        SHOP.read_text().replace("\n[negotiation]", '\n[negotiation]\nweights = "weights.json"\n')
    )
    with pytest.raises(InputError, match=r"weights\.json"):
        load_plant(plant)
    smcn("train", plant, "--scenarios", "N3", "--episodes", 1, "--out", weights)
    assert load_plant(plant).negotiation.weights.layers


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate busy", "is not a scenario"),
        ("simulate N0", "has 0 parts"),
        ("simulate N900U200", "from 1 to 1,000"),
        ("simulate N5 --policy fifo", "--policy: 'fifo' is not one of"),
        ("simulate N5 --seeds 9-3", "rising range"),
        ("simulate N5 --seeds 1000000000", "nine digits"),
        ("simulate N5 --seeds 0-999999999", "limit"),
        ("simulate N5 --fail lathe9:1:2", "no device 'lathe9'"),
        ("simulate N5 --fail lathe1:5", "DEVICE:AT:REPAIR"),
        ("simulate N5 --fail lathe1:-5:1", "--fail"),
        ("simulate N5 --mtbf 100", "goes with --repair"),
        ("simulate N5 --mtbf 0 --repair 1", "at least"),
        ("simulate N5 --chart absent/chart.svg", "cannot be written"),
        ("simulate absent.toml", "absent.toml"),
        ("train --episodes 0", "--episodes"),
        ("train --reward praise", "--reward"),
        ("train --out absent/weights.json", "cannot be written"),
        ("simulate N5 --fail mill1:1e12:5", "past the limit of a year"),
        ("simulate N5 --fail mill1:0:1e7 --mtbf 100 --repair 1", "over 100,000 random failures"),
        ("train --urgent-every 1e9", "past the limit of a year"),
        ("simulate a.toml --plant b.toml", "not with another plant file"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause):
    with pytest.raises(InputError, match=cause):
        smcn(*arguments.split())
