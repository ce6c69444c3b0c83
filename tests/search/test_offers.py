"""Offers: their forecasts against EPANET, and their masks and rewards against arithmetic."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wdn_gym
from wdn_gym import Improving, Penalty, Search

PRICE = 1e4
STRICT = Improving(penalty=Penalty(per_violation=PRICE))


def unsquashed(feature):
    return np.sign(feature) * ((1 - abs(feature.astype(float))) ** -2 - 1)


def forecast_and_true_violations(problem, design, heuristics):
    search = Search(problem, 4, heuristics=heuristics, acceptance="all", engine="epanet", offers=True)
    search.reset(range(4), [design] * 4)
    allowed = search.action_masks
    return search.offer_state.records["point"]["violation"][:4][allowed], problem.evaluate_many(
        search.offers()[allowed]
    )["violation"]


@settings(max_examples=15)
@given(st.integers(8, 60), st.integers(0, 10**6), st.integers(0, 1))
def test_in_a_branched_network_the_forecast_is_exact(nodes, seed, pumps):
    made = wdn_gym.generate(nodes, seed, loops=0, sources=1, expansion=False, pumps=pumps)
    forecast, truth = forecast_and_true_violations(made.problem, made.feasible_design, ["step_some*20"])
    darcy = made.problem.network.headloss == "D-W"  # Its friction factor is taken at one Reynolds number.
    assert forecast == pytest.approx(truth, rel=0.3 if darcy else 1e-3, abs=1 if darcy else 0.01)


@pytest.mark.parametrize("options", [{}, {"pumps": 1}, {"valves": 2}, {"expansion": True}], ids=str)
def test_in_looped_networks_the_forecast_of_a_step_is_close(options):
    errors = []
    for seed in range(6):
        problem = wdn_gym.generate(60, seed, **{"loops": 0.3, "expansion": False} | options).problem
        forecast, truth = forecast_and_true_violations(
            problem, wdn_gym.solve(problem, budget=300).design, ["step_one*40"]
        )
        errors += list((abs(forecast - truth) / (truth + 0.05))[(truth > 0) | (forecast > 0)])
    assert len(errors) > 50
    assert np.median(errors) < 0.1


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_masks_and_features_follow_from_the_offers(engine):
    problem = wdn_gym.load("HAN")
    search = Search(problem, acceptance=STRICT, engine=engine, offers=True)
    search.reset([0])
    rng = np.random.default_rng(0)
    for step in range(150):
        lane, offers = search.lane(0), search.offers()[0].copy()
        scores = problem.evaluate_many(offers)
        unit = 0.1 * lane.best.cost / 34 + 0.02 * PRICE * lane.current.violation
        allowed = (offers != lane.current.design).any(axis=1) & (scores["cost"] <= lane.current.objective)
        assert search.action_masks[0].tolist() == allowed.tolist() or search.action_masks.sum() == 1 > allowed.sum()
        change = unit * unsquashed(search.offer_features()["cost"][0])
        assert change == pytest.approx(scores["cost"] - lane.current.cost, rel=1e-3, abs=1)
        action = rng.integers(9)  # Masked or not.
        search.step(np.array([action]))
        assert search.designs("trial")[0].tolist() == offers[action].tolist()
        assert search.evaluations[0] == step + 2


def test_one_offer_is_allowed_even_when_none_changes_anything():
    env = gymnasium.make("WDN/TLN-v1", heuristics=["swap", "shuffle"], start="largest")
    assert env.reset(seed=0)[1]["action_mask"].tolist() == env.unwrapped.action_masks().tolist() == [True, False]


def test_drafting_offers_solves_nothing():
    search = Search(
        wdn_gym.load("HAN"), heuristics="guided", acceptance="paced", start="sized", budget=300, offers=True
    )
    search.hydraulics.worker().net.layout.row_demand[:] = np.nan  # Every solve now falls back, and so is tallied.
    search.reset([0])
    search.step(wdn_gym.Hold(np.array([13]), 1000))
    assert search.fallbacks == search.evaluations[0] == 300


def test_a_users_heuristic_makes_offers_and_a_users_rule_judges_them():
    def shrink_first(design, lane, rng):
        design[0] -= 1

    options = {"start": "largest", "acceptance": lambda trial, lane, rng: trial.design[0] >= 11}
    env = gymnasium.make("WDN/TLN-v1", heuristics=["step_one*2", shrink_first], **options)
    features = dict(zip(env.unwrapped.features, env.reset(seed=0)[0], strict=True))
    assert features["shrink_first.cost"] < 0 < features["step_one_2.pipes"]
    costs = [env.step(2)[4]["cost"] for _ in range(3)]
    assert costs == [env.unwrapped.problem.evaluate([first] + [13] * 7).cost for first in (12, 11, 11)]


def test_an_error_in_a_users_heuristic_leaves_the_episode_fit_to_go_on():
    failed = []

    def moody(design, lane, rng):
        if lane.evaluations == 2 and not failed:
            failed.append(True)
            raise KeyError

    env = gymnasium.make("WDN/TLN-v1", heuristics=["step_one", moody], start="largest")
    env.reset(seed=0)
    with pytest.raises(KeyError):
        env.step(0)
    assert env.step(0)[4]["evaluations"] == 3


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_lane_of_the_vector_plays_as_a_single_environment(mode):
    options = {"engine": "fast", "budget": 70, "heuristics": "guided"}
    native = gymnasium.make_vec("WDN/FOS-v1", 18, autoreset_mode=mode, **options)
    plain = gymnasium.make_vec("WDN/FOS-v1", 18, "sync", {"autoreset_mode": mode}, **options)
    assert (native.reset(seed=7)[0] == plain.reset(seed=7)[0]).all()
    for _ in range(90):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), plain.step(actions)
        assert all((a == b).all() for a, b in zip(ours[:4], theirs[:4], strict=True))
        assert (native.action_masks() == theirs[4]["action_mask"]).all()


@pytest.mark.parametrize("keyword", ["repeat", "steps"])
def test_the_keywords_that_only_version_0_has_are_refused(keyword):
    with pytest.raises(wdn_gym.InputError, match=keyword):
        gymnasium.make("WDN/TLN-v1", **{keyword: 5})
