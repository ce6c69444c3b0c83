"""Reading the files of a study's folder. One that is damaged in any part is refused by name."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError, ValidationInfo, field_validator

from wdn_gym import migrations
from wdn_gym.errors import fault
from wdn_gym.files import read_json
from wdn_gym.folders import ADVICE
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.front_runs import Front
from wdn_gym.solving.runs import Run
from wdn_gym.step.state import MARKS, PHASES

RECORD_VERSION, BATCH_VERSION = 2, 2
Stored = TypeVar("Stored", bound=BaseModel)


class Maker(BaseModel, defer_build=True):
    release: str
    code: str


class Identity(BaseModel, defer_build=True):
    """What must be as it was for a study to go on."""

    settings: dict[str, Any] = Field(min_length=1)
    problems: dict[str, str] = Field(min_length=1)
    methods: dict[str, Any]
    seeds: dict[str, list[int]]
    networks: dict[str, str] = {}
    rules: dict[str, str] = {}
    identities: dict[str, Any] = {}


class Record(Identity):
    version: int = RECORD_VERSION
    versions: dict[str, str]
    made_by: dict[str, Maker] = {}


class Origin(BaseModel, defer_build=True):
    method: str
    maker: Maker


class StoredBatch(BaseModel, defer_build=True, ser_json_inf_nan="constants"):
    """One of version 1 does not say what made it."""

    version: int = BATCH_VERSION
    rows: list[Run] | list[Front] = Field(min_length=1)
    study: Identity | None
    made_by: Origin | None

    @field_validator("study", "made_by")
    @classmethod
    def _is_said(cls, value: Any, info: ValidationInfo) -> Any:
        if value is None and info.data.get("version") != 1:
            raise ValueError
        return value


def _validated(path: Path, content: dict[str, Any], model: type[Stored]) -> Stored:
    try:
        return model.model_validate_json(json.dumps(content), strict=True)
    except ValidationError as error:
        raise fault(path, None, f"the file is damaged in its part {error.errors()[0]['loc'][0]!r}. {ADVICE}") from None


def read_record(path: Path) -> Record:
    return _validated(path, migrations.study_record(read_json(path, RECORD_VERSION, ADVICE)), Record)


def read_batch(path: Path, problems: Mapping[str, Problem]) -> StoredBatch:
    """The designs in it must be ones of their problem, if that is among `problems`."""
    batch = _validated(path, migrations.study_batch(read_json(path, BATCH_VERSION, ADVICE)), StoredBatch)
    for row in batch.rows:
        designs = row.designs if isinstance(row, Front) else [row.design]
        try:
            np.reshape(row.trace.usage, (PHASES, len(row.trace.heuristics)))
            if isinstance(row, Front):
                np.reshape(row.points, (len(designs), len(row.objectives)))
            else:
                np.reshape(row.trace.controls, (PHASES, 2))
                np.reshape(np.array(row.trace.curve, float), MARKS)
                if (row.trace.forecasts is None) != (row.trace.parts is None):
                    raise ValueError("a run records both or neither")
            if designs and row.problem in problems:
                problems[row.problem].checked(designs, dimensions=2)
        except ValueError:
            raise fault(path, None, f"its runs or designs are damaged, or are of another problem. {ADVICE}") from None
    return batch
