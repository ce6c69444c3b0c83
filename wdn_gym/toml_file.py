"""Versioned TOML files, checked against a model, with errors that name the line and the key."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import pydantic

from wdn_gym.errors import InputError, fault, shown, suggestion
from wdn_gym.files import decode, read_bytes, split_lines

MAX_TOML_BYTES = 20_000_000
BUDGET_KEYS = pydantic.AliasChoices("budget", "evaluations")  # Every file takes a budget under either name.
Model = TypeVar("Model", bound=pydantic.BaseModel)


class Table(pydantic.BaseModel):
    """A table of a TOML file. A key that it does not know is an error."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


@dataclass(frozen=True)
class TomlFile:
    source: str
    text: str = ""

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        return cls(str(path), decode(read_bytes(path, MAX_TOML_BYTES))[0])

    def content(self) -> dict[str, Any]:
        try:
            return tomllib.loads("\n".join(line.rstrip("\r\n") for line in split_lines(self.text.rstrip("\0\x1a"))))
        except (ValueError, RecursionError) as error:
            found = re.search(r" \(at line (\d+), column \d+\)", str(error))
            line = int(found[1]) if found else None
            quoted = f" in {shown(split_lines(self.text)[line - 1].strip())}" if line else ""
            reason = str(error).replace(found[0], "") if found else error
            raise fault(self.source, line, f"not valid TOML: {reason}{quoted}") from None

    def parse(self, model: type[Model], version: int) -> Model:
        data = self.content()
        if isinstance(data.get("version"), int) and data["version"] > version:
            message = f"this is format version {data['version']}, and this wdn-gym reads {version}: upgrade it"
            raise self.fault(["version"], message)
        return self.validate(model, data)

    def validate(self, model: type[Model], data: dict[str, Any]) -> Model:
        try:
            return model.model_validate(data)
        except pydantic.ValidationError as error:
            first = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
            known = _keys(model)
            where = [key for key in first["loc"] if key not in ("float", "int", "str", "constrained-float")]
            key = next((str(key) for key in reversed(where) if isinstance(key, str)), "")
            if first["type"] == "extra_forbidden" and len(where) == 1 and key in BUDGET_KEYS.choices and key in known:
                message = "budget and evaluations are two names for one number: give one of them"
            elif first["type"] == "extra_forbidden":
                message = f"unknown key {shown(key)}.{suggestion(key, known)}"
            elif first["type"] == "missing":
                message = f"the key {key!r} is missing"
            else:
                given = "" if isinstance(first["input"], dict) else f", not {shown(str(first['input']))}"
                message = f"{key}: {first['msg'].removeprefix('Value error, ')}{given}".lstrip(": ")
            raise self.fault(where, message) from None

    def fault(self, where: Sequence[str | int], message: str) -> InputError:
        return fault(self.source, self._line_of(where), message)

    def _line_of(self, where: Sequence[str | int]) -> int | None:
        """The line of the innermost of these keys that can be found, each at or after the one before."""
        lines = ["" if line.lstrip().startswith("#") else line for line in split_lines(self.text)]
        at, previous = None, ""
        for key in where:
            if isinstance(key, int):
                form, skip = rf"^\s*\[\[\s*{re.escape(previous)}\s*\]\]", key
            else:
                name = re.escape(previous := key)
                form, skip = rf"(?<![\w-])({name}\s*[=.\],]|[\"']{name}[\"'])", 0
            hits = [number for number in range(at or 0, len(lines)) if re.search(form, lines[number])]
            at = hits[skip] if skip < len(hits) else at
        return None if at is None else at + 1


def _keys(annotation: Any) -> set[str]:
    """Every key of a model and of the models within it."""
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        fields = annotation.model_fields
        aliased = any(field.validation_alias == BUDGET_KEYS for field in fields.values())
        own = set(fields) | (set(map(str, BUDGET_KEYS.choices)) if aliased else set())
        return own.union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*map(_keys, get_args(annotation)))
