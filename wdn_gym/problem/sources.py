"""Where problems come from: benchmarks, problem files, and networks with a catalogue."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import wdn_networks
from wdn_gym.epanet.inp import parse_document, read_document
from wdn_gym.epanet.inp_network import read_network
from wdn_gym.errors import InputError, shown, suggestion
from wdn_gym.formulation.assembly import Spec, assemble
from wdn_gym.formulation.schema import VERSION, ProblemFile
from wdn_gym.formulation.wntr_models import from_wntr
from wdn_gym.migrations import problem_file, with_choices_stated
from wdn_gym.toml_file import TomlFile


class Texts(NamedTuple):
    """A problem's two files, in memory."""

    problem: str
    network: str


def read_problem(
    kind: type[Spec],
    source: Any,
    catalog: str | Path | None,
    choices: dict[str, Any],
    limits: dict[str, Any],
    at: float | str | None,
    fire: dict[str, Any] | None = None,
    action: str | None = None,
    limits_only: bool | None = None,
    energy: dict[str, Any] | None = None,
) -> Spec:
    """`choices`, `limits`, `fire` and `energy` are keys of a catalogue's table and of theirs. They replace its own."""
    given = TomlFile("the arguments")
    is_path = isinstance(source, str | os.PathLike)
    benchmark = wdn_networks.find(source) if isinstance(source, str) else None
    path = benchmark.problem_file if benchmark else Path(source if is_path else "network.inp")
    read = [path] if is_path else []
    if isinstance(source, Texts):
        file = TomlFile("the problem", source.problem)
        table = file.parse(ProblemFile, VERSION, problem_file)
        settings = table.model_dump()
        document = parse_document(source.network, "utf-8", table.network)
    elif path.suffix.lower() == ".toml":
        file = TomlFile.read(path)
        table = file.parse(ProblemFile, VERSION, problem_file)
        settings = table.model_dump()
        network_file = benchmark.network_file() if benchmark else path.parent / table.network.replace("\\", "/")
        document = read_document(network_file)
        read.append(network_file)
    elif is_path and not path.suffix and not path.exists():
        names = [name for b in wdn_networks.BENCHMARKS.values() for name in (b.name, *b.aliases)]
        raise InputError(f"{shown(str(source))} is no benchmark and no file.{suggestion(str(source), names)}")
    else:
        file, settings = given, {"version": VERSION, "network": str(path), "limits": {}}
        document = read_document(path) if is_path else from_wntr(source)
        if action == "schedule" and "min_pressure" not in limits:
            raise InputError(f"{document.source} needs a minimum pressure (--min-pressure)")
        if action != "schedule" and (catalog is None or "min_pressure" not in limits):
            raise InputError(f"{document.source} needs a catalogue and a minimum pressure (--catalog, --min-pressure)")
    stored_version = VERSION if catalog is not None else settings["version"]
    if catalog is not None:
        settings["catalogs"] = {
            name: {"file": os.fspath(catalog) if file is given else str(Path(catalog).absolute())}
            for name in settings.get("catalogs") or ["standard"]
        }
    for entry in settings.get("catalogs", {}).values():
        entry |= choices
    settings["limits"] |= limits
    settings |= {} if at is None else {"at": at}
    settings |= {} if limits_only is None else {"limits_only": limits_only}
    if energy:
        own = settings.get("energy") or {}
        own |= ({"price_factor": 1.0} if "price" in energy else {}) | (
            {"days": None} if energy.keys() - {"price"} else {}
        )
        settings["energy"] = own | energy
    if action not in (None, "size", "replace", "duplicate", "schedule"):
        raise InputError(f"the action is size, replace, duplicate or schedule, not {shown(action)}: use a problem file")
    if fire and "flow" not in fire and not settings.get("fire"):
        raise InputError("a fire's pressure goes with its flow: give --fire too")
    if fire:
        settings |= {"version": VERSION, "fire": (settings.get("fire") or {}) | fire}
    if action == "schedule":
        settings |= {"version": VERSION, "decisions": [{"action": action}], "building": {}}
    elif action or (fire and file is given):
        tables = settings.get("decisions", [{"pipes": ["*"]}])
        tables = [table | {"action": action or "replace"} if "pipes" in table else table for table in tables]
        settings |= {"version": VERSION, "decisions": tables}
        settings["building"] = (settings.get("building") or {}) | {"no_narrowing": True}
    table = given.validate(ProblemFile, settings)
    folder = Path() if file is given else path.parent
    network = read_network(document)
    table, warnings = with_choices_stated(table, stored_version, network, folder)
    problem = assemble(kind, path.stem, file, table, network, folder)
    if fire and not action and any(entry.action == "size" for entry in table.decisions):
        warnings.append("This problem lays pipes anew. To keep those that work, add --action replace.")
    read += [folder / entry.file for entry in table.catalogs.values() if entry.file]
    return replace(
        problem,
        warnings=(*warnings, *problem.warnings),
        is_own=not benchmark and not isinstance(source, Texts),
        files=tuple(path.absolute() for path in read),
    )


def problem_from_text(kind: type[Spec], problem: str, network: str) -> Spec:
    """A problem from the texts of its two files."""
    return read_problem(kind, Texts(problem, network), None, {}, {}, None)
