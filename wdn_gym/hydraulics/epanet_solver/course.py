"""What happened along the way in EPANET's run of a design. Times are seconds from the start of the first period."""

from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.units import DAY
from wdn_gym.formulation.specification import NONE, Specification
from wdn_gym.hydraulics.epanet_solver.session import Session


@dataclass(frozen=True)
class Course:
    """Tanks and pumps go by ID. Pumps are those of `session.PUMP_COURSE`. Energy is of the first load case."""

    lowest_at: np.ndarray  # [case, node]
    highest_at: np.ndarray
    fastest_at: np.ndarray  # [case, link]
    low_at: dict[str, int]  # When a tank first empties,
    full_at: dict[str, int]  # and fills.
    ending: dict[str, float]  # A tank's level at the end of the first period.
    pumps: dict[str, np.void]
    energy: dict[str, float]  # Kilowatt-hours a day in the first period. A single moment is taken to last all day.
    mean_energy: float  # Of all pumps, over all periods.


def course_of(problem: Specification, session: Session) -> Course:
    """Of the design in the first slot."""
    network, operation = problem.network, session.operation
    tanks = {network.node_ids[tank["node"]]: tank for tank in operation.tanks[0]}
    ground = network.nodes["elevation"]
    pumps = {network.link_ids[pump["link"]]: pump for pump in session.pumps.copy()}
    totals, uses = operation.totals[0], operation.uses[0]
    seconds = totals["seconds"]
    energy = uses["kilowatt_hours"] * DAY / seconds if seconds else 24 * uses["kilowatts"]
    periods = problem.rules.periods if problem.rules and totals["has_settled"] else totals["periods"]
    in_all = totals["all_periods"] + (periods - totals["periods"]) * totals["last_period"]
    return Course(
        lowest_at=session.lowest_at.copy(),
        highest_at=session.highest_at.copy(),
        fastest_at=session.fastest_at.copy(),
        low_at={name: int(tank["low_at"]) for name, tank in tanks.items() if tank["low_at"] != NONE},
        full_at={name: int(tank["full_at"]) for name, tank in tanks.items() if tank["full_at"] != NONE},
        ending={name: float(tank["ending"] - ground[tank["node"]]) for name, tank in tanks.items()},
        pumps=pumps,
        energy=dict(zip(pumps, energy.tolist(), strict=True)),
        mean_energy=float(in_all * DAY / (seconds * periods) if seconds * periods else energy.sum()),
    )
