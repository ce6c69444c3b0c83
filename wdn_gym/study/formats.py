"""Reading the files of a study's folder. One that is damaged in any part is refused by name."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from wdn_gym.errors import InputError, fault
from wdn_gym.files import read_json
from wdn_gym.folders import ADVICE
from wdn_gym.problems.problem import Problem
from wdn_gym.search.state import MARKS, PHASES
from wdn_gym.solving.front_runs import Front
from wdn_gym.solving.runs import Run

RECORD_VERSION, BATCH_VERSION = 1, 2
_Pair = tuple[float, float]


class _Maker(BaseModel, defer_build=True):
    release: str
    code: str


class _Identity(BaseModel, defer_build=True):
    """The parts with defaults are absent from the folders of earlier releases."""

    settings: dict[str, Any] = Field(min_length=1)
    problems: dict[str, str] = Field(min_length=1)
    methods: dict[str, Any]
    seeds: dict[str, list[int]]
    networks: dict[str, str] = {}
    rules: dict[str, str] = {}
    identities: dict[str, Any] = {}


class _Record(_Identity):
    versions: dict[str, str]
    made_by: dict[str, _Maker] = {}


class _Origin(BaseModel, defer_build=True):
    method: str
    maker: _Maker


class _FirstBatch(BaseModel, defer_build=True):
    rows: list[Run] | list[Front] = Field(min_length=1)


class _Batch(_FirstBatch):
    study: _Identity
    made_by: _Origin


class _Trace(BaseModel, defer_build=True):
    heuristics: list[str]
    usage: list[list[float]]

    @model_validator(mode="after")
    def _of_each_heuristic(self) -> Self:
        if not self.usage or any(len(row) != len(self.heuristics) for row in self.usage):
            raise ValueError
        return self


class _RunTrace(_Trace):
    curve: Annotated[list[float | None], Field(min_length=MARKS, max_length=MARKS)]
    controls: Annotated[list[_Pair], Field(min_length=PHASES, max_length=PHASES)]
    objective: _Pair


class _FrontTrace(_Trace):
    sketches: list[list[list[float]]]
    weights: list[list[list[float]]]


def _check(path: Path, content: dict[str, Any], model: type[BaseModel]) -> None:
    try:
        model.model_validate_json(json.dumps(content), strict=True)
    except ValidationError as error:
        part = next(iter(error.errors()[0]["loc"]), "usage")
        raise fault(path, None, f"the file is damaged in its part {part!r}. {ADVICE}") from None


def read_record(path: Path) -> dict[str, Any]:
    content = read_json(path, RECORD_VERSION, ADVICE)
    _check(path, content, _Record)
    return content


def read_batch(path: Path, problems: Mapping[str, Problem]) -> dict[str, Any]:
    """The designs in it must be ones of their problem, if that is among `problems`."""
    content = read_json(path, BATCH_VERSION, ADVICE)
    _check(path, content, _FirstBatch if content["version"] == 1 and "study" not in content else _Batch)
    for row in content["rows"]:
        is_front = "points" in row
        _check(path, row["trace"], _FrontTrace if is_front else _RunTrace)
        designs = row["designs"] if is_front else [row["design"]]
        try:
            if is_front:
                np.reshape(row["points"], (len(designs), len(row["objectives"])))
            if designs and row["problem"] in problems:
                problems[row["problem"]].checked(designs, dimensions=2)
        except (InputError, ValueError):
            raise fault(path, None, f"its designs are damaged, or are of another problem. {ADVICE}") from None
    return content
