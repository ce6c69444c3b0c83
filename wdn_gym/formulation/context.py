"""What every table of a problem file is read with: its network, its names for things, and its warnings."""

import fnmatch
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.network import Network
from wdn_gym.errors import InputError, listed, shown, suggestion
from wdn_gym.toml_file import TomlFile

Where = Sequence[str | int]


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
        """Pipes or junctions by ID, by a pattern such as "P1*", or as "tag:NAME", in the order given."""
        network = self.network
        ids, index = (
            (network.link_ids, network.link_index) if kind == "pipe" else (network.node_ids, network.node_index)
        )
        count = int(network.is_pipe.sum()) if kind == "pipe" else network.junctions
        found: dict[int, None] = {}
        for pattern in patterns:
            if index.get(pattern, count) < count:
                matches = [pattern]
            elif pattern.startswith("tag:"):
                tags = network.tagged("LINK" if kind == "pipe" else "NODE")
                matches = [name for name in ids[:count] if tags.get(name) == pattern[4:]]
            else:
                matches = [name for name in ids[:count] if fnmatch.fnmatchcase(name, pattern)]
            if not matches:
                message = f"{shown(pattern)} matches no {kind} of {network.document.source}."
                other = " It is a pump or a valve." if kind == "pipe" else " It is a reservoir or a tank."
                hint = other if pattern in index else suggestion(pattern, ids[: min(count, 5000)])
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
