"""Versioned TOML files, checked against a model, with errors that name the line and the key."""

import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import pydantic
import tomlkit

from wdn_gym.errors import InputError, fault, shown, suggestion
from wdn_gym.files import read_text, split_lines

MAX_TOML_BYTES = 20_000_000
_A_TYPE = (
    r"float|int|str|constrained-float|list\[.*|<\w+>"  # In an error's place, pydantic names the member of a union.
)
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
        text, _ = read_text(path, MAX_TOML_BYTES)
        return cls(str(path), "\n".join(line.rstrip("\r\n") for line in split_lines(text.rstrip("\0\x1a"))))

    def content(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (ValueError, RecursionError) as error:
            raise fault(self.source, None, f"not valid TOML: {error}") from None

    def parse(self, model: type[Model], version: int, migrate: Callable[[dict], dict]) -> Model:
        data = migrate(self.content())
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
            where = [key for key in first["loc"] if not re.fullmatch(_A_TYPE, str(key))]
            key = next((str(key) for key in reversed(where) if isinstance(key, str)), "")
            if first["type"] == "extra_forbidden":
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
        """The line of the innermost of these keys that has one. Its item gets a mark, and the file is written again."""
        document = item = tomlkit.parse(self.text)
        line = None
        for key in where:
            try:
                item = item.item(key) if isinstance(key, str) else item[key]  # type: ignore[assignment, index]
                item.trivia.indent += "\0"  # type: ignore[attr-defined]
            except (LookupError, AttributeError, TypeError):
                break
            before, mark, _ = document.as_string().rpartition("\0")
            line = before.count("\n") + 1 if mark else line
        return line


def _keys(annotation: Any) -> set[str]:
    """Every key of a model and of the models within it."""
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        fields = annotation.model_fields
        return set(fields).union(*(_keys(field.annotation) for field in fields.values()))
    return set().union(*map(_keys, get_args(annotation)))
