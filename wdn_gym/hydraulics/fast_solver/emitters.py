"""Emitters on the fast engine. Each is a link to a reservoir at its junction's ground, with h = r·|q|^(n − 1)·q."""

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.powers import raised
from wdn_gym.compiled.simd import Vec, add, larger, load, magnitude, row_of, splat, store, where
from wdn_gym.hydraulics.fast_solver.laplacian import (
    BASE,
    BEND,
    CHANGE,
    CONDUCTANCE,
    FLOW,
    LEAST_SLOPE,
    PER_CHAIN,
    Scratch,
    keep,
)
from wdn_gym.hydraulics.fast_solver.system import Hydraulics


@inline
def linearise_emitters(net: Hydraulics, scratch: Scratch) -> None:
    """Their working rows follow those of the chains."""
    for number, emitter in enumerate(net.emitters):
        c = len(net.layout.chains) + number
        flow = load(scratch.chain, PER_CHAIN * c + FLOW)
        size = larger(magnitude(flow), 1e-12)
        power = emitter["power"]
        secant = emitter["resistance"] * (size if power == 2 else raised(size, power - 1))
        conductance = 1.0 / larger(power * secant, LEAST_SLOPE)
        base = flow - conductance * secant * flow
        keep(scratch, c, conductance, base, abs(0.7 * power * (power - 1)) * secant / size)
        add(scratch.ground, emitter["row"], conductance)
        add(scratch.inflow, emitter["row"], conductance * emitter["ground"] - base)


@inline
def emitters_changes(net: Hydraulics, scratch: Scratch, head: np.ndarray) -> Vec:
    """As `linearisation.changes`."""
    error = splat(0)
    for number, emitter in enumerate(net.emitters):
        at = PER_CHAIN * (len(net.layout.chains) + number)
        pressure = load(head, emitter["node"]) - emitter["ground"]
        wanted = load(scratch.chain, at + BASE) + load(scratch.chain, at + CONDUCTANCE) * pressure
        change = wanted - load(scratch.chain, at + FLOW)
        store(scratch.chain, at + CHANGE, change)
        error += load(scratch.chain, at + BEND) * change * change
    return error


@inline
def start_emitter(net: Hydraulics, scratch: Scratch, number: int, flow: Vec, cold: int) -> None:
    at = PER_CHAIN * (len(net.layout.chains) + number)
    store(scratch.chain, at + FLOW, where(cold, net.emitters[number]["start_flow"], flow))


@inline
def all_drawn(net: Hydraulics, shape: np.void, solution: np.ndarray, demands: np.ndarray, drawn: np.ndarray) -> None:
    """Fill in what each junction draws, with its emitter."""
    for junction in range(shape["junctions"]):
        store(drawn, junction, row_of(demands, junction))
    for number, emitter in enumerate(net.emitters):
        add(drawn, emitter["node"], load(solution, shape["emitter_row"] + number))
