"""Demands, reservoirs' heads and pumps' speeds, as the patterns have them at each lane's own time."""

from wdn_gym.compiled.jit import inline, kernel
from wdn_gym.compiled.simd import WIDTH, add, has, load, splat, store, where
from wdn_gym.formulation.specification import NONE
from wdn_gym.hydraulics.fast_solver.extended_period.controls import command
from wdn_gym.hydraulics.fast_solver.extended_period.state import Period


@inline
def _find_factors(period: Period, lanes: int) -> bool:
    """Returns whether any lane has entered another period of the patterns."""
    times = period.times[0]
    changed = False
    for slot in range(WIDTH):
        clock = period.clocks[slot]
        number = (clock["time"] + times["pattern_start"]) // times["pattern_step"]
        if has(lanes, slot) and number != clock["period"]:
            changed = True
            clock["period"] = number
            for pattern in range(len(period.factors)):
                first = period.first_factor[pattern]
                length = period.first_factor[pattern + 1] - first
                period.factors[pattern, slot] = period.all_factors[first + number % length]
    return changed


@inline
def _draw(period: Period, case: int) -> None:
    drawn = period.drawn
    for junction in range(len(drawn)):
        store(drawn, junction, 0)
    for demand in period.demands:
        add(drawn, demand["node"], demand["base"] * load(period.factors, demand["pattern"]))
    begun = 0
    for slot in range(WIDTH):
        clock = period.clocks[slot]
        if clock["time"] >= clock["onset"]:
            begun |= 1 << slot
        if clock["fire_node"] != NONE:
            drawn[clock["fire_node"], slot] += clock["fire_flow"]
    for extra in period.extra_demands[case]:
        add(drawn, extra["node"], where(begun, extra["base"], 0))


@inline
def _reduce(period: Period) -> None:
    """Carry the junctions' demands into the reduced network, as `layout.reduce` does for fixed ones."""
    layout = period.net.layout
    carried = period.carried
    for node in range(len(carried)):
        store(carried, node, load(period.drawn, node) if node < len(period.drawn) else splat(0))
    for b in range(len(layout.branches) - 1, -1, -1):
        flow = load(carried, layout.branches[b]["far"])
        store(layout.branch_flow, b, flow)
        add(carried, layout.branches[b]["near"], flow)
    for chain in layout.chains:
        taken = splat(0)
        for m in range(chain["first"], chain["stop"] - 1):
            taken += load(carried, layout.members[m]["far"])
            store(layout.member_offset, m + 1, 0 - taken)
        add(carried, chain["end"], taken)
    for row in range(len(layout.rows)):
        store(layout.row_demand, row, load(carried, layout.rows[row]["node"]))


@kernel
def follow_patterns(period: Period, case: int, lanes: int) -> None:
    """For lanes that have come to a new moment. A pump's pattern undoes what a control has done to it."""
    if _find_factors(period, lanes):
        _draw(period, case)
        _reduce(period)
        for head in period.heads:
            store(period.net.source_head, head["place"], head["base"] * load(period.factors, head["pattern"]))
    for pump in period.speeds:
        for slot in range(WIDTH):
            if has(lanes, slot):
                speed = period.factors[pump["pattern"], slot]
                command(period, pump["place"], slot, speed == 0, speed)
