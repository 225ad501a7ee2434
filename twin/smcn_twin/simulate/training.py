"""Trains the Q-network on the agents that gateways run."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from smcn_twin.arrays import Floats
from smcn_twin.dispatch.dqn import Network, shortlist
from smcn_twin.dispatch.policies import Choice, Policy, make_policy
from smcn_twin.dispatch.routes import Routes
from smcn_twin.model.briefing import handbook_of
from smcn_twin.model.negotiation import Weights
from smcn_twin.simulate.learner import Learner
from smcn_twin.simulate.rewards import Earnings, Reward
from smcn_twin.simulate.scenario import Scenario, negotiate

FIRST_SEED = 10**9
"""Training and its checks draw their runs from here up, and `smcn simulate` takes only seeds below."""
USUAL_CHOICES, MOST_USUAL_EPISODES = 84_000, 5000
CHECKS = 10
CHECK_RUNS = 45
EXPLORATION = 0.5, 0.05
RATE = 2e-3, 2e-4
"""At the start and at the end."""
CHOICES_AN_UPDATE = 2


class Point(NamedTuple):
    """Of the learning curve."""

    episode: int
    tardiness_s: float
    """The mean over the check's runs, which are the same each time and are never learnt from."""


class Training(NamedTuple):
    weights: Weights
    """As at the end. The best point of the curve may only have been the luckiest."""
    curve: list[Point]
    earliest_finish_s: float
    """That rule's mean tardiness on the same runs."""


def usual_episodes(scenarios: Sequence[Scenario]) -> int:
    """As many as hold USUAL_CHOICES, so that a plant with long routes does not take many times as long."""
    steps = fmean(len(product.route) for product in scenarios[0].plant.products.values())
    parts = fmean(each.parts + sum(each.urgent) for each in scenarios)
    return max(CHECKS, min(MOST_USUAL_EPISODES, round(USUAL_CHOICES / steps / parts)))


def train(
    scenarios: Sequence[Scenario],
    episodes: int,
    reward: Reward = "delay",
    seed: int = 0,
    progress: Callable[[int, Sequence[Point]], None] = lambda episode, curve: None,
) -> Training:
    """An episode is one run of one of the scenarios, which share a plant."""
    handbook, dice = handbook_of(scenarios[0].plant), np.random.default_rng(seed)
    routes = Routes(handbook)
    stages = [stage for route in handbook.routes for stage in routes.stages(route) or ()]
    unit_s = fmean(stage.mean_s for stage in stages) or 1.0
    learner = Learner(dice, max(len(stage.machines) for stage in stages))
    runs = min(CHECK_RUNS, max(len(scenarios), episodes // 25))
    curve: list[Point] = []
    for episode in range(episodes + 1):
        if episode:
            done = episode / episodes
            scenario, run_seed = (
                scenarios[episode % len(scenarios)],
                int(dice.integers(2 * FIRST_SEED, 2**62)),
            )
            exploration = float(np.interp(done, (0, 0.5), EXPLORATION))
            count = _play(learner, dice, exploration, scenario, run_seed, reward, unit_s)
            for _ in range(-(-count // CHOICES_AN_UPDATE)):
                learner.learn(float(np.interp(done, (0, 1), RATE)))
        if episode * CHECKS // episodes != (episode - 1) * CHECKS // episodes:
            weights = learner.average.weights(f"{episode} episodes, reward {reward}, seed {seed}")
            curve.append(Point(episode, _check(scenarios, runs, Network.of(weights).choose)))
        progress(episode, curve)
    return Training(weights, curve, _check(scenarios, runs, make_policy("ef")))


def _check(scenarios: Sequence[Scenario], runs: int, policy: Policy) -> float:
    return fmean(
        negotiate(scenarios[run % len(scenarios)], FIRST_SEED + run, policy).result.tardiness_s
        for run in range(runs)
    )


def _play(
    learner: Learner,
    dice: np.random.Generator,
    exploration: float,
    scenario: Scenario,
    seed: int,
    reward: Reward,
    unit_s: float,
) -> int:
    """Run an episode and remember its choices. Each leads to the next about the same part."""
    made: list[tuple[Choice, Floats, int]] = []

    def explore(choice: Choice) -> int:
        near, rows = shortlist(choice)
        is_random = dice.random() < exploration
        index = int(dice.integers(len(rows)) if is_random else learner.network.values(rows).argmax())
        made.append((choice, rows, index))
        return int(near[index])

    earnings = Earnings(negotiate(scenario, seed, explore), reward, unit_s)
    later: dict[int, tuple[Choice, Floats]] = {}
    for choice, rows, index in reversed(made):
        following, its_rows = later.get(choice.task.ticket, (None, None))
        learner.remember(rows[index], earnings.of(choice, following), its_rows)
        later[choice.task.ticket] = choice, rows
    return len(made)
