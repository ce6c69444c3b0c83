"""The tables of the reference, from the code's own rows, fields and docstrings."""

import inspect
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pydantic
import typer

from wdn_gym.cli import application
from wdn_gym.cli.options import PROBLEM
from wdn_gym.envs.observations import FEATURES
from wdn_gym.envs.registry import SETTINGS
from wdn_gym.formulation import schema
from wdn_gym.heuristics.table import SETS, TABLE
from wdn_gym.solving.parts import as_typed
from wdn_gym.step import features, offer_features, rewards
from wdn_gym.step.acceptance import PRESETS
from wdn_gym.study.plan import Study

TABLES_OF_A_PROBLEM: dict[str, type[pydantic.BaseModel]] = {
    "The top of the file": schema.ProblemFile,
    "`[limits]`": schema.LimitsTable,
    "`[catalogs.NAME]`": schema.CatalogTable,
    "`[[decisions]]` of pipes": schema.DecisionTable,
    '`action = "schedule"`': schema.ScheduleTable,
    '`action = "pump"`': schema.PumpTable,
    "A pump's model": schema.PumpModelTable,
    '`action = "tank"`': schema.TankTable,
    '`action = "enlarge"`': schema.EnlargeTable,
    "`[[cases]]`": schema.CaseTable,
    "`[fire]`": schema.FireTable,
    "`[outages]`": schema.OutagesTable,
    "`[growth]`": schema.GrowthTable,
    "`[tanks]`": schema.TanksTable,
    "`[energy]`": schema.EnergyTable,
    "`[building]`": schema.BuildingTable,
    "`[rules]`": schema.RulesTable,
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in [header, ["---"] * len(header), *rows])


def summary(described: Any) -> str:
    """The first paragraph of a docstring, or of a text."""
    text = described if isinstance(described, str) else inspect.getdoc(described)
    return " ".join(text.split("\n\n")[0].split())


def listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def environment_ids() -> str:
    defaults = {"action": "", "observation": "", "offers": False, "heuristics": "classic", "acceptance": ""}
    defaults |= {"graph": False}
    own = {name: settings for name, settings in SETTINGS.items() if name != "Pareto-v0"}
    rows = ([f"`WDN/{name}`", *(row.get(key, value) for key, value in defaults.items())] for name, row in own.items())
    return table(["ID", *(f"`{key}`" for key in defaults)], rows)


def heuristics() -> str:
    rows = ([f"`{row.name}`", summary(row.kernel.py_func)] for row in TABLE)
    sets = ([f"`{name}`", listed(members)] for name, members in SETS.items())
    return table(["Set", "Heuristics, in the order of the actions"], sets) + "\n\n" + table(["Heuristic", "Move"], rows)


def acceptance_rules() -> str:
    return table(["Name", "Rule"], ([f"`{name}`", f"`{as_typed(rule)}`"] for name, rule in PRESETS.items()))


def reward_kinds() -> str:
    return table(["`reward`", "Pays"], ([f"`{name}`", summary(pay.py_func)] for name, pay in rewards.TABLE.items()))


def _feature_rows(rows: Iterable[features.FeatureRow], prefix: str) -> Iterable[list[str]]:
    for row in rows:
        observations = (kind for kind, names in FEATURES.items() if prefix + row.name in names)
        name = (offer_features.PREFIX if row.scope == features.Scope.HEURISTIC else prefix) + row.name
        yield [f"`{name}`", summary(getattr(row.function, "py_func", row.function)), ", ".join(observations)]


def features_of_the_search() -> str:
    return table(["Feature", "Meaning", "In"], _feature_rows(features.TABLE, ""))


def features_of_an_offer() -> str:
    return table(["Feature", "Meaning", "In"], _feature_rows(offer_features.TABLE, offer_features.PREFIX))


def _meanings(model: type[pydantic.BaseModel]) -> Mapping[str, str]:
    """The docstrings of its fields, and of those that it inherits."""
    sources = (inspect.getsource(kind) for kind in reversed(model.__mro__) if kind.__module__.startswith("wdn_gym"))
    return dict(pair for source in sources for pair in re.findall(r'(?m)^    (\w+): .*\n    """((?s:.*?))"""', source))


def _default(field: Any) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, "", [], {}):
        return ""
    return f"`{field.default:.3g}`" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


def keys(model: type[pydantic.BaseModel]) -> str:
    meanings = _meanings(model).items()
    rows = ([f"`{name}`", _default(model.model_fields[name]), summary(meaning)] for name, meaning in meanings)
    return table(["Key", "Default", "Meaning"], rows)


def problem_keys() -> str:
    return "\n\n".join(f"### {title}\n\n{keys(model)}" for title, model in TABLES_OF_A_PROBLEM.items())


def study_keys() -> str:
    return keys(Study)


def _options(parameters: Iterable[Any]) -> str:
    def row(each: Any) -> list[str]:
        name = each.opts[0] if each.opts[0].startswith("-") else each.name.upper()
        default = "" if each.default is None or each.default is False else f"`{each.default}`"
        return [f"`{name}`", "required" if each.required else default, each.help or ""]

    return table(["Option", "Default", "Meaning"], map(row, parameters))


def commands() -> str:
    every: dict[str, Any] = typer.main.get_command(application()).commands
    sections = []
    for name, command in every.items():
        states = {each.name for each in command.params} >= PROBLEM.keys()
        own = [each for each in command.params if not (states and each.name in PROBLEM)]
        more = " It also takes [the options of a problem](#the-options-of-a-problem)." if states else ""
        options = f"\n\n{_options(own)}" if own else ""
        sections.append(f"## {name}\n\n{summary(command.help)}{more}{options}")
    shared = _options(each for each in every["solve"].params if each.name in PROBLEM)
    return "\n\n".join([*sections, f"## The options of a problem\n\n{shared}"])


TABLES = {
    function.__name__: function
    for function in (
        *(environment_ids, heuristics, acceptance_rules, reward_kinds, features_of_the_search, features_of_an_offer),
        *(problem_keys, study_keys, commands),
    )
}
