"""The independent check notices each broken rule."""

import numpy as np
import pytest
from msgspec.structs import replace
from smcn_twin.planning.schedule.verify import faults

from smcn_twin.files.fjs import parse_fjs
from smcn_twin.planning.problem import Schedule

PROBLEM = parse_fjs("2 2\n2 1 1 4 1 2 2\n1 2 1 3 2 0", "shop").problem
SCHEDULE = Schedule(np.array([0, 1, 2]), np.array([0.0, 4.0, 4.0]), 7.0, 0.0)


def test_a_feasible_schedule_has_no_faults():
    assert faults(PROBLEM, SCHEDULE) == []
    assert faults(PROBLEM, Schedule(np.array([0, 1, 3]), SCHEDULE.start, 6.0, 0.0)) == []


@pytest.mark.parametrize(
    ("in_problem", "in_schedule", "fault"),
    [
        ({}, {"mode": [0, 1]}, "2 modes"),
        ({}, {"mode": [0, 2, 2]}, "not one of its own"),
        ({}, {"start": [0, np.nan, 4]}, "starts at nan"),
        ({}, {"start": [0, 3, 4]}, "job 0 is there only at 4"),
        ({}, {"start": [0, 4, 3]}, "machine 0 has operation 0 until 4"),
        ({}, {"mode": [0, 1, 3], "start": [0, 4, 5]}, "machine 1 has operation"),
        ({}, {"makespan": 6}, "the makespan is 7"),
        ({"available": [0, 5]}, {}, "machine 1 is not available until 5"),
        ({"release": [0, 5]}, {}, "job 1 is there only at 5"),
        ({"due": [5, 5], "weight": [1, 3]}, {}, "the tardiness is 7"),
        ({"travel": [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}, {}, "job 0 is there only at 5"),
        ({"travel": [[0, 0, 2], [0, 0, 0], [0, 0, 0]]}, {}, "the makespan is 9"),
        ({"travel": [[0, 0, 0], [6, 0, 0], [0, 0, 0]], "origin": [2, 1]}, {}, "job 1 is there only at 6"),
    ],
)
def test_each_broken_rule_is_named(in_problem, in_schedule, fault):
    problem = replace(PROBLEM, **{name: np.array(value) for name, value in in_problem.items()})
    schedule = replace(SCHEDULE, **{name: np.array(value) for name, value in in_schedule.items()})
    assert fault in "; ".join(faults(problem, schedule))
