"""SB3's PPO and DQN with our defaults for version 0, and their policies as agents."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor, VecNormalize

from wdn_agents import offer_models
from wdn_agents.agent import ENVIRONMENTS, Agent, Card
from wdn_agents.rates import falling
from wdn_agents.settings import Settings
from wdn_gym.search.offers.core import SCORER_INPUTS


class Centred(FlattenExtractor):
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return 2 * observations - 1


class Standing(VecEnvWrapper):
    """Pay only at the end: how an episode's result stands among those of the lanes beside it.

    Paid for each improvement, an agent learns to descend fast and ends in worse optima. And returns differ far more
    between networks than between policies. The pay is the result's rank, with equal costs ranked by evaluations to
    best, plus its standardised saving, so that a rare bad run counts for more than its rank.
    """

    def __init__(self, envs: VecEnv, group: int) -> None:
        super().__init__(envs)
        self._group = group

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, _, ended, infos = self.venv.step_wait()
        rewards = np.zeros(self.num_envs, np.float32)
        for first in np.flatnonzero(ended[:: self._group]) * self._group:
            group = infos[first : first + self._group]
            keys = [(i["best_violation"], float(f"{i['best_cost']:.9g}"), i["evaluations_to_best"]) for i in group]
            places = np.unique(keys, axis=0, return_inverse=True)[1]
            costs = np.log([key[1] + 1 for key in keys])
            costs[[key[0] > 0 for key in keys]] = costs.max()
            deviations = np.clip((costs.mean() - costs) / (costs.std() + 1e-9), -2, 2) / 2
            rewards[first : first + self._group] = np.sign(places - places[:, None]).mean(axis=1) / 2 + deviations
        return observations, rewards, ended, infos


def build(settings: Settings, envs: VecEnv, group: int) -> Any:
    """Nothing is discounted: only the end counts. With `repeat`, episodes are too long to credit that way."""
    if settings.env == "offers":
        return offer_models.build(settings, envs)
    envs, ranked = VecMonitor(envs), settings.env != "pareto" and not settings.repeat
    lanes, length = envs.num_envs, settings.episode_steps or 128
    network: dict[str, Any] = {"net_arch": [64, 64], "features_extractor_class": Centred}
    common: dict[str, Any] = {"policy": "MlpPolicy", "policy_kwargs": network, "seed": settings.seed % 2**32}
    common |= {"gamma": 0.99 if settings.repeat else 1.0, "device": "cpu"}
    common["env"] = Standing(envs, group) if ranked else VecNormalize(envs, norm_obs=False, gamma=common["gamma"])
    if settings.algo == "dqn":
        return DQN(
            **common,
            learning_rate=falling(1e-3, to=3e-5),
            n_steps=10,
            buffer_size=400_000,
            learning_starts=min(lanes * length, settings.total_steps // 10),
            batch_size=512,
            train_freq=max(128 // lanes, 1),
            gradient_steps=2,
            target_update_interval=20 * lanes,
            exploration_fraction=0.8,
            exploration_final_eps=0.3,
        )
    common |= {"n_steps": length, "batch_size": lanes * length // 4, "n_epochs": 3}
    if settings.env != "control":
        return PPO(**common, learning_rate=falling(1e-3, to=1e-4), gae_lambda=0.95, ent_coef=0.01)
    # Noise that is drawn once an episode shows what a lasting change of mix or temperature does. Fresh noise at
    # each step would average out.
    network["log_std_init"] = -2.7
    return PPO(**common, learning_rate=falling(3e-4, to=3e-5), gae_lambda=1.0, use_sde=True)


def export(model: Any, **card: Any) -> Agent:
    if card["environment"] == ENVIRONMENTS["offers"]:
        card |= {"version": 2, "features": SCORER_INPUTS, "activation": "relu", "output": "scores"}
        return Agent(Card(**card), offer_models.layers_of(model))
    if isinstance(model, DQN):
        modules, kinds = list(model.q_net.q_net), {"activation": "relu", "output": "values"}
    else:
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
        kinds = {"activation": "tanh", "output": "action" if model.action_space.shape else "logits"}
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    layers = [(m.weight.detach().numpy().T.astype(float), m.bias.detach().numpy().astype(float)) for m in linear]
    return Agent(Card(**card, **kinds), layers)  # type: ignore[arg-type]
