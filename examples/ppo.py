"""PPO in plain torch on the vector environment, with no RL library: `python examples/ppo.py [UPDATES]`."""

import sys

import gymnasium
import torch
from torch import nn
from torch.distributions import Categorical

LANES, STEPS, LAMBDA, CLIP = 64, 20, 0.9, 0.2


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, outputs))


def main(updates: int) -> None:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    # Every episode has STEPS actions and resets as it ends, so a rollout is one whole episode in each lane.
    options = {"engine": "fast", "budget": 501, "steps": STEPS, "autoreset_mode": "SameStep"}
    envs = gymnasium.make_vec("wdn_gym:WDN/BIN-v0", LANES, **options)
    observation = torch.as_tensor(envs.reset(seed=0)[0])
    actor, critic = network(observation.shape[1], envs.single_action_space.n), network(observation.shape[1], 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

    for update in range(updates):
        rollout = []
        with torch.no_grad():
            for _ in range(STEPS):
                policy = Categorical(logits=actor(observation))
                action = policy.sample()
                following, reward, _, _, info = envs.step(action.numpy())
                rollout.append((observation, action, policy.log_prob(action), 10 * torch.as_tensor(reward).float()))
                observation = torch.as_tensor(following)
            observations, actions, old_log_probs, rewards = map(torch.stack, zip(*rollout, strict=True))
            values = critic(observations)[..., 0]
            advantages = rewards + torch.cat([values[1:], torch.zeros(1, LANES)]) - values
            for step in reversed(range(STEPS - 1)):
                advantages[step] += LAMBDA * advantages[step + 1]
            returns, advantages = advantages + values, (advantages - advantages.mean()) / advantages.std()

        for _ in range(10):
            ratio = (Categorical(logits=actor(observations)).log_prob(actions) - old_log_probs).exp()
            gain = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
            optimizer.zero_grad()
            ((critic(observations)[..., 0] - returns).square().mean() - gain).backward()
            optimizer.step()
        print(f"update {update}: mean best cost {info['final_info']['best_cost'].mean():.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
