"""The what-if analyses from Python. The tests of the command cover their tables."""

import dataclasses

import numpy as np
import pytest

from baselines.comparison import Entry, Plan, compare, compare_many
from baselines.suite import run_suite
from stochmatch_env import Instance, StochMatchError

STAR = Instance([(0, 1), (0, 2)], [4, 2], 0.5, name="star")
PLAN = Plan([Entry("greedy-weight")], defaults=False, deadlines=2, prob_factor=2)


def test_they_agree_with_the_closed_forms():
    first, second = compare_many([STAR, STAR], PLAN, outcomes=[[False, True], None], workers=1)
    assert [(row["deadline"], row["mean"]) for row in first.deadlines] == [(1, 2), (2, 2.5), (None, 2.5)]
    assert first.backtest == [{"policy": "greedy-weight", "expected": 2.5, "earned": 2}]
    assert (first.calibration[0]["matched"], first.misjudged[0]["mean"]) == (0.5, 4)
    assert second == dataclasses.replace(first, backtest=[], calibration=[])
    assert compare(STAR, PLAN, outcomes=[0, 1]) == first


def test_a_kept_result_serves_any_what_if(tmp_path):
    (plain,) = compare_many([STAR], dataclasses.replace(PLAN, deadlines=None, prob_factor=None), keep=tmp_path)
    (asked,) = compare_many([STAR], PLAN, keep=tmp_path)
    assert (len(plain.deadlines), len(asked.deadlines), len(list(tmp_path.iterdir()))) == (0, 3, 1)


@pytest.mark.parametrize("outcomes", [[[0.5, 0.5]], [[1]], [1, 0], [], [["yes", "no"]]])
def test_outcomes_that_do_not_fit_are_refused(outcomes):
    with pytest.raises(StochMatchError, match="outcomes"):
        compare_many([STAR], PLAN, outcomes=outcomes)


@pytest.mark.parametrize("bad", [{"deadlines": 0}, {"deadlines": [1, 2]}, {"prob_factor": 0}, {"prob_factor": "2"}])
def test_a_senseless_what_if_is_refused(bad):
    with pytest.raises(StochMatchError, match=next(iter(bad))):
        Plan(**bad)


def test_two_entries_of_one_name_keep_their_own_arguments():
    entries = [Entry("unattenuated", {"y": np.array(y)}) for y in ([1.0, 0.0], [0.0, 1.0])]
    result = compare(STAR, Plan(entries, defaults=False, episodes=10), outcomes=[True, True])
    assert [row["earned"] for row in result.backtest] == [4, 2]


def test_a_suite_takes_none():
    with pytest.raises(StochMatchError, match="a suite takes no"):
        run_suite("v1-quick", PLAN)
