"""What the fast engine covers, and the links as they stand at the moment that it judges."""

import numpy as np

from wdn_gym.epanet.graph import reached
from wdn_gym.epanet.inp_rules import Subject, Variable
from wdn_gym.epanet.network import Kind, Network, When
from wdn_gym.epanet.units import DAY
from wdn_gym.formulation.specification import Specification


def _acted_at(network: Network, control: np.void, moment: int) -> int | None:
    """When a control last acted, up to the moment."""
    if control["when"] == When.TIME:
        time = int(control["level"])
    elif control["when"] == When.CLOCK_TIME:
        time = moment - (network.start_clock + moment - int(control["level"])) % DAY
    else:
        above = network.nodes["level"][control["node"]] - control["level"]
        time = 0 if (above <= 1e-9 if control["when"] == When.BELOW else above >= -1e-9) else -1
    return time if 0 <= time <= moment else None


def needs_a_run(problem: Specification) -> bool:
    """Whether the fast engine must follow the clock and the controls, as one solution a load case will not do."""
    network = problem.network
    if problem.moment is None or not network.nodes["tank"][network.watched].all():
        return True
    scheduled = (network.links["pattern"][network.controls["link"]] > 0).any()  # Such a pump is reset at every step.
    return bool(problem.moment > 0 and (scheduled or network.nodes["tank"].any() or len(network.rule_base.rules)))


def links_at(network: Network, moment: int) -> np.ndarray:
    """The links after their patterns, and after the controls on time and on tanks' first levels."""
    links = network.links.copy()
    scheduled = links["pattern"] > 0
    links["setting"][scheduled] = network.factors_at(moment)[links["pattern"][scheduled]]
    links["open"][scheduled] = links["setting"][scheduled] > 0
    acted = [(time, k) for k, c in enumerate(network.controls) if (time := _acted_at(network, c, moment)) is not None]
    for _, number in sorted(acted):
        control = network.controls[number]
        link = links[control["link"]]
        link["fixed"] = np.isnan(control["setting"])
        link["open"] = control["opens"] or control["setting"] > 0 or (link["kind"] > Kind.PUMP and not link["fixed"])
        if link["kind"] == Kind.PUMP or not link["fixed"]:
            link["setting"] = 1.0 if link["fixed"] else control["setting"]
    return links


def directions(network: Network) -> np.ndarray:
    """[link, (forward, backward)]: whether water may flow so. It cannot leave an empty tank or enter a full one."""
    nodes = network.nodes
    gives = ~(nodes["tank"] & (nodes["level"] <= nodes["min_level"] + 1e-9))
    takes = ~(nodes["tank"] & (nodes["level"] >= nodes["max_level"] - 1e-9) & ~nodes["overflows"])
    start, end = network.links["start"], network.links["end"]
    return np.column_stack([gives[start] & takes[end], gives[end] & takes[start]])


def _reads_unkept(network: Network) -> bool:
    premises = network.rule_base.premises
    premises = premises[(premises["subject"] == Subject.LINK) & (premises["variable"] != Variable.FLOW)]
    kinds = network.links["kind"][premises["index"]]
    return bool(((kinds == Kind.TCV) | ((kinds <= Kind.PIPE) & (premises["variable"] == Variable.SETTING))).any())


def beyond_fast(problem: Specification) -> str | None:
    """What the network has that the fast engine does not cover, if anything."""
    network = problem.network
    links = network.links
    nodes = network.nodes
    for kind in (Kind.PBV, Kind.GPV, Kind.PCV):
        for link in np.flatnonzero(links["kind"] == kind):
            return f"the {kind.name} valve {network.link_ids[link]!r}"
    for node in np.flatnonzero(~reached(len(nodes), links, range(network.junctions, len(nodes)))):
        return f"the island of junction {network.node_ids[node]!r}"
    given = problem.scenarios
    curves = [storage.curve for storage in network.storage.values() if needs_a_run(problem)]
    controls_outages = (
        given and np.isin(given.events["link"], [network.link_index[k] for k in network.controlled]).any()
    )
    features = {
        "a rule on the status or setting of a TCV, or a pipe's setting": needs_a_run(problem)
        and _reads_unkept(network),
        "controls on pressure together with fires or outages": given and (network.watched < network.junctions).any(),
        "a volume curve that does not rise": any(len(c) < 2 or (np.diff(c, axis=0) <= 0).any() for c in curves),
        "an outage of a controlled pipe": controls_outages and needs_a_run(problem),
        "controls on pressure together with pumps of constant power": needs_a_run(problem)
        and problem.cases[-1].power_factor != 1,
        "emitters without backflow": network.emitters.any() and network.bars_backflow,
        "leakage": network.leaks,
        "Chezy-Manning head loss": network.headloss == "C-M",
    }
    return next((name for name, present in features.items() if present), None)
