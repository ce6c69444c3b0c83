"""The environment IDs. New dynamics get a new version, and the old ones stay."""

import warnings
from typing import Any

import gymnasium

from wdn_networks import BENCHMARKS


def _register(name: str, kind: str, **defaults: Any) -> None:
    entry = f"wdn_gym.envs.single:{kind}Env"
    vector = f"wdn_gym.envs.vector:{kind}VectorEnv"
    gymnasium.register(f"WDN/{name}", entry, vector_entry_point=vector, kwargs=defaults)


def register() -> None:
    # Gymnasium calls every version but the last out of date. Ours all stay, as they pose different tasks.
    warnings.filterwarnings("ignore", r".*The environment WDN/\w+-v\d+ is out of date", DeprecationWarning)
    for name in BENCHMARKS:
        _register(f"{name}-v0", "Design", problem=name)
        _register(f"{name}-v1", "Offers", problem=name)
    _register("Design-v0", "Design", problem="HAN")
    _register("Design-v1", "Offers", problem="HAN")
    _register("Sequence-v0", "Sequence", problem="HAN")
    _register("Control-v0", "Control", problem="HAN")
    _register("ControlDiscrete-v0", "Control", problem="HAN", discrete=True)
    _register("Pareto-v0", "Pareto", problem="HAN")
