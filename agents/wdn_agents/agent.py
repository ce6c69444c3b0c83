"""A trained agent: a folder of `agent.json` and `weights.safetensors`. It runs with no torch."""

import hashlib
import itertools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors.numpy
from pydantic import Field

from wdn_gym import migrations
from wdn_gym.envs import registry
from wdn_gym.envs.actions import ACTIONS, Sizes
from wdn_gym.envs.observations import FEATURES
from wdn_gym.errors import InputError, fault, one_of, shown
from wdn_gym.files import read_bytes, read_json, write_together
from wdn_gym.fronts import watch
from wdn_gym.step.observe import entries_of
from wdn_gym.step.offer_features import split
from wdn_gym.toml_file import Table, TomlFile

VERSION = 3
SETTINGS, WEIGHTS = "agent.json", "weights.safetensors"
SHIPPED = Path(__file__).with_name("shipped")
ENVIRONMENTS = {
    "offers": "WDN/Design-v1",
    "design": "WDN/Design-v0",
    "control": "WDN/Control-v0",
    "control-discrete": "WDN/ControlDiscrete-v0",
    "pareto": "WDN/Pareto-v0",
}
Option = Literal["acceptance", "start", "observation", "restart_after", "population", "survival", "penalty"]


class Card(Table):
    """`output` says what the last layer gives: logits to sample, values to take the best of, or the action itself.

    Version 2 adds "scores": the network is run on each offer, and gives that offer's logit. Version 3 adds the start,
    the observation and `restart_after` to the `options`. All but that are keywords of the environment.
    """

    version: Literal[1, 2, 3] = 3
    environment: str
    heuristics: list[str]
    features: list[str]
    options: dict[Option, str | int] = {}
    repeat: int = Field(default=1, ge=1)
    steps: int | None = Field(default=None, ge=1)
    activation: Literal["tanh", "relu"]
    output: Literal["logits", "values", "action", "scores"]
    training: dict[str, Any] = {}

    @property
    def observation(self) -> str:
        usual = registry.SETTINGS[self.environment.removeprefix("WDN/")]["observation"]
        return one_of("the agent's observation", self.options.get("observation", usual), FEATURES)


@dataclass(frozen=True)
class Agent:
    """`layers` are (weight [in, out], bias). They take each feature x as 2·x − 1, except those that score offers."""

    card: Card
    layers: Sequence[tuple[np.ndarray, np.ndarray]]

    def forward(self, inputs: np.ndarray) -> np.ndarray:
        """Each row is multiplied by itself, so that a lane's rounding does not depend on how many there are."""
        values = inputs[..., None, :]
        for weight, bias in self.layers[:-1]:
            values = values @ weight + bias
            values = np.tanh(values) if self.card.activation == "tanh" else np.maximum(values, 0)
        return (values @ self.layers[-1][0] + self.layers[-1][1])[..., 0, :]

    def require(self, kind: Literal["heuristic", "observation"], given: Sequence[str]) -> None:
        """Refuse a search that the agent was not made for."""
        own = self.card.heuristics if kind == "heuristic" else self.card.features
        for mine, theirs in itertools.zip_longest(own, given, fillvalue="nothing"):
            if mine != theirs:
                raise InputError(f"the agent was made for the {kind} {mine!r}, where this search has {theirs!r}")

    def _tensors(self) -> bytes:
        named = {
            f"{k}.{n}": a for k, pair in enumerate(self.layers) for n, a in zip(("weight", "bias"), pair, strict=True)
        }
        return safetensors.numpy.save({name: np.ascontiguousarray(a, np.float32) for name, a in named.items()})

    @property
    def identity(self) -> str:
        """Studies keep it, so it leaves out a start that the agent's file does not state."""
        parts = {"environment", "heuristics", "options", "repeat", "steps"}
        playing = self.card.model_dump_json(
            include=parts, exclude={"options": {"start"}} if self.card.version < 3 else None
        )
        return hashlib.sha256(
            playing.encode() + b"".join(a.tobytes() for pair in self.layers for a in pair)
        ).hexdigest()

    def save(self, folder: Path) -> None:
        settings = json.dumps(self.card.model_dump(), indent=1) + "\n"
        write_together(folder, {WEIGHTS: self._tensors(), SETTINGS: settings})


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    data = read_bytes(path)
    try:
        return safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, ValueError) as error:
        raise fault(path, None, f"not a readable safetensors file ({error})") from None


def load_agent(folder: Path) -> Agent:
    if not (folder / SETTINGS).exists():
        raise fault(folder, None, f"this is no agent's folder: it has no {SETTINGS}")
    card = TomlFile(str(folder / SETTINGS)).validate(Card, migrations.agent(read_json(folder / SETTINGS, VERSION)))
    if card.environment not in ENVIRONMENTS.values():
        raise fault(folder, None, f"the agent was made for {card.environment!r}, which this wdn-gym does not have")
    tensors, layers, width = read_tensors(folder / WEIGHTS), [], len(card.features)
    for number in range(max(len(tensors) // 2, 1)):
        weight, bias = (tensors.get(f"{number}.{name}", np.empty(0)) for name in ("weight", "bias"))
        if bias.ndim != 1 or weight.shape != (width, len(bias)) or not np.isfinite(weight.sum() + bias.sum()):
            raise fault(folder, None, f"layer {number} of the weights does not fit the observations in {SETTINGS}")
        layers.append((weight.astype(np.float64), bias.astype(np.float64)))
        width = len(bias)
    agent = Agent(card, layers)
    _require_its_environment(agent)
    return agent


def _require_its_environment(agent: Agent) -> None:
    """Its features and its output must be those that its environment has with its heuristics."""
    card = agent.card
    settings = registry.SETTINGS[card.environment.removeprefix("WDN/")]
    count = len(card.heuristics)
    kinds: tuple[str, ...]
    if settings["action"] == "generation":
        features, kinds, outputs = watch.feature_names(card.heuristics), ("logits", "values"), count
    elif settings["observation"] == "offers":
        features, kinds, outputs = FEATURES[card.observation], ("scores",) * (card.activation == "relu"), 1
    else:
        features = tuple(name for name, *_ in entries_of(split(FEATURES[card.observation])[0], card.heuristics))
        space: Any = ACTIONS[settings["action"]].space(Sizes(count, 1, 1))
        kinds, outputs = (("action",), space.shape[0]) if space.shape else (("logits", "values"), space.n)
    agent.require("observation", features)
    if len(agent.layers[-1][1]) != outputs:
        raise InputError(f"the agent has {len(agent.layers[-1][1])} outputs, where its environment has {outputs}")
    if card.output not in kinds:
        raise InputError(f"the agent's output, {card.output!r}, does not suit {card.environment}")


def agent_named(agent: str | os.PathLike[str]) -> Agent:
    shipped = sorted(folder.name for folder in SHIPPED.iterdir())
    if agent in shipped:
        return load_agent(SHIPPED / agent)
    if not Path(agent).is_dir():
        raise InputError(f"{shown(os.fspath(agent))} is no folder and no shipped agent. They are {', '.join(shipped)}.")
    return load_agent(Path(agent))
