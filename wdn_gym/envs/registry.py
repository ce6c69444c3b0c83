"""The environment IDs. Each is a row of settings: keywords for the one environment class, which a user may change."""

from typing import Any

import gymnasium

from wdn_networks import BENCHMARKS

_UNSEEN = {"observation": "search", "reward": "improvement", "acceptance": "anneal", "start": "largest"}
_OFFERS = _UNSEEN | {"offers": True, "observation": "offers", "acceptance": "paced"}
_TARGETED = _UNSEEN | {"heuristics": "guided", "acceptance": "paced", "graph": True}
_CONTROL = _UNSEEN | {"heuristics": "guided", "acceptance": "tuned"}
SETTINGS: dict[str, dict[str, Any]] = {
    "Design-v0": {"action": "heuristic", **_UNSEEN},
    "Design-v1": {"action": "heuristic", **_OFFERS},
    "Sequence-v0": {"action": "sequence", **_UNSEEN, "observation": "outcome"},
    "Control-v0": {"action": "control", **_CONTROL},
    "ControlDiscrete-v0": {"action": "discrete-control", **_CONTROL},
    "Targeted-v0": {"action": "target", **_TARGETED},
    "TargetedDiscrete-v0": {"action": "discrete-target", **_TARGETED},
    "Pareto-v0": {"action": "generation"},
}


def register() -> None:
    rows = {name: {"problem": "HAN", **settings} for name, settings in SETTINGS.items()}
    rows |= {f"{name}-{v}": {"problem": name, **SETTINGS[f"Design-{v}"]} for name in BENCHMARKS for v in ("v0", "v1")}
    for name, settings in rows.items():
        entry_points = {"entry_point": "wdn_gym.envs.single:Env", "vector_entry_point": "wdn_gym.envs.vector:VectorEnv"}
        gymnasium.register(f"WDN/{name}", kwargs=settings, **entry_points)  # type: ignore[arg-type]
