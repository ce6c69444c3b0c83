"""The table of built-in heuristics, and the sets that users choose by name."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from wdn_gym.compiled.records import record
from wdn_gym.compiled.switch import switch
from wdn_gym.errors import InputError, suggestion
from wdn_gym.formulation.specification import Specification
from wdn_gym.heuristics import classic, guided, plant, pumping, resizing, spells
from wdn_gym.heuristics.balance import Forecaster
from wdn_gym.heuristics.guide import Guide, Reading
from wdn_gym.heuristics.supply_tree import Tree
from wdn_gym.hydraulics.model import Model

if TYPE_CHECKING:
    from wdn_gym.search.view import Lane

TREE_EFFORT = 10  # Resizing a tree counts as so many draws.


class Heuristic(Protocol):
    """A user's own move: it returns a design, or changes the copy that it is given."""

    def __call__(self, design: np.ndarray, lane: "Lane", rng: np.random.Generator, /) -> np.ndarray | None: ...


Heuristics = str | Sequence[str | Heuristic]


class BlindParts(NamedTuple):
    """What a heuristic's kernel can ask for, by naming a parameter so."""

    design: np.ndarray  # To be changed in place.
    options: np.ndarray  # Each decision's number of options.
    random: np.void
    size: int  # The number of pipes that a chain asks for, or 0.
    pool: np.ndarray  # Earlier leading designs, if the row has `uses_pool`.
    target: int  # The decision to start from, or -1 for one of its own choice.


class GuidedParts(NamedTuple):
    """The same for one whose row has `reads_solution`."""

    design: np.ndarray
    random: np.void
    guide: Guide
    reading: Reading  # The current design's hydraulics.
    tree: Tree
    price: float  # Of a foot's violation.
    temperature: float
    draft: np.void  # Its DRAFT record.
    target: int


class EquipmentParts(NamedTuple):
    """The same for one whose row `moves` hours, pumps or tanks."""

    design: np.ndarray
    base: np.ndarray  # The current design.
    hours: np.ndarray  # The design's schedules as masks, to be changed in place.
    random: np.void
    model: Model
    work: Forecaster
    lane: int
    solution: np.ndarray  # The current design's, in the first load case.
    energy_cost: float  # The current design's.
    draft: np.void
    target: int  # Counted from the first decision that is no pipe's. It is below 0 for none.


@dataclass(frozen=True)
class HeuristicRow:
    name: str
    kernel: Callable[..., None]
    reads_solution: bool = False
    uses_pool: bool = False
    effort: int = 1  # What one draw counts for, against the most that the screen allows.
    upset: int = 0  # How far it upsets the flows: 0 for steps of one size, up to 3 for a whole new design.
    shrinks: bool = False  # Whether it begins by shrinking its target.
    followed_up: bool = False  # If rejected, it is resized at its own flows, as the rule's `follow_ups` allow.
    stands: int = 0  # Evaluations for which its offer of schedules stands unless it is taken, as drafting one is slow.
    moves: str = ""  # "hours", "pumps" or "tanks". Otherwise it moves pipes if it reads a solution, or else anything.


TABLE = (
    HeuristicRow("change_one", classic.change_one, upset=1),
    HeuristicRow("change_two", classic.change_two, upset=1),
    HeuristicRow("change_some", classic.change_some, upset=1),
    HeuristicRow("change_all", classic.change_all, upset=3),
    HeuristicRow("step_one", classic.step_one),
    HeuristicRow("step_two", classic.step_two),
    HeuristicRow("step_four", classic.step_four),
    HeuristicRow("step_some", classic.step_some),
    HeuristicRow("step_all", classic.step_all, upset=2),
    HeuristicRow("swap", classic.swap, upset=1),
    HeuristicRow("shuffle", classic.shuffle, upset=1),
    HeuristicRow("crossover", classic.crossover, uses_pool=True, upset=2),
    HeuristicRow("extreme", classic.extreme, upset=1),
    HeuristicRow("trim", guided.trim, reads_solution=True, shrinks=True),
    HeuristicRow("repair", guided.repair, reads_solution=True),
    HeuristicRow("slow", guided.slow, reads_solution=True),
    HeuristicRow("exchange", guided.exchange, reads_solution=True, shrinks=True),
    HeuristicRow("rebalance", guided.rebalance, reads_solution=True),
    HeuristicRow("shift", guided.shift, reads_solution=True),
    HeuristicRow("neighbours", guided.neighbours, reads_solution=True, shrinks=True),
    HeuristicRow("remove", guided.remove, reads_solution=True, upset=1, shrinks=True),
    HeuristicRow("resize", resizing.resize, reads_solution=True, effort=TREE_EFFORT),
    HeuristicRow("reroute", resizing.reroute, reads_solution=True, effort=TREE_EFFORT, upset=2, followed_up=True),
    HeuristicRow("move_edge", spells.move_edge, moves="hours"),
    HeuristicRow("shift_spell", spells.shift_spell, moves="hours"),
    HeuristicRow("move_hour", spells.move_hour, moves="hours"),
    HeuristicRow("trade_hours", spells.trade_hours, moves="hours"),
    HeuristicRow("new_spell", spells.new_spell, moves="hours"),
    HeuristicRow("off_peak", pumping.off_peak, moves="hours"),
    HeuristicRow("top_up", pumping.top_up, moves="hours"),
    HeuristicRow("adjust", pumping.adjust, moves="hours"),
    HeuristicRow("replan", pumping.replan, moves="hours", effort=TREE_EFFORT, stands=8),
    HeuristicRow("change_pump", plant.change_pump, moves="pumps"),
    HeuristicRow("change_tank", plant.change_tank, moves="tanks"),
    HeuristicRow("place_tank", plant.place_tank, moves="tanks"),
)
# Those of `rehabilitation/moves.py`, by their kinds there. They are compiled only for a search that has one.
REHABILITATION = ("mend", "forgo", "invest", "rebuild", "bypass", "throttle")
NAMES = (*(row.name for row in TABLE), *REHABILITATION)
apply_blind = switch([None if row.reads_solution or row.moves else row.kernel for row in TABLE], BlindParts)
apply_guided = switch([row.kernel if row.reads_solution else None for row in TABLE], GuidedParts)
apply_equipment = switch([row.kernel if row.moves else None for row in TABLE], EquipmentParts)
_KINDS = {"hours": ("hour",), "pumps": ("pump",), "tanks": ("tank", "top", "enlarge")}  # Of decision.

