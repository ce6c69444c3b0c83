"""The observation "history", against a plain model in Python and against EPANET's scores."""

from collections import defaultdict

import gymnasium
import numpy as np
import pytest

import wdn_gym
from wdn_gym import Improving, Penalty, Search
from wdn_gym.envs.observations import FEATURES
from wdn_gym.step import corrections

PRICE = 1e4


def squashed(value):
    return np.sign(value) * (1 - 1 / np.sqrt(1 + abs(value)))


def place_of(decision, option):
    """Where a term is kept, by SplitMix64's hash."""
    bits = int(decision) << 16 | int(option)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> shift) * factor % 2**64
    return (bits ^ bits >> 31) % corrections.TERMS


def searching(problem, heuristics, **options):
    search = Search(problem, heuristics=heuristics, offers=True, features=FEATURES["history"], **options)
    search.reset([0])
    return search


def test_the_corrections_follow_the_normalised_least_mean_squares_rule():
    problem = wdn_gym.load("HAN")
    rule = Improving(penalty=Penalty(per_violation=PRICE))
    search = searching(problem, ["step_one", "change_some", "swap"], acceptance=rule, engine="epanet")
    terms = defaultdict(float)
    rng = np.random.default_rng(0)
    largest = 0
    for _ in range(200):
        lane = search.lane(0)
        action = rng.choice(np.flatnonzero(search.action_masks[0]))
        offer = search.offers()[0, action].copy()
        features = {name: values[0, action] for name, values in search.offer_features().items()}
        forecast = search.offer_state.records["point"]["violation"][0, action]
        search.step(np.array([action]))
        if features["known"]:
            assert features["correction"] == 0
            continue
        places = [place_of(k, offer[k]) for k in np.flatnonzero(offer != lane.current.design)]
        expected = np.clip(sum(terms[place] for place in places), -0.97, 0.97)
        assert features["correction"] == pytest.approx(expected, abs=1e-3)
        largest = max(largest, abs(expected))
        unit = 0.1 * lane.best.cost / 34 + 0.02 * PRICE * lane.current.violation
        error = squashed(PRICE * (problem.evaluate(offer).violation - forecast) / unit)
        for place in places:
            terms[place] += 0.5 * (error - expected) / len(places)
    assert largest > 0.2


def test_an_offer_says_what_it_changes_and_whether_that_has_been_tried():
    problem = wdn_gym.load("generated:16:2:all")
    kinds = np.array([decision.kind for decision in problem.decisions])
    search = searching(problem, ["trim", "reroute", "move_edge", "plant", "step_one"], acceptance="all")
    features = search.offer_features()
    assert features["reroutes"][0].tolist() == features["plans"][0].tolist() == [0, 1, 0, 0, 0, 0, 0]
    assert not features["tried"].any()
    for step in range(60):
        allowed = search.action_masks[0]
        changed = (search.offers()[0] != search.designs("current")[0])[allowed]
        assert features["hours"][0, allowed].tolist() == changed[:, kinds == "hour"].any(axis=1).tolist()
        is_plant = ~np.isin(kinds, ["pipe", "hour"])
        assert features["plant"][0, allowed].tolist() == changed[:, is_plant].any(axis=1).tolist()
        search.step(np.flatnonzero(allowed)[[step % allowed.sum()]])
    assert features["tried"].any()
    search.reset([0])
    assert not features["tried"].any()


def test_it_adds_to_the_observation_of_version_1_and_changes_no_episode():
    plain, full = (gymnasium.make("WDN/HAN-v1", budget=60, observation=name) for name in ("offers", "history"))
    places = [full.unwrapped.features.index(name) for name in plain.unwrapped.features]
    assert plain.reset(seed=0)[0].tolist() == full.reset(seed=0)[0][places].tolist()
    for step in range(59):
        (fewer, reward, *_), (more, same, *_) = plain.step(step % 9), full.step(step % 9)
        assert (fewer.tolist(), reward) == (more[places].tolist(), same)
        assert more in full.observation_space


def test_a_planned_day_stands_for_eight_evaluations_unless_it_is_taken():
    problem = wdn_gym.load("generated:16:2:all")
    is_hour = np.array([decision.kind == "hour" for decision in problem.decisions])
    search = searching(problem, ["trim", "replan"], acceptance="all", start="sized", budget=400)
    plans = []
    for _ in range(40):
        offer = search.offers()[0, 1]
        assert offer[~is_hour].tolist() == search.designs("current")[0, ~is_hour].tolist()
        plans.append(tuple(offer[is_hour]))
        search.step(np.array([0]))
    assert all(len(set(plans[first : first + 8])) == 1 for first in range(0, 40, 8))
    assert len(set(plans)) > 1
    taken = search.offers()[0, 1].copy()
    search.step(np.array([1]))
    assert search.offers()[0, 1].tolist() != taken.tolist()
