"""How fast PPO trains on HAN with `repeat=1`, beside CartPole with the same settings: `python -m wdn_agents.speed`."""

import time

import gymnasium
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from wdn_agents import models
from wdn_agents.sb3 import NativeVecEnv
from wdn_agents.settings import Settings

SETTINGS = Settings(["HAN"], env="design", repeat=1)


def steps_a_second(envs: VecEnv, steps: int = 160_000) -> float:
    model = models.build(SETTINGS, envs, envs.num_envs).learn(1)
    began = time.perf_counter()
    return model.learn(steps).num_timesteps / (time.perf_counter() - began)


if __name__ == "__main__":
    torch.set_num_threads(1)
    ours = steps_a_second(NativeVecEnv("WDN/HAN-v0", SETTINGS.num_envs, engine="fast"))
    cart = steps_a_second(DummyVecEnv([lambda: gymnasium.make("CartPole-v1")] * SETTINGS.num_envs))
    print(f"HAN {ours:,.0f} steps a second, CartPole {cart:,.0f}, ratio {ours / cart:.2f}")
