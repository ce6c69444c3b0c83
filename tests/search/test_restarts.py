"""A budget that is shared among restarts, each from a new start."""

import numpy as np
import pytest

import wdn_gym
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner, trace_of

FOS = wdn_gym.load("FOS")


def run(spec, budget, seeds=range(8)):
    return Runner(FOS, method_for(spec, FOS), seeds, budget=budget).run()


@pytest.mark.parametrize("method", ["anneal", "pretrained", "forecast:start=sized"])
def test_the_first_part_is_a_whole_short_run_and_later_ones_only_gain(method):
    short = run(f"{method}:restart_after=0", 300)
    long = run(f"{method}:restart_after=280", 1200)  # Four restarts of 300.
    assert long.evaluations.tolist() == [1200] * 8
    assert [trace_of(long, lane).curve[49] for lane in range(8)] == short.scores()[0].round(2).tolist()  # At a quarter.
    assert (long.scores()[0] <= short.scores()[0]).all()
    assert (long.scores()[0] < short.scores()[0]).any()
    assert FOS.evaluate_many(long.designs())["cost"] == pytest.approx(long.scores()[0])


def test_each_restart_cools_from_its_own_heat_to_the_same_end():
    search = run("anneal:restart_after=1000", 4000)
    for part, heat in enumerate([1, 16, 4, 1]):
        temperatures = np.array(trace_of(search, 0).controls)[5 * part + 1 : 5 * part + 5, 0] / (
            search.scores()[0][0] / 58
        )
        assert temperatures == pytest.approx(np.geomspace(0.5 * heat, 0.007, 6)[2:], rel=0.15)


def test_a_lane_gives_what_it_gives_alone():
    together = run("pretrained:restart_after=150", 500)
    assert run("pretrained:restart_after=150", 500, [5]).designs()[0].tolist() == together.designs()[5].tolist()


@pytest.mark.parametrize("length", [1, 3, 10])
def test_restarts_too_short_for_a_start_still_spend_the_budget_exactly(length):
    assert run(f"anneal:restart_after={length}", 47).evaluations.tolist() == [47] * 8


def test_a_run_against_the_clock_comes_to_an_end():
    search = Runner(FOS, method_for("anneal:restart_after=300", FOS), range(2), budget=2**60).run(seconds=0.5)
    assert search.done.all()
    assert search.scores()[1].tolist() == [0, 0]


def test_only_the_sized_start_has_restarts():
    plain, asked = (run(f"anneal:start=largest:restart_after={length}", 400) for length in (0, 100))
    assert plain.designs().tolist() == asked.designs().tolist()


@pytest.mark.parametrize("length", [-1, 2.5, "soon"])
def test_a_bad_length_is_refused(length):
    with pytest.raises(wdn_gym.InputError, match="restart_after"):
        wdn_gym.solve("TLN", f"anneal:restart_after={length}")
