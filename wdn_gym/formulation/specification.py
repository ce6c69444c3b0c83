"""What a design problem asks: the decisions to take, and the limits to meet in each load case."""

import math
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from wdn_gym.epanet.network import Network
from wdn_gym.epanet.units import DAY, clock, clock_face
from wdn_gym.errors import InputError
from wdn_gym.formulation.catalogs.sizes import Catalog
from wdn_gym.formulation.equipment import Equipment, Installed
from wdn_gym.formulation.rules import CaseRules, Rules

if TYPE_CHECKING:
    from wdn_gym.formulation.pricing import Pricing

Design = Sequence[int] | np.ndarray
Built = TypeVar("Built")
NONE = -1
# A fire has a junction and a flow in the file's unit, and an outage a link. The other is NONE.
SCENARIO = np.dtype([("node", "i8"), ("flow", "f8"), ("link", "i8")])
# The least level of a tank at any time, and at the end.
TANK_LIMIT = np.dtype([("node", "i8"), ("least", "f8"), ("final", "f8"), ("may_empty", "?"), ("may_fill", "?")])
NO_TANK_LIMITS = np.zeros(0, TANK_LIMIT)


@dataclass(frozen=True, slots=True)
class Option:
    """One choice for a pipe. `action` is "lay", "none", "leave", "replace", "clean" or "duplicate".

    `diameter` and `roughness` are those of the pipe laid or cleaned; a roughness of None is the file's.
    `rating` is the pressure class of the pipe laid, as a head.

    For pumps and tanks it is "off", "on", "leave", "pump", "tank", "top" or "enlarge", and `unit_cost` is the price.
    """

    action: str
    unit_cost: float = 0.0
    diameter: float = 0.0
    roughness: float | None = None
    name: str = ""
    rating: float = np.inf


@dataclass(frozen=True, slots=True)
class Decision:
    """The options for one pipe, leaving it first and then by size. `twin` is its possible duplicate's link.

    A group that takes one size has its `members`, their whole length, and otherwise the fields of the first.

    With a `kind` of "hour", "pump", "tank", "top" or "enlarge", `pipe` is the ID of a pump or a tank, `link` is that
    pump or a pipe to that tank, and the length is 1.
    """

    pipe: str
    link: int
    length: float
    options: tuple[Option, ...]
    twin: int | None = None
    members: tuple["Decision", ...] = ()
    kind: str = "pipe"

    @property
    def parts(self) -> tuple["Decision", ...]:
        """One for each of its pipes."""
        return self.members or (self,)


@dataclass(frozen=True)
class Taper:
    """A pipe of a branch, which may be no wider than the widest of those that feed it."""

    pipe: str
    feeders: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Fires and outages, one at a time, on top of the demands. Pressures are heads above the ground.

    They happen at the `moment`. With `fire_times`, a fire may begin at any of those instead, and `burns` so long.
    """

    moment: int
    events: np.ndarray  # SCENARIO
    hydrant_pressure: float
    fire_pressure: np.ndarray  # [junction]
    outage_pressure: np.ndarray  # [junction]
    fire_times: tuple[int, ...] = ()
    burns: int = 0

    @property
    def times(self) -> list[int]:
        """All at which some event may begin. A finding's `hour` counts among them."""
        return sorted({*self.fire_times, self.moment})

    @property
    def is_fire(self) -> np.ndarray:
        return self.events["node"] != NONE


@dataclass(frozen=True, eq=False)
class Case:
    """A load case. The arrays have an entry a junction, and pressures are heads above the ground.

    With a `moment`, it is judged only then, though the problem's other cases are judged at all times.
    """

    name: str
    extra_demand: np.ndarray
    min_pressure: np.ndarray
    max_pressure: np.ndarray
    max_velocity: float
    moment: int | None = None
    rules: CaseRules | None = None
    power_factor: float = 1.0  # On the pumps of constant power. Only a case that the rules add, last, has another.


