"""SB3's PPO and DQN with our defaults, and their policies as agents."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize

from wdn_agents.agent import Agent, Card
from wdn_agents.settings import Settings


class Centred(FlattenExtractor):
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return 2 * observations - 1


class Standing(VecEnvWrapper):
    """Pay only at the end: how an episode's return ranks among those of the lanes that share its problem.

    Returns differ between networks a hundred times as much as between policies, and a rank leaves that out.
    """

    def __init__(self, envs: VecEnv, group: int) -> None:
        super().__init__(envs)
        self._group = group

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, _, ended, infos = self.venv.step_wait()
        rewards = np.zeros(self.num_envs, np.float32)
        for first in range(0, self.num_envs, self._group):
            if ended[first]:
                lanes = slice(first, first + self._group)
                costs = np.log([info["best_cost"] + 1 for info in infos[lanes]]).round(9)
                values = costs + [
                    info["best_violation"] and 50 + np.log1p(info["best_violation"]) for info in infos[lanes]
                ]
                rewards[lanes] = np.sign(values - values[:, None]).mean(axis=1)
        return observations, rewards, ended, infos


def build(settings: Settings, envs: VecEnv, group: int) -> Any:
    """The discount is 1 for PPO, as the return is the episode's whole improvement. DQN needs less to stay stable."""
    envs = VecMonitor(envs)
    shaped = Standing(envs, group) if settings.env == "control" else VecNormalize(envs, norm_obs=False, gamma=1.0)
    network: dict[str, Any] = {"net_arch": [64, 64], "features_extractor_class": Centred}
    common: dict[str, Any] = {"policy": "MlpPolicy", "env": shaped, "seed": settings.seed % 2**32, "device": "cpu"}
    lanes, length = envs.num_envs, settings.episode_steps or 128
    if settings.algo == "dqn":
        return DQN(
            **common,
            policy_kwargs=network,
            learning_rate=lambda left: 1e-4 + 9e-4 * left,
            gamma=0.98,
            n_steps=5,
            buffer_size=200_000,
            learning_starts=min(lanes * length, settings.total_steps // 10),
            batch_size=256,
            train_freq=max(128 // lanes, 1),
            target_update_interval=100 * lanes,
            exploration_fraction=0.5,
            exploration_final_eps=0.05,
        )
    rollout: dict[str, Any] = {"n_steps": max(length, 2), "batch_size": max(lanes * length // 4, 2), "gamma": 1.0}
    if settings.env != "control":
        rate = {"learning_rate": lambda left: 2e-4 + 2e-3 * left}
        return PPO(**common, **rollout, **rate, policy_kwargs=network, gae_lambda=0.9, n_epochs=4, ent_coef=0.003)
    # Noise that is drawn once an episode shows what a lasting change of mix or temperature does. Fresh noise at
    # each step would average out.
    network |= {"log_std_init": -2.5}
    rate = {"learning_rate": lambda left: 5e-5 + 3e-4 * left}
    return PPO(**common, **rollout, **rate, policy_kwargs=network, gae_lambda=1.0, n_epochs=3, use_sde=True)


def export(model: Any, **card: Any) -> Agent:
    if isinstance(model, DQN):
        modules, kinds = list(model.q_net.q_net), {"activation": "relu", "output": "values"}
    else:
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
        kinds = {"activation": "tanh", "output": "action" if model.action_space.shape else "logits"}
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    layers = [(m.weight.detach().numpy().T.astype(float), m.bias.detach().numpy().astype(float)) for m in linear]
    return Agent(Card(**card, **kinds), layers)  # type: ignore[arg-type]
