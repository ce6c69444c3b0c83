"""Head loss in feet at a flow in cubic feet a second, with EPANET 2.2's formulas and constants.

Powers and logarithms are polynomials on a number's mantissa, good to 1e-8, because a call to libm would
take the lanes one at a time.
"""

import math
from collections.abc import Callable

import numpy as np

from wdn_gym.hydraulics.jit import inline
from wdn_gym.hydraulics.simd import Vec, exponent, floor, larger, magnitude, mantissa, two_to, where

HAZEN_WILLIAMS = 1.852
WATER_VISCOSITY = 1.1e-5  # ft²/s
CLOSED_RESISTANCE = 1e8  # A closed link leaks in proportion to the head across it.
_LAMINAR, _TURBULENT = (500 * math.pi, 1000 * math.pi)  # Reynolds 2000 and 4000, as flow / (viscosity · diameter)
_SWAMEE_JAIN = 5.74 * (math.pi / 4) ** 0.9
_LOG_SCALE = -2 / math.log(10)
_DUNLOP = -1.5634601348517065795 * 5.74 / 4000**0.9


def coefficients(formula: str, length: np.ndarray, diameter: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """A pipe's resistance, for lengths and diameters in feet."""
    if formula == "D-W":
        return length / (2 * 32.2 * diameter * (np.pi * diameter**2 / 4) ** 2)
    if formula == "C-M":
        return (4 * roughness / (1.49 * np.pi * diameter**2)) ** 2 * (diameter / 4) ** -1.333 * length
    return 4.727 * length / (roughness**HAZEN_WILLIAMS * diameter**4.871)


def _fit(function: Callable, centre: float, degree: int) -> tuple:
    """Pairs of coefficients, highest first, of a polynomial in x − centre that holds within 0.5 of it."""
    series = np.polynomial.Chebyshev.interpolate(lambda x: function(x + centre), degree, [-0.5, 0.5])
    highest_first = [float(f"{term:.12e}") for term in series.convert(kind=np.polynomial.Polynomial).coef[::-1]]
    return tuple(zip(highest_first[::2], highest_first[1::2], strict=True))


_TWO_TO = _fit(np.exp2, 0.5, 7)
_LOG = _fit(np.log, 1.5, 9)
_POWER_HW = _fit(lambda m: m ** (HAZEN_WILLIAMS - 2), 1.5, 9)
_POWER_DW = _fit(lambda m: m**-0.9, 1.5, 9)


@inline
def _polynomial(x: Vec, pairs: tuple) -> Vec:
    square = x * x
    total = pairs[0][0] * x + pairs[0][1]
    for k in range(1, len(pairs)):
        total = total * square + (pairs[k][0] * x + pairs[k][1])
    return total


@inline
def _power(x: Vec, p: float, of_mantissa: tuple) -> Vec:
    """(m · 2^e)^p = m^p · 2^(e·p)."""
    scaled = exponent(x) * p
    whole = floor(scaled)
    return _polynomial(mantissa(x) - 1.5, of_mantissa) * (_polynomial(scaled - whole - 0.5, _TWO_TO) * two_to(whole))


@inline
def hazen_williams(flow: Vec, resistance: Vec, minor: Vec) -> tuple[Vec, Vec, Vec]:
    """h = r·|q|^0.852·q + m·|q|·q. Returns h, dh/dq, and about half of |d²h/dq²|."""
    size = larger(magnitude(flow), 1e-12)
    friction = resistance * _power(size, HAZEN_WILLIAMS - 2, _POWER_HW)
    return (friction + minor) * size * flow, (HAZEN_WILLIAMS * friction + 2 * minor) * size, friction + minor


@inline
def darcy_weisbach(flow: Vec, resistance: Vec, minor: Vec, roughness: Vec, reynolds: Vec) -> tuple[Vec, Vec, Vec]:
    """h = (f·r + m)·|q|·q, with f by Hagen–Poiseuille, Dunlop's cubic or Swamee–Jain. Returns as above.

    `roughness` is e / (3.7·d), and `reynolds` is 1 / (viscosity · d).
    """
    size = larger(magnitude(flow), 1e-12)
    w = size * reynolds
    y1 = _SWAMEE_JAIN * _power(larger(w, _TURBULENT), -0.9, _POWER_DW)
    y2 = roughness + y1
    y3 = _LOG_SCALE * (_polynomial(mantissa(y2) - 1.5, _LOG) + exponent(y2) * math.log(2))
    inverse = 1.0 / (y2 * y3)
    f = (inverse * y2) * (inverse * y2)
    slope = (1.8 * _LOG_SCALE) * f * y1 * inverse  # |q| · df/dq
    bend = f
    slow = w < _TURBULENT
    if slow:
        fb, r = (2 + _DUNLOP * inverse) * f, w * (1 / _LAMINAR)
        x1, x2 = 7 * f - fb, 0.128 - 17 * f + 2.5 * fb
        x3, x4 = 13 * f - 0.128 - 2 * fb, 0.032 - 3 * f + 0.5 * fb
        laminar, poiseuille = w < _LAMINAR, 16 * math.pi / w
        f = where(slow, where(laminar, poiseuille, x1 + r * (x2 + r * (x3 + r * x4))), f)
        slope = where(slow, where(laminar, 0 - poiseuille, r * (x2 + r * (2 * x3 + r * 3 * x4))), slope)
        bend = where(slow, 3 * bend, bend)
    total = f * resistance + minor
    return total * size * flow, (2 * total + slope * resistance) * size, bend * resistance + minor
