"""What happened along the way in EPANET's run of a design. Times are seconds from the start of the first period."""

from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.network import Network
from wdn_gym.hydraulics.epanet_solver.session import NEVER, Session


@dataclass(frozen=True)
class Course:
    """Tanks and pumps go by ID. Pumps are those of `session.PUMP_COURSE`."""

    lowest_at: np.ndarray  # [case, node]
    highest_at: np.ndarray
    fastest_at: np.ndarray  # [case, link]
    low_at: dict[str, int]  # When a tank first comes within a centimetre of empty.
    ending: dict[str, float]  # A tank's level at the end of the first period.
    pumps: dict[str, np.void]
    seconds: int  # That the first load case was run for.


def course_of(network: Network, session: Session) -> Course:
    tanks = {network.node_ids[tank["node"]]: tank for tank in session.tanks}
    return Course(
        lowest_at=session.lowest_at.copy(),
        highest_at=session.highest_at.copy(),
        fastest_at=session.fastest_at.copy(),
        low_at={name: int(tank["low_at"]) for name, tank in tanks.items() if tank["low_at"] != NEVER},
        ending={name: float(tank["ending"] - tank["ground"]) for name, tank in tanks.items()},
        pumps={network.link_ids[pump["link"]]: pump for pump in session.pumps.copy()},
        seconds=int(session.course[0]["seconds"]),
    )
