"""A graph network learns where a heuristic should act: `python examples/targeted.py [STEPS]`.

The heuristic is drawn uniformly, and the network chooses only the pipe that it starts from. It trains on generated
towns, and is then set against the heuristics' own choice of place on benchmarks.
"""

import sys

import gymnasium
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import wdn_gym

ENV = "wdn_gym:WDN/Targeted-v0"
OPTIONS = {"budget": 100, "engine": "fast"}
LANES, WIDTH, ROUNDS, ENTROPY = 64, 32, 3, 0.02


def layer(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.ReLU())


class GraphPolicy(nn.Module):
    """Messages pass along the links, with and against the flow. Each link then scores itself for every heuristic."""

    def __init__(self, observation: dict[str, np.ndarray], heuristics: int) -> None:
        super().__init__()
        self.heuristics = heuristics
        self.node = layer(observation["nodes"].shape[-1])
        self.link = layer(observation["links"].shape[-1])
        self.whole = layer(observation["features"].shape[-1] + WIDTH)
        self.messages = nn.ModuleList(layer(3 * WIDTH) for _ in range(ROUNDS))
        self.score = nn.Sequential(layer(WIDTH), nn.Linear(WIDTH, heuristics))
        self.own_choice = nn.Linear(WIDTH, heuristics)
        self.value = nn.Sequential(layer(WIDTH), nn.Linear(WIDTH, heuristics))

    def forward(self, observation: dict, masks: np.ndarray) -> tuple[np.ndarray, Categorical, torch.Tensor]:
        """A heuristic for each lane, the chances of its targets, and the reward that is expected of it."""
        graph = {name: torch.as_tensor(part) for name, part in observation.items()}
        edges = torch.where(graph["links"][:, None, :, 6] < 0, graph["edges"].flip(1), graph["edges"])  # By the flow.
        start, end = edges[..., None].expand(-1, -1, -1, WIDTH).unbind(1)
        nodes = self.node(graph["nodes"]) * graph["nodes"][..., :1]  # The first feature is 0 in the padding.
        whole = self.whole(torch.cat([graph["features"], nodes.amax(1)], -1))
        links = self.link(graph["links"].abs()) + whole[:, None]
        for message in self.messages:
            links = links + message(torch.cat([links, nodes.gather(1, start), nodes.gather(1, end)], -1))
            links = links * graph["links"][..., :1]
            nodes = nodes.scatter_add(1, start, links / 4).scatter_add(1, end, links / -4)
        lanes = torch.arange(len(masks))
        drawn = torch.randint(self.heuristics, lanes.shape)
        scores = self.score(links)[lanes, :, drawn].gather(1, graph["decisions"])
        scores = torch.cat([scores, self.own_choice(whole)[lanes, drawn, None]], 1)
        targets = Categorical(logits=scores.masked_fill(~torch.as_tensor(masks[:, self.heuristics :]), -1e9))
        return drawn.numpy(), targets, self.value(whole)[lanes, drawn]

    @torch.no_grad()
    def predict(self, observation: dict, state: None, episode_start: np.ndarray, action_masks: np.ndarray) -> tuple:
        """With this, the model can enter a study."""
        heuristics, targets, _ = self(observation, action_masks)
        return np.c_[heuristics, targets.sample()], None


class OwnChoice:
    """The same draw of a heuristic, with the last target: the heuristic's own choice."""

    def __init__(self, heuristics: int) -> None:
        self.heuristics = heuristics

    def predict(self, observation: dict, state: None, episode_start: np.ndarray) -> tuple:
        lanes, last = observation["decisions"].shape
        return np.c_[torch.randint(self.heuristics, (lanes,)), np.full(lanes, last)], None


def train(steps: int) -> GraphPolicy:
    """Actor-critic with no discount. Rewards are squashed, as the first of an episode are far larger than the last."""
    envs = gymnasium.make_vec(
        ENV, LANES, problem=wdn_gym.RandomProblems(20, 50), lanes_per_problem=8, autoreset_mode="SameStep", **OPTIONS
    )
    observation, info = envs.reset(seed=0)
    model = GraphPolicy(observation, len(envs.heuristics))
    optimizer = torch.optim.Adam(model.parameters(), lr=2e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for _ in range(steps):
        heuristics, targets, expected = model(observation, info["action_mask"])
        chosen = targets.sample()
        observation, rewards, _, _, info = envs.step(np.c_[heuristics, chosen])
        advantage = torch.as_tensor(3 * rewards).asinh() - expected
        loss = advantage.square() - targets.log_prob(chosen) * advantage.detach() - ENTROPY * targets.entropy()
        optimizer.zero_grad()
        loss.mean().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimizer.step()
        schedule.step()
    return model


def against_own_choice(model: GraphPolicy, problems: str | list[str], runs: int = 64) -> wdn_gym.Comparison:
    players = {"graph": model, "own choice": OwnChoice(model.heuristics)}
    methods = {name: wdn_gym.Policy(player, ENV) for name, player in players.items()}
    return wdn_gym.compare(problems, methods, runs=runs, **OPTIONS)


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    learned = train(int(sys.argv[1]) if len(sys.argv) > 1 else 6000)
    print(against_own_choice(learned, ["NYT", "HAN", "FOS", "PES", "MOD"]))
