"""A graph network learns to choose offers from the network alone: `python examples/graph.py [STEPS]`.

It sees none of the flat features, and so no forecast. It trains on generated towns, and is then tried on others.
"""

import sys

import gymnasium
import numpy as np
import torch
from torch import nn

import wdn_gym

ENV = "wdn_gym:WDN/Design-v1"
OPTIONS = {"graph": True, "budget": 100, "engine": "fast"}
LANES, WIDTH, ROUNDS, SHARPNESS = 64, 32, 2, 10


def layer(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU())


class GraphSelector(nn.Module):
    """Messages pass along the links. An offer's reward is then predicted from the links that it changes."""

    def __init__(self, node_features: int, link_features: int) -> None:
        super().__init__()
        self.node = layer(node_features)
        self.link = layer(link_features)
        self.messages = nn.ModuleList(layer(3 * WIDTH) for _ in range(ROUNDS))
        self.reward = nn.Sequential(layer(3 * WIDTH), nn.Linear(WIDTH, 1))

    def forward(self, observation: dict[str, np.ndarray]) -> torch.Tensor:
        graph = {name: torch.as_tensor(part) for name, part in observation.items()}
        start, end = graph["edges"][..., None].expand(-1, -1, -1, WIDTH).unbind(1)
        nodes = self.node(graph["nodes"]) * graph["nodes"][..., :1]  # The first feature is 0 in the padding.
        links = self.link(graph["links"])
        whole = nodes.amax(1, keepdim=True)
        for message in self.messages:
            links = links + message(torch.cat([links, nodes.gather(1, start), nodes.gather(1, end)], -1))
            links = links * graph["links"][..., :1]
            nodes = nodes.scatter_add(1, start, links / 4).scatter_add(1, end, links / 4)
        enlarged = (graph["offers"].relu() @ links).log1p()
        shrunk = ((-graph["offers"]).relu() @ links).log1p()
        return self.reward(torch.cat([enlarged, shrunk, whole.expand_as(shrunk)], -1))[..., 0]

    @torch.no_grad()
    def predict(self, observation: dict, state: None, episode_start: np.ndarray, action_masks: np.ndarray) -> tuple:
        """With this, the model can enter a study."""
        return choose(self(observation), action_masks), None


def choose(predicted: torch.Tensor, masks: np.ndarray) -> np.ndarray:
    logits = (SHARPNESS * predicted).masked_fill(~torch.as_tensor(masks), -1e9)
    return torch.distributions.Categorical(logits=logits).sample().numpy()


def train(steps: int) -> GraphSelector:
    """Q-learning with no discount: after each step, fit the rewards of the offers that were taken."""
    envs = gymnasium.make_vec(ENV, LANES, problem=wdn_gym.RandomProblems(20, 40), lanes_per_problem=8, **OPTIONS)
    observation, info = envs.reset(seed=0)
    model = GraphSelector(observation["nodes"].shape[-1], observation["links"].shape[-1])
    optimizer = torch.optim.Adam(model.parameters(), lr=3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for _ in range(steps):
        predicted = model(observation)
        actions = choose(predicted.detach(), info["action_mask"])
        observation, rewards, _, _, info = envs.step(actions)
        optimizer.zero_grad()
        (predicted[np.arange(LANES), actions] - torch.as_tensor(rewards)).square().mean().backward()
        optimizer.step()
        schedule.step()
    return model


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    learned = train(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
    methods = {"graph": wdn_gym.Policy(learned, ENV, **OPTIONS), "masked": "masked"}
    print(wdn_gym.compare(["NYT", "HAN", "FOS"], methods, runs=64, budget=OPTIONS["budget"]))
