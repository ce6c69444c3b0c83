"""The default reward is the result: an episode's return is its improvement in the best design."""

import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wdn_gym

IDS = (
    "Design-v0",
    "Design-v1",
    "Sequence-v0",
    "Control-v0",
    "ControlDiscrete-v0",
    "Targeted-v0",
    "TargetedDiscrete-v0",
)
RULES = ("all", "improving", "late", "threshold", "anneal", "tuned", "paced")


def play(env, seed, design=None):
    """The rewards, and the first and last infos, of a policy that favours a few random actions."""
    env.action_space.seed(seed)
    favourites = [env.action_space.sample() for _ in range(3)]
    _, first = env.reset(seed=seed, options=None if design is None else {"design": design})
    rewards, ended = [], False
    while not ended:
        action = favourites[len(rewards) % 3] if len(rewards) % 4 else env.action_space.sample()
        _, reward, ended, _, last = env.step(action)
        rewards.append(reward)
    return np.array(rewards), first, last


@settings(max_examples=80)
@given(
    name=st.sampled_from(IDS),
    rule=st.sampled_from(RULES),
    start=st.sampled_from(["largest", "sized", "random"]),
    problem=st.sampled_from(["TLN", "NYT", "HAN", "generated:25:3"]),
    heuristics=st.sampled_from(["classic", "guided"]),
    budget=st.integers(4, 150),
    seed=st.integers(0, 10**6),
)
def test_the_return_is_the_improvement(name, rule, start, problem, heuristics, budget, seed):
    options = {"problem": problem, "start": start, "heuristics": heuristics, "budget": budget, "engine": "fast"}
    options |= {} if "Control" in name else {"acceptance": rule}
    rewards, first, last = play(gymnasium.make(f"WDN/{name}", **options), seed)
    undivided = play(gymnasium.make(f"WDN/{name}", reward="best", **options), seed)[0]
    assert rewards.sum() == pytest.approx(100 * undivided.sum(), abs=1e-6)
    if first["best_feasible"]:
        assert rewards.sum() == pytest.approx(100 * math.log(first["best_cost"] / last["best_cost"]), abs=1e-6)


def test_from_one_start_a_higher_return_is_a_better_design():
    env = gymnasium.make("WDN/HAN-v1", budget=40, acceptance="all", engine="fast")
    episodes = [play(env, seed, design=[4] * 34) for seed in range(40)]
    assert {last["best_feasible"] for _, _, last in episodes} == {True, False}
    standing = [(last["best_violation"], last["best_cost"] * last["best_feasible"]) for _, _, last in episodes]
    returns = [episodes[k][0].sum() for k in sorted(range(40), key=standing.__getitem__)]
    assert (np.diff(returns) < 1e-6).all()


def test_going_up_and_down_earns_nothing():
    def toggle(design, lane, rng):
        design[0] ^= 1

    optimum = [10, 6, 9, 3, 9, 6, 6, 0]
    env = gymnasium.make("WDN/TLN-v1", budget=200, acceptance="all", heuristics=[toggle])
    rewards, first, last = play(env, 0, design=optimum)
    assert first["best_cost"] == last["best_cost"] == 419_000
    assert rewards.sum() == pytest.approx(0, abs=1e-9)
    assert np.count_nonzero(rewards) > 190


def test_the_reward_is_denser_than_the_fall_in_the_best_cost():
    paid = {
        reward: np.count_nonzero(play(gymnasium.make("WDN/HAN-v1", budget=500, reward=reward), 0)[0].round(3))
        for reward in ("improvement", "best")
    }
    assert paid["improvement"] > 2 * paid["best"]


@pytest.mark.parametrize("name", IDS)
def test_an_episode_starts_from_the_largest_sizes(name):
    info = gymnasium.make(f"WDN/{name}").reset(seed=0)[1]
    assert info["best_design"].tolist() == (wdn_gym.load("HAN").n_options - 1).tolist()
    assert info["evaluations"] == 1


@pytest.mark.parametrize("budget", range(30, 34))
@pytest.mark.parametrize("name", ["HAN-v0", "HAN-v1"])
def test_the_return_is_the_improvement_when_an_observation_solves_designs(name, budget):
    def peek(lane, offers):
        return lane.problem.evaluate_many([lane.current.design] * 3)["violation"]

    rewards, first, last = play(gymnasium.make(f"WDN/{name}", observation=peek, budget=budget, acceptance="all"), 0)
    assert len(rewards) == math.ceil((budget - 1) / 4)
    assert rewards.sum() == pytest.approx(100 * math.log(first["best_cost"] / last["best_cost"]), abs=1e-6)
