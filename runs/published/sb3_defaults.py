"""SB3's PPO and DQN with every default on WDN/HAN-v1, beside `masked`: `python runs/published/sb3_defaults.py`.

Each trains with no mask, on three seeds and for two lengths, and then plays 96 fresh episodes. The rows that
sb3-defaults/results.csv has are kept.
"""

import csv
import itertools
from collections.abc import Callable
from pathlib import Path

import gymnasium
import numpy as np
import torch
from stable_baselines3 import DQN, PPO

import wdn_gym
from wdn_gym.files import csv_text, write_atomically

ENVIRONMENT, BUDGET, RUNS, FIRST_SEED = "wdn_gym:WDN/HAN-v1", 500, 96, 20_000
RECORD = Path(__file__).with_name("sb3-defaults") / "results.csv"
COLUMNS = "problem", "method", "seed", "cost", "violation", "feasible"


def play(name: str, act: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[list]:
    envs = gymnasium.make_vec(ENVIRONMENT, RUNS, budget=BUDGET)
    observations, info = envs.reset(seed=FIRST_SEED)
    ended = np.zeros(RUNS, bool)
    while not ended.all():
        observations, _, ended, _, info = envs.step(act(observations, info["action_mask"]))
    scores = wdn_gym.load("HAN").evaluate_many(info["best_design"])
    results = zip(scores["cost"].round(6).tolist(), scores["violation"].tolist(), strict=True)
    return [
        ["HAN", name, FIRST_SEED + k, cost, violation, violation == 0] for k, (cost, violation) in enumerate(results)
    ]


def main() -> None:
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    rows = list(csv.reader(RECORD.read_text().splitlines()))[1:] if RECORD.exists() else []
    rows = rows or play("masked", lambda _, masks: (rng.random(masks.shape) + masks).argmax(axis=1))
    for steps, algorithm, seed in itertools.product((200_000, 800_000), (PPO, DQN), range(3)):
        name = f"{algorithm.__name__} {steps} #{seed}"
        if not any(row[1] == name for row in rows):
            model = algorithm("MlpPolicy", gymnasium.make(ENVIRONMENT, budget=BUDGET), seed=seed).learn(steps)
            rows += play(name, lambda observations, _, model=model: model.predict(observations)[0])
            write_atomically(RECORD, csv_text(COLUMNS, rows))


if __name__ == "__main__":
    main()
