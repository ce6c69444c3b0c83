"""What a study is: its file, format versions 1 and 2. A key's docstring is its entry in the manual."""

import importlib.resources
import itertools
import json
import os
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, field_validator, model_validator

from wdn_gym import migrations
from wdn_gym.errors import InputError, shown
from wdn_gym.problem.loading import is_file_in
from wdn_gym.problem.problem import Problem
from wdn_gym.problem.suites import expanded
from wdn_gym.solving.plugins import STUDIES
from wdn_gym.study.headline import seed_label
from wdn_gym.toml_file import Table, TomlFile

VERSION = 2
Statistic = Literal[
    "best_cost", "mean_cost", "worst_cost", "deviation", "evaluations_to_best", "mean_objective",
    "best_discolouration", "best_head_excess", "dominance_rank", "hypervolume", "archive_size",
]  # fmt: skip
_PRESENTATION = {"title", "notes", "published", "published_p", "quick", "paired_by", "epsilons", "references"}


class Study(Table):
    version: Literal[1, 2] = 2
    """Of the format."""
    title: str = "Comparison"
    """Of the report."""
    notes: list[str] = []
    """They head the report."""
    problems: list[str] = Field(min_length=1)
    """Benchmarks, suites, generated towns or problem files."""
    methods: list[str] | dict[str, str | Annotated[list[str], Field(min_length=1)]] = Field(min_length=1)
    """A list, or a table of labels. There, a list is of one agent's training seeds."""
    like: str = ""
    """As `--like`."""
    factors: dict[str, list[bool | int | float | str]] = {}
    """Options and their levels. Every method runs with every combination, and the report analyses the variance."""
    runs: int = Field(40, ge=1, le=10**6)
    """Of each method on each problem."""
    runs_for: dict[str, int] = {}
    """`{ EXN = 16 }` gives a problem fewer."""
    seed: int = Field(0, ge=0, le=2**61)
    """The first run's."""
    budget: int | None = Field(None, ge=2, le=2**61)
    """By default, each problem's."""
    budget_share: float = Field(1.0, gt=0, le=10**6)
    """It multiplies the budget."""
    engine: Literal["auto", "epanet", "fast"] = "auto"
    """`auto`, `epanet` or `fast`."""
    objectives: list[str] = []
    """With these, it compares fronts."""
    time_trials: bool = False
    """Every method first runs until 200 generations add under 0.05% of hypervolume, and then again for the 90th
    percentile of those times.
    """
    paired_by: Literal["cost", "objective"] = "cost"
    """`"objective"` pairs runs by the final log return of the search's own objective."""
    epsilons: dict[str, list[float]] = {}
    """By problem, the sides of the ε-grid's cells. By default it has 100 a side."""
    references: dict[str, list[float]] = {}
    """By problem, the hypervolume's reference point."""
    published: dict[Statistic, dict[str, dict[str, float]]] = {}
    """A paper's figures, by statistic, method and problem."""
    published_p: dict[str, list[str]] = {}
    """A factor's published p, for cost and for time."""
    quick: dict[str, Any] = {}
    """What `--quick` replaces. Without it: 3 runs at a twentieth of the budget."""

    @field_validator("problems")
    @classmethod
    def _with_members_of_suites(cls, problems: list[str]) -> list[str]:
        return expanded(problems)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.time_trials and not self.objectives) or (self.factors and self.objectives):
            raise ValueError("time_trials needs objectives, and factors goes without them")
        if any(len(point) != len(self.objectives) for point in (*self.epsilons.values(), *self.references.values())):
            raise ValueError("epsilons and references need a value for each objective")
        if any(value <= 0 for values in (*self.epsilons.values(), self.runs_for.values()) for value in values):
            raise ValueError("epsilons and runs_for must be above 0")
        if self.like and self.objectives:
            raise ValueError("like is for least cost, and goes without objectives")
        if not all(self.factors.values()):
            raise ValueError("each of the factors needs a level")
        return self

    @property
    def specs(self) -> dict[str, str]:
        """Each method's label and specification. Factors cross every method with all their levels."""
        given: Any = self.methods if isinstance(self.methods, dict) else {spec: spec for spec in self.methods}
        given = by_label(given)
        levels = ([f":{key}={_text(value)}" for value in values] for key, values in self.factors.items())
        endings = list(map("".join, itertools.product(*levels)))
        return {label + ending: spec + ending for label, spec in given.items() for ending in endings}

    def seeds(self, problem: Problem) -> range:
        return range(self.seed, self.seed + min(self.runs_for.get(problem.name, self.runs), self.runs))

    def budget_for(self, usual: int) -> int:
        return max(round((self.budget or usual) * self.budget_share), 2)

    def settings(self) -> dict[str, Any]:
        """All that bears on the results."""
        return self.model_dump(exclude=_PRESENTATION | {"version"})


def by_label(methods: Mapping[str, Any]) -> dict[str, Any]:
    """A list stands for agents that differ only in their training seeds. Each gets a label of its own."""
    labelled: dict[str, Any] = {}
    for label, given in methods.items():
        if isinstance(given, list | tuple):
            labelled |= {seed_label(label, number): each for number, each in enumerate(given, 1)}
        else:
            labelled[label] = given
    return labelled


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def shipped() -> dict[str, Path]:
    """Each entry point names the package that holds a file of its name."""
    entries = sorted(entry_points(group=STUDIES), key=lambda entry: entry.name)
    return {e.name: Path(str(importlib.resources.files(e.module) / f"{e.name}.toml")) for e in entries}


def study_file(name: str) -> Path:
    path = shipped().get(name.lower(), Path(name))
    if not path.suffix and not path.is_file():
        raise InputError(f"{shown(name)} is no study and no file. The studies are {', '.join(shipped())}.")
    return path


def read_study(path: Path, quick: bool = False) -> Study:
    """`quick` applies the file's [quick] table or, if it has none, takes 3 runs at a twentieth of the budget."""
    file = TomlFile.read(path)
    study = file.parse(Study, VERSION, migrations.study_file)
    if "version" not in study.model_fields_set:
        raise file.fault([], "the key 'version' is missing")
    if not quick:
        return study
    note = "This is the quick version, with fewer and shorter runs: its figures are not comparable with the paper's."
    smaller = study.quick or {"runs": min(study.runs, 3), "budget_share": study.budget_share / 20}
    return file.validate(Study, study.model_dump() | smaller | {"notes": [note, *study.notes]})


def copy_for(path: Path, folder: Path, methods: Any = None) -> bytes:
    """A study's file as it must read in another folder, to name the same problem files."""

    def from_there(name: str) -> str:
        if Path(name).is_absolute() or not is_file_in(path.parent, name):
            return name
        file = path.parent.resolve() / name
        there = folder.resolve()
        return Path(os.path.relpath(file, there) if file.drive == there.drive else file).as_posix()

    file = TomlFile.read(path)
    content: dict[str, Any] = file.content() | ({"version": VERSION, "methods": methods} if methods else {})
    for table in (content, content.get("quick", {})):
        if isinstance(names := table.get("problems"), list):
            table["problems"] = [from_there(str(name)) for name in names]
    return path.read_bytes() if content == file.content() else tomli_w.dumps(content).encode()
