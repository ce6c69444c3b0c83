"""The rules of a sound design, as limits on one network. Heads, speeds and flows are in the file's units."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Figures:
    """Those of a problem file's [rules]. `schema.RulesTable` explains each."""

    days: int
    min_pressure: float
    below_reference: float
    max_pressure: float
    above_reference: float
    max_velocity: float
    velocity_factor: float
    drain_seconds: float
    drain_factor: float
    pump_range: float
    power_factor: float
    energy_factor: float
    fire_seconds: int


@dataclass(frozen=True, eq=False)
class CaseRules:
    """What the rules ask in one load case. Where the user states a limit, they ask nothing."""

    min_pressure: np.ndarray  # [junction]
    max_pressure: np.ndarray
    max_velocity: np.ndarray  # [link], if the design lays it
    max_outflow: dict[int, float]  # By the node of a tank, in a file with no duration.


@dataclass(frozen=True, eq=False)
class Rules:
    """What holds in all load cases. Until the reference has been run, only the first three are known."""

    figures: Figures
    periods: int  # How many times the file's period is run.
    exempt: frozenset[int] = frozenset()  # The nodes that the user has freed from all limits.
    reference: str = ""
    allowances: tuple[str, ...] = ()  # What the reference does wrong, and a design therefore may.
    reference_highest: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Its pressures, [junction].
    kept_wet: frozenset[int] = frozenset()  # The tanks that may not empty, by node.
    final_levels: dict[int, float] = field(default_factory=dict)  # By node, where a short period is no cycle.
    stored_levels: dict[int, float] = field(default_factory=dict)  # Together, the tanks end with as much as at these.
    most_energy: tuple[float, float] = (np.inf, np.inf)  # Kilowatt-hours a day, in the first period and in them all.
    kept_on_curve: frozenset[str] = frozenset()  # The pumps that may not run past their curves,
    kept_on_curve_in_fire: frozenset[str] = frozenset()  # and those that may not in a fire either.