# A released set never changes, in its members or their order: they are an environment's actions.
SETS = {
    "classic": (
        "change_one", "change_two", "swap", "step_all", "step_one", "change_some", "step_two", "step_four",
        "change_all",
    ),
    "sshh": ("change_one", "swap", "step_one", "change_some", "shuffle", "crossover"),
    "guided": (
        "step_one", "step_some", "change_one", "extreme", "trim", "repair", "slow", "exchange", "rebalance", "shift",
        "neighbours", "remove", "resize", "reroute",
    ),
    "mending": REHABILITATION,
    "pumping": (
        "move_edge", "shift_spell", "move_hour", "trade_hours", "new_spell", "off_peak", "top_up", "adjust", "replan",
    ),
    "plant": ("change_pump", "change_tank", "place_tank"),
}  # fmt: skip

# One of a search's heuristics, as kernels read it.
HEURISTIC = record(
    row="i8",
    effort="i8",
    upset="i8",
    stands="i8",
    in_python="?",
    reads_solution="?",
    uses_pool="?",
    followed_up="?",
    shrinks="?",
    takes_target="?",
    moves_equipment="?",
    is_idle="?",  # The problem has nothing for it to move.
)


def resolve(heuristics: Heuristics) -> list[str | Heuristic]:
    """A set's name, or a list of heuristics' names, sets' names and functions, as names and functions.

    "trim*3" lists `trim` three times, which in version 1 gives three of its offers.
    """
    chosen: list[str | Heuristic] = []
    for item in [heuristics] if isinstance(heuristics, str) or callable(heuristics) else heuristics:
        if isinstance(item, str) and (repeated := re.fullmatch(r"(\w+)\*([1-9]\d?)", item)):
            chosen += resolve(repeated[1]) * int(repeated[2])
        elif isinstance(item, str) and item in SETS:
            chosen += SETS[item]
        elif callable(item) or item in NAMES:
            chosen.append(item)
        else:
            hint = suggestion(str(item), [*SETS, *NAMES]) or f" The sets are {', '.join(SETS)}."
            raise InputError(f"{item!r} is no heuristic and no set of them.{hint}")
    if not chosen:
        raise InputError("the list of heuristics is empty")
    return chosen


def name_of(heuristic: str | Heuristic) -> str:
    return heuristic if isinstance(heuristic, str) else getattr(heuristic, "__name__", type(heuristic).__name__)


def reach_of(heuristic: str | Heuristic, problem: Specification) -> np.ndarray:
    """Which decisions a heuristic can move."""
    row = next((row for row in TABLE if row.name == heuristic), None)
    if row is None or not (row.moves or row.reads_solution) or not (row.moves or problem.equipment):
        return np.ones(len(problem.decisions), bool)
    return np.array([decision.kind in _KINDS.get(row.moves, ("pipe",)) for decision in problem.decisions])


def as_records(heuristics: Sequence[str | Heuristic], problem: Specification) -> np.ndarray:
    records = np.zeros(len(heuristics), HEURISTIC)
    for entry, heuristic in zip(records, heuristics, strict=True):
        if isinstance(heuristic, str) and heuristic not in REHABILITATION:
            entry["row"] = NAMES.index(heuristic)
            for name in ("effort", "upset", "stands", "reads_solution", "uses_pool", "followed_up", "shrinks"):
                entry[name] = getattr(TABLE[entry["row"]], name)
            entry["moves_equipment"] = bool(TABLE[entry["row"]].moves)
            entry["is_idle"] = not reach_of(heuristic, problem).any()
            entry["followed_up"] &= not entry["is_idle"]
            entry["takes_target"] = "target" in inspect.signature(TABLE[entry["row"]].kernel).parameters
        else:
            entry["in_python"] = True
            entry["takes_target"] = heuristic != "mend"
            entry["shrinks"] = heuristic in REHABILITATION  # Each starts from a pipe that is bought.
            entry["effort"] = TREE_EFFORT if heuristic in REHABILITATION else 1
    return records
