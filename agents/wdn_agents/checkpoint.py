"""The state of a training run, in one safetensors file, format version 2. Nothing is pickled.

DQN's replay buffer is left out, and fills again.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
import torch

from wdn_agents.agent import read_tensors
from wdn_gym import migrations
from wdn_gym.errors import fault
from wdn_gym.files import write_atomically

VERSION = 2
NAME = "checkpoint.safetensors"


def save(folder: Path, model: Any, notes: dict[str, Any]) -> None:
    tensors = {f"policy.{name}": value.numpy() for name, value in model.policy.state_dict().items()}
    for index, state in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer.{index}.{name}": value.numpy() for name, value in state.items()}
    if scaler := model.get_vec_normalize_env():
        tensors["returns"] = np.array([scaler.ret_rms.mean, scaler.ret_rms.var, scaler.ret_rms.count])
    record = json.dumps({"version": VERSION, "steps": model.num_timesteps, **notes})
    tensors["notes"] = np.frombuffer(record.encode(), np.uint8)
    write_atomically(folder / NAME, safetensors.numpy.save({name: a.copy() for name, a in tensors.items()}))


def read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    tensors = read_tensors(folder / NAME)
    try:
        notes = json.loads(tensors.pop("notes").tobytes())
    except (KeyError, ValueError):
        raise fault(folder / NAME, None, "this is not one of wdn-gym's checkpoints") from None
    if notes["version"] > VERSION:
        raise fault(folder / NAME, None, f"this is format version {notes['version']}: upgrade wdn-gym")
    return migrations.checkpoint(notes), tensors


def restore(model: Any, steps: int, tensors: dict[str, np.ndarray]) -> None:
    policy, states = {}, dict[int, dict]()
    for name, array in tensors.items():
        kind, _, rest = name.partition(".")
        if kind == "policy":
            policy[rest] = torch.tensor(array)
        elif kind == "optimizer":
            states.setdefault(int(rest.partition(".")[0]), {})[rest.partition(".")[2]] = torch.tensor(array)
    model.policy.load_state_dict(policy)
    model.policy.optimizer.load_state_dict(model.policy.optimizer.state_dict() | {"state": states})
    if (scaler := model.get_vec_normalize_env()) and "returns" in tensors:
        scaler.ret_rms.mean, scaler.ret_rms.var, scaler.ret_rms.count = tensors["returns"]
    model.num_timesteps = steps
    model.set_random_seed((model.seed + steps) % 2**32)
    if hasattr(model, "learning_starts"):
        model.learning_starts += steps
