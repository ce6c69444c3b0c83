"""The steps of `pretrained` that go to a reroute by rule, and the reroutes of `anneal`."""

import functools

import numpy as np
import pytest
from support import needs_shared

import wdn_gym
from wdn_agents.agent import SHIPPED, load_agent
from wdn_gym import Search
from wdn_gym.search.choices import Scored
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner, trace_of


@functools.cache
def pescara():
    return wdn_gym.load("PES")


def run(spec, seeds=range(8)):
    return Runner(pescara(), method_for(spec, pescara()), seeds, budget=300).run()


def share_of_reroutes(spec):
    search = run(spec)
    usage = sum(np.array(trace_of(search, lane).usage).sum(axis=0) for lane in range(search.lanes))
    return usage[list(dict.fromkeys(search.heuristics)).index("reroute")] / usage.sum()


@needs_shared
def test_ventures_give_more_of_the_steps_to_reroutes():
    none, some, most = (share_of_reroutes(f"pretrained:ventures={share}") for share in (0, 0.4, 1))
    assert 4 * none < 2 * some < most


@needs_shared
def test_without_ventures_the_agent_plays_as_it_was_trained():
    agent = method_for(SHIPPED / "pretrained", pescara())
    assert run("pretrained:ventures=0").designs().tolist() == run(agent).designs().tolist()


@needs_shared
def test_a_venture_that_no_heuristic_answers_is_left_to_the_agent():
    search = run("pretrained:ventures=1:heuristics=classic")
    assert search.evaluations.tolist() == [300] * 8
    assert pescara().evaluate_many(search.designs())["cost"] == pytest.approx(search.scores()[0])


@needs_shared
def test_ventures_do_not_depend_on_how_a_run_is_cut_into_steps():
    whole = run("pretrained")
    search = Search(
        pescara(), 8, heuristics=whole.heuristics, acceptance="paced", start="sized", budget=300, offers=True
    )
    search.reset(range(8))
    layers = load_agent(SHIPPED / "pretrained").layers
    while not search.done.all():
        search.step(Scored(layers, 7, 0.4))
    assert search.designs().tolist() == whole.designs().tolist()


@needs_shared
def test_anneal_reroutes_more_often_for_a_larger_weight():
    assert share_of_reroutes("anneal:reroutes=1") < 0.7 * share_of_reroutes("anneal:reroutes=8")


@pytest.mark.parametrize(
    "spec",
    [
        "pretrained:ventures=1.5",
        "pretrained:ventures=-1",
        "pretrained:ventures=many",
        "anneal:reroutes=0",
        "anneal:reroutes=many",
    ],
)
def test_a_bad_share_or_weight_is_named(spec):
    with pytest.raises(wdn_gym.InputError, match=spec.split(":")[1].split("=")[0]):
        method_for(spec, wdn_gym.load("HAN"))


def test_ventures_dwindle_where_reroutes_keep_failing():
    town = wdn_gym.RandomProblems(20, 300, equipped=0.3).numbered(508)  # Its pipes can only be duplicated.
    search = Runner(town, method_for("pretrained:ventures=1", town), range(4), budget=1000).run()
    reroutes = sum(
        np.array(trace_of(search, lane).usage)[:, -1] for lane in range(4)
    )  # In each twentieth. The start takes five.
    assert reroutes[-5:].sum() < 0.8 * reroutes[5:10].sum()