@dataclass(frozen=True, eq=False, repr=False)
class Specification:
    """`network` holds every possible duplicate, closed; `original` is the user's file as it stands.

    `moment` is the one time that is judged, if only one is. `at` is the time that the user named, which under the
    `rules` of a sound design is only the one to show.
    """

    name: str
    title: str
    currency: str
    budget: int
    fixed_cost: float
    original: Network
    network: Network
    decisions: tuple[Decision, ...]
    cases: tuple[Case, ...]
    moment: int | None
    warnings: tuple[str, ...] = ()
    pump_power_factor: float = 1.0
    catalogs: Mapping[str, Catalog] = field(default_factory=dict)
    pressure_unit: str = "m"  # In which the user gave the limits, and is shown pressures.
    scenarios: Scenarios | None = None
    tank_limits: np.ndarray = field(default_factory=NO_TANK_LIMITS.copy)
    tapers: tuple[Taper, ...] = ()
    is_own: bool = False  # A user's network, whose present sizes a search may start from. A benchmark is not.
    files: tuple[Path, ...] = ()  # All that it was read from, which nothing may overwrite.
    rules: Rules | None = None
    at: int | None = None
    pricing: "Pricing | None" = None
    equipment: Equipment = field(default_factory=Equipment)  # `network` then has every tank that may be built.
    installed: Installed = field(default_factory=Installed)  # What a design has already put into `original`.
    new_tanks_may_fill: bool = True

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {len(self.decisions)} decisions>"

    @cached_property
    def n_options(self) -> np.ndarray:
        """How many options each decision has."""
        return np.array([len(decision.options) for decision in self.decisions])

    @cached_property
    def pipe_decisions(self) -> tuple[Decision, ...]:
        """They come before those of the equipment."""
        return self.decisions[: len(self.decisions) - len(self.equipment)]

    @property
    def steady(self) -> bool:
        """Whether one solution a load case judges a design."""
        return self.moment is not None and (self.moment == 0 or not self.network.has_memory)

    @property
    def period(self) -> str:
        """When designs are judged, in words."""
        if self.moment is None:
            again = f", repeated for {self.horizon / DAY:.0f} days" if self.horizon > self.network.duration else ""
            return f"over the whole {clock(self.network.duration)} h{again}, each junction and pipe at its worst time"
        return f"at {self.time_in_words(self.moment)} only" if self.network.duration else "in steady state"

    @property
    def horizon(self) -> int:
        """The seconds over which a design is judged."""
        return self.network.duration * (self.rules.periods if self.rules else 1)

    @property
    def stated_cases(self) -> tuple[Case, ...]:
        return tuple(case for case in self.cases if case.power_factor == 1)

    def is_ordinary(self, case: Case) -> bool:
        """Whether a load case is everyday service, and not a fire on top of it. If none is plainly so, all count."""
        return not case.extra_demand.any() or all(each.extra_demand.any() for each in self.cases)

    def pressure_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest, [case, junction], whether stated or those of the rules."""
        least = [np.maximum(c.min_pressure, c.rules.min_pressure if c.rules else -np.inf) for c in self.cases]
        most = [np.minimum(c.max_pressure, c.rules.max_pressure if c.rules else np.inf) for c in self.cases]
        return np.array(least), np.array(most)

    def velocity_limits(self, design: Design | None = None) -> np.ndarray:
        """[case, link]. The rules hold only the pipes that a design lays, which without one are all that it might."""
        laid = np.ones(len(self.network.links), bool)
        if design is not None:
            kept = (d for d, option in self.chosen(design) if option.action == "leave" and len(d.options) > 1)
            laid[[decision.link for decision in kept]] = False
        by_rules = [np.where(laid, c.rules.max_velocity if c.rules else np.inf, np.inf) for c in self.cases]
        return np.minimum(by_rules, [[case.max_velocity] for case in self.cases])

    def narrowing(self, decision: Decision) -> list[float]:
        """By how much each option is narrower than a pipe that it would replace, in the unit of diameters."""
        widest = max(self.network.links["diameter"][part.link] for part in decision.parts)
        is_narrower = (o.action == "replace" and o.diameter < widest * (1 - 1e-6) for o in decision.options)
        return [(widest - o.diameter) * narrower for o, narrower in zip(decision.options, is_narrower, strict=True)]

    def in_pressure_unit(self, head: Any) -> Any:
        return head / self.network.units.head(f"1 {self.pressure_unit}")

    def time_in_words(self, time: int) -> str:
        start, duration = self.network.start_clock, self.network.duration
        within = time % duration if time > duration > 0 else time
        notes = []
        if time > DAY:
            notes.append(f"on day {time // DAY + 1}" + ("" if start else f" at {clock(time % DAY)}"))
        if start:
            notes.append(f"{clock_face(start + within)} on the file's clock")
        return clock(time) + (f" ({', '.join(notes)})" if notes else "")

    def checked(self, designs: Any, dimensions: int = 1) -> np.ndarray:
        """A design, or with two dimensions a design a row, as integers that each name an option."""
        try:
            given = np.asarray(designs)
            whole = given.dtype.kind in "iu" or (given.dtype.kind == "f" and (given == given.round()).all())
        except ValueError:
            whole = False
        if not whole:
            raise InputError("a design is a list of whole numbers: an option index for each decision")
        if given.ndim != dimensions or given.shape[-1] != len(self.decisions):
            got = given.shape[-1] if given.ndim == dimensions else f"the shape {given.shape}"
            raise InputError(f"{self.name} has {len(self.decisions)} decisions, but the design has {got}")
        wrong = (given < 0) | (given >= self.n_options)
        if wrong.any():
            place = tuple(np.argwhere(wrong)[0])
            decision = self.decisions[place[-1]]
            raise InputError(
                f"{decision.kind} {decision.pipe!r} (decision {place[-1]}) has the options 0 to "
                f"{len(decision.options) - 1}, not {given[place]}"
            )
        return given.astype(np.int64)

    def chosen(self, design: Design) -> list[tuple[Decision, Option]]:
        """Each pipe that is decided, with its option."""
        picked = zip(self.pipe_decisions, self.checked(design), strict=False)
        return [(part, decision.options[k]) for decision, k in picked for part in decision.parts]

    @cached_property
    def existing(self) -> np.ndarray | None:
        """The design that changes nothing, if the options have one and a search may know it."""
        design = []
        standing = self.network.links[["open", "diameter"]].tolist()
        for decision in self.decisions:
            if decision.kind != "pipe":
                design.append(NONE if decision.kind == "hour" else 0)
                continue
            pipes = [standing[part.link] for part in decision.parts]
            same = (
                (self.is_own or option.action == "leave") and _is_what_stands(option, pipes)
                for option in decision.options
            )
            design.append(next((k for k, is_same in enumerate(same) if is_same), NONE))
        return None if NONE in design else np.array(design)

    @cached_property
    def is_rehabilitation(self) -> bool:
        """Whether a search works outward from what fails, and not down from the largest sizes."""
        if self.equipment:
            return False
        actions = {
            option.action for decision in self.decisions for option in (decision.options[0], decision.options[-1])
        }
        all_may_stay = all(decision.options[0].action == "leave" for decision in self.decisions)
        return self.scenarios is not None or "replace" in actions or (self.is_own and all_may_stay)

    def name_of(self, scenario: np.void) -> str:
        if scenario["node"] != NONE:
            return f"fire at {self.network.node_ids[scenario['node']]}"
        return f"pipe {self.network.link_ids[scenario['link']]} out of service"

    def without_building_rules(self) -> Self:
        return replace(self, decisions=tuple(part for d in self.decisions for part in d.parts), tapers=())

    def as_built(self) -> Self:
        """This problem with one option a decision: what the file has.

        A diameter between two of the catalogue's is priced in proportion, and one beyond it as the nearest.
        """

        def existing(decision: Decision) -> Decision:
            link, option = self.network.links[decision.link], decision.options[0]
            laid = [option for option in decision.options if option.action == "lay"]
            if laid and (link["open"] or option.action != "none"):
                price = np.interp(link["diameter"], [o.diameter for o in laid], [o.unit_cost for o in laid])
                option = Option("lay", float(price), round(float(link["diameter"]), 9))
            return replace(decision, options=(option,))

        def unlaid(case: Case) -> Case:
            free = case.rules and replace(case.rules, max_velocity=np.full(len(self.network.links), np.inf))
            return replace(case, rules=free)

        decisions = tuple(map(existing, self.without_building_rules().decisions))
        return replace(self, decisions=decisions, tapers=(), cases=tuple(map(unlaid, self.cases)))


def _is_what_stands(option: Option, pipes: list[tuple[bool, float]]) -> bool:
    """Each pipe is whether it is open, and its diameter."""
    if option.action == "lay":
        return all(is_open and math.isclose(diameter, option.diameter, rel_tol=1e-6) for is_open, diameter in pipes)
    return option.action == "leave" or (option.action == "none" and not any(is_open for is_open, _ in pipes))


def per_problem(build: Callable[..., Built]) -> Callable[..., Built]:
    """Keep what a function builds from a problem and any further arguments, for as long as that problem lives."""
    built: weakref.WeakKeyDictionary[Any, dict[tuple, Built]] = weakref.WeakKeyDictionary()

    @wraps(build)
    def kept(problem: Any, *more: Any) -> Built:
        own = built.setdefault(problem, {})
        if more not in own:
            own[more] = build(problem, *more)
        return own[more]

    return kept
