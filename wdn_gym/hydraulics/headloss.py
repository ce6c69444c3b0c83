"""Head loss in feet at a flow in cubic feet a second, with EPANET's formulas and constants."""

import math
from typing import Any

import numpy as np

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.powers import logarithm, power_function
from wdn_gym.compiled.simd import Vec, larger, magnitude, where

HAZEN_WILLIAMS = 1.852
WATER_VISCOSITY = 1.1e-5  # ft²/s
CLOSED_RESISTANCE = 1e8  # A closed link leaks in proportion to the head across it.
_LAMINAR = 500 * math.pi  # Reynolds 2000 and 4000, as flow / (viscosity · diameter)
_TURBULENT = 1000 * math.pi
_SWAMEE_JAIN = 5.74 * (math.pi / 4) ** 0.9
_LOG_SCALE = -2 / math.log(10)
_DUNLOP = -1.5634601348517065795 * 5.74 / 4000**0.9
_power_hw = power_function(HAZEN_WILLIAMS - 2)
_power_dw = power_function(-0.9)


def coefficients(formula: str, length: np.ndarray, diameter: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """A pipe's resistance, for lengths and diameters in feet."""
    if formula == "D-W":
        return length / (2 * 32.2 * diameter * (np.pi * diameter**2 / 4) ** 2)
    if formula == "C-M":
        return (4 * roughness / (1.49 * np.pi * diameter**2)) ** 2 * np.float_power(diameter / 4, -1.333) * length
    return 4.727 * length / (np.float_power(roughness, HAZEN_WILLIAMS) * np.float_power(diameter, 4.871))


def minor_coefficient(loss: Any, diameter: Any) -> Any:
    """The m of h = m·q², for a loss in velocity heads and a diameter in feet."""
    return 0.02517 * loss / np.float_power(diameter, 4)


@inline
def friction_factor(flow: Vec) -> Vec:
    """|q|^−0.148, with which the law of Hazen and Williams is a square."""
    return _power_hw(larger(magnitude(flow), 1e-12))


@inline
def hazen_williams(flow: Vec, friction: Vec, minor: Vec) -> tuple[Vec, Vec, Vec]:
    """h = (f·r + m)·|q|·q, for a `friction` of f·r. Returns h, dh/dq, and about half of |d²h/dq²|."""
    size = larger(magnitude(flow), 1e-12)
    return (friction + minor) * size * flow, (HAZEN_WILLIAMS * friction + 2 * minor) * size, friction + minor


@inline
def darcy_weisbach(flow: Vec, resistance: Vec, minor: Vec, roughness: Vec, reynolds: Vec) -> tuple[Vec, Vec, Vec]:
    """h = (f·r + m)·|q|·q, with f by Hagen–Poiseuille, Dunlop's cubic or Swamee–Jain. Returns as above.

    `roughness` is e / (3.7·d), and `reynolds` is 1 / (viscosity · d).
    """
    size = larger(magnitude(flow), 1e-12)
    w = size * reynolds
    y1 = _SWAMEE_JAIN * _power_dw(larger(w, _TURBULENT))
    y2 = roughness + y1
    y3 = _LOG_SCALE * logarithm(y2)
    inverse = 1.0 / (y2 * y3)
    f = (inverse * y2) * (inverse * y2)
    slope = (1.8 * _LOG_SCALE) * f * y1 * inverse  # |q| · df/dq
    bend = f
    slow = w < _TURBULENT
    if slow:
        fb = (2 + _DUNLOP * inverse) * f
        r = w * (1 / _LAMINAR)
        x1 = 7 * f - fb
        x2 = 0.128 - 17 * f + 2.5 * fb
        x3 = 13 * f - 0.128 - 2 * fb
        x4 = 0.032 - 3 * f + 0.5 * fb
        laminar = w < _LAMINAR
        poiseuille = 16 * math.pi / w
        f = where(slow, where(laminar, poiseuille, x1 + r * (x2 + r * (x3 + r * x4))), f)
        slope = where(slow, where(laminar, 0 - poiseuille, r * (x2 + r * (2 * x3 + r * 3 * x4))), slope)
        bend = where(slow, 3 * bend, bend)
    total = f * resistance + minor
    return total * size * flow, (2 * total + slope * resistance) * size, bend * resistance + minor
