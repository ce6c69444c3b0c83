"""The selectors and agents as policies, against the same methods in `compare`."""

import pickle

import gymnasium
import numpy as np
import pytest
from scipy import stats
from support import ROOT

import wdn_agents
import wdn_baselines
import wdn_gym
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner

CLASSICS = ["score-rl", "markov", "sshh", "t-sshh", "t-sshh-l", "rp-la", "rpd-la", "rd-la", "gr-sa", "random"]
CLASSICS += ["masked", "forecast"]
AGENTS = ["classic-ppo", "classic-dqn", "pretrained"]


def keywords(policy, **options):
    return {**policy.env_kwargs, "problem": "NYT", "engine": "fast", **options}


def final_infos(policy, lanes, **options):
    """The first episode of each lane, played through `predict`."""
    envs = gymnasium.make_vec(policy.env_id, lanes, autoreset_mode="SameStep", **keywords(policy, **options))
    observations, state, starts, infos = envs.reset(seed=0)[0], None, np.ones(lanes, bool), {}
    while len(infos) < lanes:
        actions, state = policy.predict(observations, state, starts)
        observations, _, starts, _, info = envs.step(actions)
        for lane in set(np.flatnonzero(starts).tolist()) - set(infos):
            infos[lane] = {name: values[lane] for name, values in info["final_info"].items()}
    return [infos[lane] for lane in range(lanes)]


@pytest.mark.parametrize("name", CLASSICS + AGENTS[:2])
def test_costs_through_predict_cannot_be_told_from_those_of_compare(name):
    """One set of seeds in 10,000 fails a right policy."""
    policy = (wdn_baselines.policy if name in CLASSICS else wdn_agents.load)(name, seed=0)
    budget = 150 if "Design" in policy.env_id else 600
    played = [info["best_cost"] for info in final_infos(policy, 128, budget=budget)]
    compared = wdn_gym.compare("NYT", name, runs=128, budget=budget).runs["cost"]
    assert stats.mannwhitneyu(np.round(played), compared.round()).pvalue > 1e-4


@pytest.mark.parametrize("name", CLASSICS)
@pytest.mark.parametrize("problem", ["NYT", "generated:25:3"])
def test_with_the_same_random_numbers_a_policy_makes_the_very_runs_of_its_method(name, problem):
    problem = wdn_gym.load(problem)
    seeds = [int(np.random.default_rng(lane).integers(2**62)) for lane in range(3)]
    search, twin = (Runner(problem, method_for(name, problem), seeds, budget=400, engine="fast") for _ in range(2))
    expected = search.run().designs()
    policy = wdn_baselines.policy(name)
    policy._draws = lambda lanes, count: twin.search.uniform(count)
    assert [info["best_design"].tolist() for info in final_infos(policy, 3, problem=problem, budget=400)] == (
        expected.tolist()
    )


@pytest.mark.parametrize("name", CLASSICS + AGENTS)
def test_sb3_evaluates_it(name):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    policy = (wdn_baselines.policy if name in CLASSICS else wdn_agents.load)(name)
    options = keywords(policy, problem=["NYT", "TLN"], budget=60)
    envs = make_vec_env(lambda: gymnasium.make(policy.env_id, **options), 2, seed=0)
    returns, lengths = evaluate_policy(policy, envs, 4, return_episode_rewards=True)
    assert (len(returns), min(returns) >= 0, max(lengths) < 60) == (4, True, True)


def test_lanes_that_restart_apart_keep_their_own_memories():
    """`rp-la` goes round one permutation in an episode."""
    policy = wdn_baselines.policy("rp-la", seed=0)
    envs = gymnasium.make_vec(policy.env_id, 3, **keywords(policy, budget=100))
    observations, state, chosen = envs.reset(seed=0)[0], None, []
    for step in range(40):
        if step == 13:
            observations = envs.reset(options={"reset_mask": np.array([True, False, False])})[0]
        actions, state = policy.predict(observations, state)
        observations = envs.step(actions)[0]
        chosen.append(actions[:, 0])
    chosen = np.array(chosen)
    assert (chosen[9:, 1:] == chosen[:-9, 1:]).all()
    assert (chosen[22:, 0] == chosen[13:-9, 0]).all()
    assert sorted(chosen[13:22, 0]) == list(range(9))
    assert (chosen[13:22, 0] != chosen[4:13, 0]).any()


def test_a_caller_who_drops_the_state_gets_the_same_episodes():
    def play(keeps):
        policy = wdn_baselines.policy("score-rl", seed=1)
        env, actions = gymnasium.make(policy.env_id, **keywords(policy, budget=30)), []
        for seed in (0, 1):
            observation, state, ended = env.reset(seed=seed)[0], None, False
            while not ended:
                action, state = policy.predict(observation, state if keeps else None)
                assert action in env.action_space
                observation, _, ended, _, _ = env.step(action)
                actions.append(action.tolist())
        assert pickle.loads(pickle.dumps(policy)).env_id == policy.env_id
        return actions

    assert play(keeps=False) == play(keeps=True)


def test_an_agent_of_each_environment_plays_it(tmp_path):
    folders = [ROOT / "tests/release/1.0/agent", ROOT / "tests/release/1.0-whole/pretrained"]
    for folder in [*folders, *(ROOT / "tests/release/1.0-trained" / name for name in ("dqn-guided", "ppo-fronts"))]:
        policy = wdn_agents.load(str(folder))
        env = gymnasium.make(policy.env_id, **keywords(policy, budget=300))
        observation, ended = env.reset(seed=0)[0], False
        while not ended:
            action = policy.predict(observation, deterministic=True)[0]
            assert action in env.action_space
            observation, _, ended, _, info = env.step(action)
        assert info["evaluations"] == 300


def test_misuse_is_named():
    with pytest.raises(wdn_gym.InputError, match="Did you mean 'sshh'"):
        wdn_baselines.policy("shh")
    with pytest.raises(wdn_gym.InputError, match="no shipped agent"):
        wdn_agents.load("nowhere")
    observation = gymnasium.make("WDN/NYT-v0").reset(seed=0)[0]
    for policy in (wdn_baselines.policy("sshh"), wdn_baselines.policy("masked"), wdn_agents.load("pretrained")):
        with pytest.raises(wdn_gym.InputError, match="env_id and env_kwargs"):
            policy.predict(observation)
    with pytest.raises(wdn_gym.InputError, match="must be WDN/Sequence-v0"):
        wdn_baselines.policy("sshh", env_id="WDN/Design-v1")
