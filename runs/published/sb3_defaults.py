"""SB3's PPO and DQN with every default on WDN/HAN-v1, beside `masked`: `python runs/published/sb3_defaults.py`.

Each trains for 200,000 steps with no mask, and then plays 96 fresh episodes. This writes sb3-defaults/results.csv.
"""

from collections.abc import Callable
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import DQN, PPO

import wdn_gym
from wdn_gym.files import csv_text, write_atomically

ENVIRONMENT, BUDGET, STEPS, RUNS, FIRST_SEED = "wdn_gym:WDN/HAN-v1", 2000, 200_000, 96, 20_000


def play(name: str, act: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[list]:
    envs = gymnasium.make_vec(ENVIRONMENT, RUNS, budget=BUDGET)
    observations, info = envs.reset(seed=FIRST_SEED)
    while "best_design" not in info:
        observations, _, _, _, info = envs.step(act(observations, info["action_mask"]))
    scores = wdn_gym.load("HAN").evaluate_many(info["best_design"])
    results = zip(scores["cost"].round(6).tolist(), scores["violation"].tolist(), strict=True)
    return [
        ["HAN", name, FIRST_SEED + k, cost, violation, violation == 0] for k, (cost, violation) in enumerate(results)
    ]


def main() -> None:
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    rows = play("masked", lambda _, masks: (rng.random(masks.shape) + masks).argmax(axis=1))
    for algorithm in (PPO, DQN):
        model = algorithm("MlpPolicy", gymnasium.make(ENVIRONMENT, budget=BUDGET), seed=0).learn(STEPS)
        rows += play(algorithm.__name__, lambda observations, _, model=model: model.predict(observations)[0])
    header = "problem", "method", "seed", "cost", "violation", "feasible"
    write_atomically(Path(__file__).with_name("sb3-defaults") / "results.csv", csv_text(header, rows))


if __name__ == "__main__":
    main()
