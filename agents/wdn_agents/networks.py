"""The networks, as SB3's PPO and DQN take them. One small network scores every offer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from wdn_gym.compiled.simd import WIDTH
from wdn_gym.step import offer_features
from wdn_gym.step.scorer import HIDDEN

_MASKED = -1e4
_GAIN = 3.0  # On the features, most of which stay within a third of their range.
_POOLED = 0.3  # How much a town's mean variance counts beside a step's own.
DQN_TEMPERATURE = 0.004  # DQN draws an offer in proportion to e^(its value / this).


class Centred(FlattenExtractor):
    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return 2 * observations - 1


class OfferNetwork(nn.Module):
    """A score for each offer, and a value for the state from the mean of their hidden units."""

    def __init__(self, features: Sequence[str]) -> None:
        super().__init__()
        shared, each = offer_features.split(features)
        self._allowed = each.index("allowed")
        self.of_search = nn.Linear(len(shared), HIDDEN)
        self.of_offer = nn.Linear(len(each), HIDDEN, bias=False)
        self.second = nn.Linear(HIDDEN, HIDDEN)
        self.last = nn.Linear(HIDDEN, 1, bias=False)
        self.value = nn.Sequential(nn.Linear(len(shared) + HIDDEN, 64), nn.ReLU(), nn.Linear(64, 1))

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shared = self.of_search.in_features
        search = _GAIN * observations[:, :shared]
        offers = observations[:, shared:].unflatten(1, (-1, self.of_offer.in_features))
        allowed = offers[..., self._allowed] > 0
        lanes, places = allowed.nonzero(as_tuple=True)  # Masked offers are not scored.
        hidden = torch.relu(self.of_search(search)[lanes] + self.of_offer(_GAIN * offers[lanes, places]))
        hidden = torch.relu(self.second(hidden))
        scores = torch.full(allowed.shape, _MASKED).index_put((lanes, places), self.last(hidden)[:, 0])
        pooled = torch.zeros(len(search), HIDDEN).index_add(0, lanes, hidden) / allowed.sum(1, keepdim=True).clamp(
            min=1
        )
        return scores, self.value(torch.cat([search, pooled], dim=1))

    def layers(self, sharpness: float) -> list[tuple[np.ndarray, np.ndarray]]:
        """As the compiled loop takes them, with every score multiplied by `sharpness`."""
        first = _GAIN * torch.cat([self.of_search.weight, self.of_offer.weight], dim=1)
        pairs = (first, self.of_search.bias), (self.second.weight, self.second.bias)
        pairs_and_last = *pairs, (sharpness * self.last.weight, torch.zeros(1))
        return [(w.detach().numpy().T.astype(float), b.detach().numpy().astype(float)) for w, b in pairs_and_last]


class _Heads(OfferNetwork):
    """In the place of SB3's `MlpExtractor`: the scores are the logits."""

    def __init__(self, features: Sequence[str], actions: int) -> None:
        super().__init__(features)
        self.latent_dim_pi = actions
        self.latent_dim_vf = 1

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self(observations)[1]


class OfferPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, features: Sequence[str], **options: Any) -> None:
        self._features = features
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Any) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        self.mlp_extractor: Any = _Heads(self._features, int(self.action_space.n))
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


class AnchoredPolicy(OfferPolicy):
    """PPO's bonus for entropy becomes a penalty on the KL divergence from the network that it began as."""

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.anchor = OfferNetwork(self._features).requires_grad_(False)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        scores, values = self.mlp_extractor(obs)
        logs = scores.log_softmax(dim=1)
        divergence = (logs.exp() * (logs - self.anchor(obs)[0].log_softmax(dim=1))).sum(dim=1)
        return values, logs.gather(1, actions[:, None])[:, 0], -divergence


class LanePPO(PPO):
    """It normalises advantages within each lane, as a step pays far less on a large network or late in an episode."""

    def train(self) -> None:
        advantages = self.rollout_buffer.advantages  # [step, lane]
        advantages -= advantages.mean(axis=0)
        advantages /= advantages.std(axis=0) + 1e-8
        super().train()


def normalise_town(advantages: np.ndarray) -> None:
    """In place, of [step, lane]. A lane that has its town to itself has no baseline but the value network's."""
    if advantages.shape[1] > 1:
        advantages -= advantages.mean(axis=1, keepdims=True)
    variance = (advantages**2).mean(axis=1, keepdims=True)
    advantages /= np.sqrt(variance + _POOLED * variance.mean()) + 1e-8


class GroupPPO(PPO):
    """Each sixteen lanes play one town in step, so their mean is a baseline, as in POMO (Kwon et al., 2020)."""

    def train(self) -> None:
        for first in range(0, self.n_envs, WIDTH):
            normalise_town(self.rollout_buffer.advantages[:, first : first + WIDTH])
        super().train()


class _OfferValues(QNetwork):
    """An offer's value is the state's plus its score."""

    def __init__(self, features: Sequence[str], **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net: Any = OfferNetwork(features)

    def forward(self, obs: Any) -> torch.Tensor:
        scores, value = self.q_net(obs)
        return scores + value


class OfferValuePolicy(DQNPolicy):
    def __init__(self, *arguments: Any, features: Sequence[str], **options: Any) -> None:
        self._features = features
        super().__init__(*arguments, **options)

    def make_q_net(self) -> QNetwork:
        return _OfferValues(self._features, **self._update_features_extractor(self.net_args, features_extractor=None))


class SamplingDQN(DQN):
    """It draws offers by their values, as it will when it is run, and never explores a masked one."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        with torch.no_grad():
            values = self.q_net(torch.as_tensor(self._last_obs))
        explores = torch.rand(n_envs, 1) < self.exploration_rate
        logits = torch.where(explores & (values > _MASKED / 2), 0.0, values / DQN_TEMPERATURE)
        actions = torch.distributions.Categorical(logits=logits).sample().numpy()
        return actions, actions
