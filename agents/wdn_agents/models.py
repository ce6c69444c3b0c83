"""SB3's PPO and DQN with our hyperparameters, and their policies as agents."""

from typing import Any

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from wdn_agents.agent import ENVIRONMENTS, Agent, Card
from wdn_agents.networks import (
    DQN_TEMPERATURE,
    AnchoredPolicy,
    Centred,
    GroupPPO,
    LanePPO,
    OfferPolicy,
    OfferValuePolicy,
    SamplingDQN,
)
from wdn_agents.sb3 import ScaledByTown
from wdn_agents.settings import Settings
from wdn_gym.envs.observations import FEATURES


def _falling(start: float, end: float) -> LinearSchedule:
    return LinearSchedule(start, end, 1.0)


def _ppo(settings: Settings) -> dict[str, Any]:
    lanes = settings.num_envs
    if settings.env == "offers":
        length = 8 * max(1024 // lanes, 2)
        sizes = {"n_steps": length, "batch_size": lanes * length // 8, "n_epochs": 2}
        return sizes | {"learning_rate": _falling(3.1e-3, 1e-4), "gae_lambda": 0.95, "ent_coef": 0.01}
    length = settings.episode_steps or 128
    sizes = {"n_steps": length, "batch_size": lanes * length // 4, "n_epochs": 3}
    if settings.env == "control":  # Noise that lasts an episode shows what a lasting change of mix or temperature does.
        return sizes | {"learning_rate": _falling(3.3e-4, 3e-5), "gae_lambda": 1.0, "use_sde": True}
    return sizes | {"learning_rate": _falling(1.1e-3, 1e-4), "gae_lambda": 0.95, "ent_coef": 0.01}


def _dqn(settings: Settings) -> dict[str, Any]:
    lanes = settings.num_envs
    has_offers = settings.env == "offers"
    return {
        "learning_rate": _falling(2.1e-3, 1e-4) if has_offers else _falling(1.03e-3, 3e-5),
        "n_steps": 10,
        "buffer_size": 200_000 if has_offers else 400_000,
        "learning_starts": min(20 * lanes, settings.total_steps // 10),
        "batch_size": 1024 if has_offers else 512,
        "train_freq": max((512 if has_offers else 128) // lanes, 1),
        "gradient_steps": 1 if has_offers else 2,
        "target_update_interval": 10_000 if has_offers else 20 * lanes,
        "exploration_fraction": 0.3 if has_offers else 0.8,
        "exploration_final_eps": 0.1 if has_offers else 0.3,
    }


def build(settings: Settings, envs: VecEnv) -> Any:
    """It learns from the environment's own reward. Offers are scored by one shared network, and the rest by an MLP."""
    is_ppo = settings.algo == "ppo"
    options: dict[str, Any] = (_ppo if is_ppo else _dqn)(settings) | {"seed": settings.seed % 2**32, "device": "cpu"}
    if settings.env == "offers":
        options["policy_kwargs"] = {"features": FEATURES[settings.options.get("observation", "offers")]}
        if not is_ppo:
            return SamplingDQN(OfferValuePolicy, envs, gamma=0.995, **options)
        policy = AnchoredPolicy if settings.imitates else OfferPolicy
        if settings.imitates:
            options |= {"ent_coef": 0.03, "learning_rate": _falling(2e-3, 5e-5)}
        if settings.is_mixed:
            options |= {"gamma": 0.9, "gae_lambda": 0.9, "vf_coef": 0.2}
            return GroupPPO(policy, ScaledByTown(envs), **options)
        return LanePPO(policy, envs, gamma=0.995, **options)
    network: dict[str, Any] = {"net_arch": [64, 64], "features_extractor_class": Centred}
    network |= {"log_std_init": -2.7} if options.get("use_sde") else {}
    gamma = 0.99 if settings.repeat else 1.0
    envs = VecNormalize(envs, norm_obs=False, gamma=gamma)
    return (PPO if is_ppo else DQN)("MlpPolicy", envs, gamma=gamma, policy_kwargs=network, **options)


def export(model: Any, **card: Any) -> Agent:
    is_dqn = hasattr(model, "q_net")
    if card["environment"] == ENVIRONMENTS["offers"]:
        card |= {"features": model.policy_kwargs["features"], "activation": "relu", "output": "scores"}
        layers = model.q_net.q_net.layers(1 / DQN_TEMPERATURE) if is_dqn else model.policy.mlp_extractor.layers(1.0)
        return Agent(Card(**card), layers)
    if is_dqn:
        modules = list(model.q_net.q_net)
        card |= {"activation": "relu", "output": "values"}
    else:
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
        card |= {"activation": "tanh", "output": "action" if model.action_space.shape else "logits"}
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    layers = [(m.weight.detach().numpy().T.astype(float), m.bias.detach().numpy().astype(float)) for m in linear]
    return Agent(Card(**card), layers)
