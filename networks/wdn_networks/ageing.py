"""Aged towns: pipes that were laid for households alone, have roughened, and must now carry a fire."""

from dataclasses import replace

import numpy as np

from wdn_networks.generator import Town

_STANDARD = np.array([100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1600, 2000])


def age(town: Town, seed: int) -> Town:
    """Its fire flow is a first guess, in litres a second, to be fitted to what the pipes can carry."""
    rng = np.random.default_rng([seed, len(town.ends), 1])
    pipes = len(town.ends)
    smallest = rng.choice([50, 80, 100], pipes, p=rng.dirichlet([1, 2, 4]))
    sizes = _STANDARD[: max(int(np.searchsorted(_STANDARD, town.diameter.max())) + 3, 7)]
    return replace(
        town,
        name=f"{town.name}-aged",
        diameter=np.maximum(town.diameter, smallest),
        roughness=rng.uniform(0.5, 3, pipes).round(1) if town.darcy else rng.integers(70, 125, pipes),
        sizes=sizes,
        unit_costs=(rng.uniform(40, 120) + 100 * (sizes / 200) ** rng.uniform(1.1, 1.6)).round(2),
        min_pressure=max(town.min_pressure, 25.0),
        limits_velocity=False,
        fire_flow=20.0,
    )
