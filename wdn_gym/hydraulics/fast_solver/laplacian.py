"""The linear system of one iteration of the fast engine, for sixteen lanes: entering the chains, and solving it."""

import math

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.interrupts import new_listener
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import Vec, add, aligned, keep_rolled, load, smaller, splat, store
from wdn_gym.hydraulics.fast_solver.layout import Layout
from wdn_gym.hydraulics.fast_solver.system import Hydraulics

FLOW, CONDUCTANCE, BEND, BASE = range(PER_CHAIN := 4)
CHANGE = BASE  # The change of flow takes the base's place, so that large networks stay in the cache.
LEAST_SLOPE = 1e-7


class Scratch(Bundle):
    """One thread's working arrays, each shaped [row, slot]."""

    chain: np.ndarray  # four rows a chain or emitter
    member: np.ndarray  # head loss and slope, for all but the last member of each chain
    factor: np.ndarray  # of friction, for each member
    entry: np.ndarray  # conductance between two rows
    ground: np.ndarray  # conductance from a row to the sources
    inflow: np.ndarray  # the right-hand side, and then the heads
    pump: np.ndarray  # a bend and its reach for each switch, as `pump_loss` gives them
    drawn: np.ndarray  # at each junction
    listener: np.ndarray


def new_scratch(net: Hydraulics, junctions: int) -> Scratch:
    layout = net.layout
    rows = len(layout.rows) + 1
    return Scratch(
        chain=aligned(PER_CHAIN * (len(layout.chains) + len(net.emitters))),
        member=aligned(2 * len(layout.members)),
        factor=aligned(len(layout.members)),
        entry=aligned(len(layout.entry_row) + 1),
        ground=aligned(rows),
        inflow=aligned(rows),
        pump=aligned(2 * len(net.switches)),
        drawn=aligned(junctions),
        listener=new_listener(),
    )


@inline
def stamp(chain: np.void, scratch: Scratch, head: np.ndarray, conductance: Vec, base: Vec) -> None:
    """Enter a chain's line Q = base + conductance·(H_start − H_end) in the system."""
    sources = len(scratch.ground) - 1
    if chain["upper"] == sources:
        add(scratch.ground, chain["lower"], conductance)
        add(scratch.inflow, chain["lower"], base + conductance * load(head, chain["start"]))
    elif chain["lower"] == sources:
        add(scratch.ground, chain["upper"], conductance)
        add(scratch.inflow, chain["upper"], conductance * load(head, chain["end"]) - base)
    else:
        add(scratch.entry, chain["entry"], conductance)
        add(scratch.inflow, chain["lower"], base)
        add(scratch.inflow, chain["upper"], 0 - base)


@inline
def keep(scratch: Scratch, c: int, conductance: Vec, base: Vec, bend: Vec) -> None:
    store(scratch.chain, PER_CHAIN * c + CONDUCTANCE, conductance)
    store(scratch.chain, PER_CHAIN * c + BASE, base)
    store(scratch.chain, PER_CHAIN * c + BEND, bend)


@inline
def eliminate(layout: Layout, scratch: Scratch, head: np.ndarray) -> Vec:
    """Solve for the heads, and return the lowest.

    A pivot is the sum of a row's conductances, never a difference, so closed links cost no precision.
    """
    entry = scratch.entry
    ground = scratch.ground
    inflow = scratch.inflow
    update = np.uint64(0)
    for i in range(len(layout.rows)):
        first = layout.rows[i]["first"]
        stop = layout.rows[i]["stop"]
        pivot = load(ground, i)
        for e in range(first, stop):
            keep_rolled()
            pivot += load(entry, e)
        inverse = 1.0 / pivot
        leak = load(ground, i) * inverse
        fed = load(inflow, i) * inverse
        store(inflow, i, fed)
        for e in range(first, stop):
            weight = load(entry, e)
            add(ground, layout.entry_row[e], weight * leak)
            add(inflow, layout.entry_row[e], weight * fed)
            share = weight * inverse
            store(entry, e, share)
            for other in range(e + 1, stop):
                keep_rolled()
                add(entry, layout.update_target[update], share * load(entry, other))
                update += np.uint64(1)
    lowest = splat(math.inf)
    for i in range(len(layout.rows) - 1, -1, -1):
        row = layout.rows[i]
        value = load(inflow, i)
        for e in range(row["first"], row["stop"]):
            keep_rolled()
            value += load(entry, e) * load(inflow, layout.entry_row[e])
        store(inflow, i, value)
        store(head, row["node"], value)
        lowest = smaller(lowest, value)
    return lowest
