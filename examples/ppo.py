"""PPO in plain torch on the vector environment, with no RL library: `python examples/ppo.py [UPDATES]`."""

import sys

import gymnasium
import torch
from torch import nn
from torch.distributions import Categorical

LANES, STEPS, DISCOUNT, LAMBDA, CLIP = 64, 64, 0.98, 0.7, 0.2


def network(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 32), nn.ReLU(), nn.Linear(32, 1))


def main(updates: int) -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    envs = gymnasium.make_vec("wdn_gym:WDN/HAN-v1", LANES, engine="fast", budget=250, autoreset_mode="SameStep")
    shared = sum("." not in name for name in envs.features)  # The search's features come first, then each offer's.
    offers = envs.single_action_space.n
    scorer, critic = network((len(envs.features) - shared) // offers), network(len(envs.features))
    optimizer = torch.optim.Adam([*scorer.parameters(), *critic.parameters()], lr=1e-2)

    def policy(observations: torch.Tensor, masks: torch.Tensor) -> Categorical:
        """One network scores every offer."""
        scores = scorer(observations[..., shared:].unflatten(-1, (offers, -1)))[..., 0]
        return Categorical(logits=scores.masked_fill(~masks, -1e9))

    observation = torch.as_tensor(envs.reset(seed=0)[0])
    for update in range(updates):
        rollout = []
        with torch.no_grad():
            for _ in range(STEPS):
                mask = torch.as_tensor(envs.action_masks())
                chances = policy(observation, mask)
                action = chances.sample()
                following, reward, ended, _, info = envs.step(action.numpy())
                if ended.all():
                    print(f"update {update}: mean best cost {info['final_info']['best_cost'].mean():.0f}")
                outcome = torch.as_tensor(reward).float(), torch.as_tensor(DISCOUNT * ~ended).float()
                rollout.append((observation, mask, action, chances.log_prob(action), *outcome))
                observation = torch.as_tensor(following)
            observations, masks, actions, old_log_probs, rewards, discounts = map(
                torch.stack, zip(*rollout, strict=True)
            )
            values = critic(torch.cat([observations, observation[None]]))[..., 0]
            advantages = rewards + discounts * values[1:] - values[:-1]
            for step in reversed(range(STEPS - 1)):
                advantages[step] += LAMBDA * discounts[step] * advantages[step + 1]
            returns = advantages + values[:-1]
            advantages = (advantages - advantages.mean()) / advantages.std()

        for _ in range(10):
            ratio = (policy(observations, masks).log_prob(actions) - old_log_probs).exp()
            gain = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
            optimizer.zero_grad()
            ((critic(observations)[..., 0] - returns).square().mean() - gain).backward()
            optimizer.step()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
