"""The environment IDs. New dynamics get a new version, and the old ones stay."""

from typing import Any

import gymnasium

from wdn_networks import BENCHMARKS


def _register(name: str, kind: str, **defaults: Any) -> None:
    entry = f"wdn_gym.envs.single:{kind}Env"
    vector = f"wdn_gym.envs.vector:{kind}VectorEnv"
    gymnasium.register(f"WDN/{name}-v0", entry, vector_entry_point=vector, kwargs=defaults)


def register() -> None:
    for name in BENCHMARKS:
        _register(name, "Design", problem=name)
    _register("Design", "Design", problem="HAN")
    _register("Control", "Control", problem="HAN")
    _register("ControlDiscrete", "Control", problem="HAN", discrete=True)
    _register("Pareto", "Pareto", problem="HAN")
