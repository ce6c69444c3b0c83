"""WDN/Sequence-v0, against the choices that its actions stand for."""

import gymnasium
import numpy as np
import pytest

import wdn_gym
from wdn_gym import Chain, Greedy, Mix, Outcome

END = 6
ACTIONS = [
    ([3, 2, 1, 0, END, 0], Chain(np.array([[3, 1]]), np.array([[2, 0]]))),
    ([2, 0, END, 4, 0, 0], np.array([2])),
    ([4, 5, 4, 1, 5, 0], Chain(np.array([[4, 4, 5]]), np.array([[5, 1, 0]]))),
    ([6, 3, 1, 1, 1, 1], Greedy()),
    ([7, 3, 1, 1, 1, 1], Mix(np.ones(6))),
]


@pytest.mark.parametrize("acceptance", ["anneal", "threshold"])
def test_an_action_is_the_choice_that_it_stands_for(acceptance):
    parts = {"heuristics": "sshh", "acceptance": acceptance, "budget": 500, "engine": "fast"}
    env = gymnasium.make("WDN/Sequence-v0", length=3, **parts)
    search = wdn_gym.Search(wdn_gym.load("HAN"), **parts)
    env.reset(seed=3)
    search.reset([int(np.random.default_rng(3).integers(2**62))])
    for index in np.random.default_rng(0).integers(len(ACTIONS), size=150):
        action, choice = ACTIONS[index]
        observation, _, _, _, info = env.step(action)
        search.step(choice)
        shown = dict(zip(env.unwrapped.features, observation, strict=True))
        assert (info["evaluations"], info["cost"]) == (search.evaluations[0], search.scores("current")[0][0])
        assert shown[f"last_{Outcome(search.outcome[0]).name.lower()}"] == observation[-4:].sum() == 1
        assert 10 ** (9 * shown["budget"]) == pytest.approx(500, abs=0.01)


def test_trying_them_all_costs_an_evaluation_each_and_never_passes_the_budget():
    envs = gymnasium.make_vec("WDN/Sequence-v0", 2, problem="TLN", length=1, budget=15)
    envs.reset(seed=0)
    assert [envs.step([[9, 0], [0, 0]])[4]["evaluations"].tolist() for _ in range(2)] == [[10, 2], [15, 3]]


@pytest.mark.parametrize("action", [[11, 0, 0, 0], [0, 0, 10, 0], [0, 6, 0, 0], [0, 0]])
def test_a_bad_action_is_refused(action):
    env = gymnasium.make("WDN/Sequence-v0", length=2).unwrapped
    env.reset(seed=0)
    with pytest.raises(wdn_gym.InputError, match="action"):
        env.step(action)
