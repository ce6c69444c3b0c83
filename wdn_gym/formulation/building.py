"""Rules that make a design one that can be built: groups of one size, and branches that taper."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.network import Network
from wdn_gym.errors import shown
from wdn_gym.formulation.context import Context
from wdn_gym.formulation.schema import BuildingTable
from wdn_gym.formulation.specification import Decision, Taper


def _runs(network: Network) -> Iterable[list[int]]:
    """Pipes in a row, from one branching, source or end to the next."""
    around = neighbours(len(network.nodes), network.links)
    is_pipe = network.is_pipe.tolist()
    seen = set()
    for first in np.flatnonzero(network.is_pipe).tolist():
        if first in seen:
            continue
        seen.add(first)
        run = [first]
        for node in network.links[["start", "end"]][first].item():
            while node < network.junctions and len(around[node]) == 2:
                onward = [(link, far) for link, far in around[node] if link not in seen and is_pipe[link]]
                if not onward:
                    break
                link, node = onward[0]
                seen.add(link)
                run.append(link)
        yield run


def _found_groups(network: Network, how: str | None) -> Iterable[list[str]]:
    if how == "run":
        return ([network.link_ids[link] for link in run] for run in _runs(network))
    by_tag: dict[str, list[str]] = {}
    for name, tag in network.tagged("LINK").items() if how else ():
        by_tag.setdefault(tag, []).append(name)
    return by_tag.values()


def grouped(context: Context, table: BuildingTable, decisions: Sequence[Decision]) -> tuple[Decision, ...]:
    """Each group becomes one decision, in the place of its first pipe's."""
    by_pipe = {decision.pipe: decision for decision in decisions}
    group_of: dict[str, object] = {}
    # With no size wide enough to replace it, a pipe would hold its whole group to what stands.
    too_wide = {
        decision.pipe
        for decision in decisions
        if table.no_narrowing and len(never_narrower(context.network, decision).options) == 1 < len(decision.options)
    }
    for number, patterns in enumerate(table.groups):
        where = ["building", "groups"]
        names = [context.network.link_ids[link] for link in context.select("pipe", patterns, where)]
        for name in names:
            if name not in by_pipe or name in group_of:
                wrong = "is in two groups" if name in group_of else "is in a group, but in no decision"
                raise context.file.fault(where, f"pipe {shown(name)} {wrong}")
            if by_pipe[name].options != by_pipe[names[0]].options:
                raise context.file.fault(where, f"pipes {shown(names[0])} and {shown(name)} have different options")
            if name in too_wide:
                message = f"pipe {shown(name)} is wider than every size, so no_narrowing leaves its group no choice"
                raise context.file.fault(where, message)
            group_of[name] = number
    for number, names in enumerate(_found_groups(context.network, table.group_by)):
        for name in names:
            if name in by_pipe and name not in too_wide:
                group_of.setdefault(name, (number, by_pipe[name].options))
    members: dict[object, list[Decision]] = {}
    for decision in decisions:
        members.setdefault(group_of.get(decision.pipe, decision.pipe), []).append(decision)
    return tuple(
        group[0] if len(group) == 1 else replace(group[0], length=sum(d.length for d in group), members=tuple(group))
        for group in members.values()
    )


def never_narrower(network: Network, decision: Decision) -> Decision:
    """Without the replacements that are narrower than a pipe that they replace."""
    widest = max(network.links["diameter"][part.link] for part in decision.parts) * (1 - 1e-6)
    options = tuple(option for option in decision.options if option.action != "replace" or option.diameter >= widest)
    return replace(decision, options=options, members=tuple(never_narrower(network, d) for d in decision.members))


def tapers_of(network: Network) -> tuple[Taper, ...]:
    """Each pipe of a dead-end branch with the pipes that feed it, those nearest the ends first."""
    around = [dict(pairs) for pairs in neighbours(len(network.nodes), network.links)]
    is_pipe = network.is_pipe.tolist()
    roots = {}
    supplies = set(network.demands["node"][network.demands["base"] < 0].tolist())
    leaves = list(range(network.junctions))
    for leaf in leaves:
        if len(around[leaf]) == 1 and leaf not in supplies:
            link, root = around[leaf].popitem()
            del around[root][link]
            roots[link] = root
            around[leaf] = {link: root}  # What is left at a node is then what feeds it.
            supplies.add(leaf)
            if root < network.junctions:
                leaves.append(root)
    return tuple(
        Taper(network.link_ids[link], tuple(network.link_ids[feeder] for feeder in around[root]))
        for link, root in roots.items()
        if is_pipe[link] and root < network.junctions and around[root] and all(is_pipe[k] for k in around[root])
    )
