"""What every table of a problem file is read with: its network, its names for things, and its warnings."""

import fnmatch
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.network import Network
from wdn_gym.errors import InputError, listed, shown, suggestion
from wdn_gym.toml_file import TomlFile

Where = Sequence[str | int]
_OTHERS = {
    "pipe": "a pump or a valve",
    "pump": "a pipe or a valve",
    "junction": "a reservoir or a tank",
    "tank": "a junction or a reservoir",
}


@dataclass
class Context:
    file: TomlFile
    network: Network
    warnings: list[str]

    @contextmanager
    def at(self, *where: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.file.fault(where, str(error)) from None

    def select(self, kind: str, patterns: Sequence[str], where: Where) -> list[int]:
        """Pipes, pumps, junctions or tanks by ID, by a pattern such as "P1*", or as "tag:NAME", in the order given."""
        network = self.network
        is_link = kind in ("pipe", "pump")
        ids, index = (network.link_ids, network.link_index) if is_link else (network.node_ids, network.node_index)
        members: Iterable[int] = {
            "pipe": range(int(network.is_pipe.sum())),
            "pump": network.pump_curves,
            "junction": range(network.junctions),
            "tank": network.storage,
        }[kind]
        names = dict.fromkeys(ids[number] for number in members)
        found: dict[int, None] = {}
        for pattern in patterns:
            if pattern in names:
                matches = [pattern]
            elif pattern.startswith("tag:"):
                tags = network.tagged("LINK" if is_link else "NODE")
                matches = [name for name in names if tags.get(name) == pattern[4:]]
            else:
                matches = [name for name in names if fnmatch.fnmatchcase(name, pattern)]
            if not matches:
                message = f"{shown(pattern)} matches no {kind} of {network.document.source}."
                hint = f" It is {_OTHERS[kind]}." if pattern in index else suggestion(pattern, list(names)[:5000])
                raise self.file.fault([*where, pattern], message + hint)
            found.update(dict.fromkeys(index[name] for name in matches))
        return list(found)

    def per_junction(self, values: np.ndarray, given: Mapping, convert: Callable, where: Where) -> None:
        for pattern, value in given.items():
            junctions = self.select("junction", [pattern], where)
            with self.at(*where, pattern):
                values[junctions] = convert(value)

    def tell_of_pipes(self, names_by_obstacle: Mapping[str, list[str]]) -> None:
        for obstacle, names in names_by_obstacle.items():
            self.warnings.append(f"{'Pipe' if len(names) == 1 else 'Each of the pipes'} {listed(names)} {obstacle}.")
