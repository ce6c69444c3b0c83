"""A researcher's observation function and wrappers, in training and in a study."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

import wdn_gym
from wdn_gym import InputError


def sizes_moved(lane, offers):
    moved = (offers - lane.current.design).sum(axis=1)
    return np.where(abs(moved) < 6, moved, 0)


class MostShrinking:
    def __init__(self, sign=1):
        self.sign = sign

    def predict(self, observations, state, episode_start):
        return (self.sign * observations).argmin(axis=1), None


def test_an_observation_function_sees_the_offer_that_is_then_evaluated():
    env = gymnasium.make(
        "WDN/HAN-v1", observation=lambda lane, offers: {"offers": offers, "usual": lane.features}, acceptance="all"
    )
    plain = gymnasium.make("WDN/HAN-v1", acceptance="all")
    observation, usual = env.reset(seed=0)[0], plain.reset(seed=0)[0]
    for action in range(9):
        assert observation in env.observation_space
        assert observation["usual"].tolist() == usual.tolist()
        offered = observation["offers"][action].astype(int)
        (observation, *_, info), usual = env.step(action), plain.step(action)[0]
        assert info["cost"] == pytest.approx(env.unwrapped.problem.evaluate(offered).cost)


def test_a_vector_has_the_single_environments_own_observations():
    first = gymnasium.make_vec("WDN/HAN-v1", 3, observation=sizes_moved).reset(seed=5)[0]
    env = gymnasium.make("WDN/HAN-v1", observation=sizes_moved)
    assert first.tolist() == [env.reset(seed=5 + lane)[0].tolist() for lane in range(3)]


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda lane, _: np.zeros(lane.evaluations), "shapes"), (lambda lane, _: [np.nan], "finite")],
)
def test_a_bad_observation_is_refused(function, message):
    def play():
        env = gymnasium.make("WDN/HAN-v0", observation=function)
        env.reset(seed=0)
        env.step(0)

    with pytest.raises(InputError, match=message):
        play()


def test_a_wrapper_acts_in_a_study():
    def negated(env):
        return wrappers.TransformObservation(env, np.negative, env.observation_space)

    methods = {
        "bare": wdn_gym.Policy(MostShrinking(), "WDN/Design-v1", observation=sizes_moved),
        "wrapped": wdn_gym.Policy(MostShrinking(-1), "WDN/Design-v1", observation=sizes_moved, wrap=negated),
        "forgotten": wdn_gym.Policy(MostShrinking(-1), "WDN/Design-v1", observation=sizes_moved),
    }
    runs = wdn_gym.compare("HAN", methods, runs=3, budget=60).runs.set_index("method")
    assert runs.cost["wrapped"].tolist() == runs.cost["bare"].tolist() != runs.cost["forgotten"].tolist()
    assert (runs.evaluations == 60).all()


def test_vec_normalize_acts_in_a_study():
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def normalised(env):
        envs = VecNormalize(DummyVecEnv([lambda: env]), training=False, clip_obs=1e9)
        envs.obs_rms.mean[4] = 1e6  # So that this offer always looks the least.
        return envs

    class Always:
        def predict(self, observations, state, episode_start):
            return np.full(len(observations), 4), None

    methods = {
        "normalised": wdn_gym.Policy(MostShrinking(), "WDN/Design-v1", observation=sizes_moved, wrap=normalised),
        "always": wdn_gym.Policy(Always(), "WDN/Design-v1"),
    }
    runs = wdn_gym.compare("HAN", methods, runs=3, budget=60).runs.set_index("method")
    assert runs.cost["normalised"].tolist() == runs.cost["always"].tolist()


def test_the_native_vector_logs_its_episodes():
    from stable_baselines3 import PPO

    from wdn_agents.sb3 import NativeVecEnv

    model = PPO("MlpPolicy", NativeVecEnv("WDN/TLN-v1", 4, budget=20), n_steps=32, seed=0).learn(128)
    assert len(model.ep_info_buffer) == 4
    for episode in model.ep_info_buffer:
        assert episode["l"] == 19
        assert episode["r"] == pytest.approx(100 * np.log(4_400_000 / episode["best_cost"]), abs=1e-4)


def test_skrl_takes_the_vector():
    import torch
    from skrl.envs.wrappers.torch import wrap_env

    options = {"budget": 10, "engine": "fast"}
    wrapped, plain = (
        wrap_env(gymnasium.make_vec("WDN/HAN-v1", 4, **options)),
        gymnasium.make_vec("WDN/HAN-v1", 4, **options),
    )
    observations, _ = wrapped.reset()
    assert (wrapped.num_envs, observations.shape) == (4, plain.observation_space.shape)
    ended = [wrapped.step(torch.full((4, 1), 4))[2].all().item() for _ in range(9)]
    assert ended == [False] * 8 + [True]
