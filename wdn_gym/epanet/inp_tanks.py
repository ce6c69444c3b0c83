"""The tanks' shapes, and whether EPANET will see them become full and empty.

EPANET 2.3.5 works a tank's head out from its volume, and compares it with the limits with no tolerance. For about one
tank in ten the last bit falls short, and that tank goes on taking water when it is full. So the sums here are made from
the file's own figures, in the order in which EPANET makes them.
"""

import math

import numpy as np

from wdn_gym.epanet.inp_tidy import Sections
from wdn_gym.epanet.libraries import OLD
from wdn_gym.epanet.network import Storage

_LEAST_DIAMETER = 1e-150  # With less, a tank has no area and keeps its level, as a reservoir does.


def storage_of(sections: Sections, junctions: int, per_foot: float, version: str) -> dict[int, Storage]:
    found = {}
    for node, row in enumerate([*sections["RESERVOIRS"], *sections["TANKS"]], junctions):
        if len(row.words) < 6 or float(row.words[5]) < _LEAST_DIAMETER:
            continue
        ground, start, least, most, diameter, least_volume = map(float, [*row.words, "0"][1:7])
        points = [point.words[1:3] for point in sections["CURVES"] if point.words[:1] == row.words[7:8]]
        if points:
            curve = np.array([(float(level), float(volume)) for level, volume in points])
            heads = [ground / per_foot + _level_again(curve, level, per_foot) / per_foot for level in (least, most)]
        else:
            curve = np.array([(0.0, 0.0), (1.0, math.pi * diameter**2 / 4)])
            floor = ground / per_foot + least / per_foot
            heads = [floor, floor + _depth_when_full(least, most, diameter, least_volume, per_foot)]
        stops_draining = version == OLD or heads[0] <= ground / per_foot + least / per_foot
        is_seen_full = version == OLD or heads[1] >= ground / per_foot + most / per_foot
        found[node] = Storage(curve, not points, bool(is_seen_full), bool(stops_draining), (start, least, most))
    return found


def stops_filling(least: float, most: float, diameter: float, least_volume: float, per_foot: float) -> bool:
    """Whether EPANET 2.3.5 sees a cylinder become full, leaving aside how its elevation rounds."""
    return least / per_foot + _depth_when_full(least, most, diameter, least_volume, per_foot) >= most / per_foot


def _depth_when_full(least: float, most: float, diameter: float, least_volume: float, per_foot: float) -> float:
    """Of a cylinder, in feet."""
    per_cubic_foot = per_foot * per_foot * per_foot
    area = math.pi * (diameter * diameter) / 4
    empty = least_volume if least_volume > 0 else area * least
    full = empty + area * (most - least)
    across = diameter / per_foot
    return (full / per_cubic_foot - empty / per_cubic_foot) / (math.pi * (across * across) / 4)


def _level_again(curve: np.ndarray, level: float, per_foot: float) -> float:
    """A level, after it has been turned into cubic feet and back."""
    per_cubic_foot = per_foot * per_foot * per_foot
    levels, volumes = curve.T
    return _between(volumes, levels, _between(levels, volumes, level) / per_cubic_foot * per_cubic_foot)


def _between(xs: np.ndarray, ys: np.ndarray, x: float) -> float:
    """As `np.interp`, but measured back from the point above."""
    above = next((k for k in range(len(xs)) if xs[k] >= x), None)
    if not above:
        return ys[-1 if above is None else 0]
    return ys[above] - (xs[above] - x) * (ys[above] - ys[above - 1]) / (xs[above] - xs[above - 1])
