"""Powers and logarithms of sixteen lanes at once, where a call to libm would take them one at a time.

They are polynomials on a number's mantissa. Single precision fits twice the lanes in a register, and is good to
3 parts in ten million: 0.03 mm in 100 m of head loss.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import WIDTH, Vec, larger, smaller, unary

_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSED = ["contract"]


def _all(kind: Any, value: float) -> Any:
    return kind([value] * WIDTH)


def _polynomial(builder: Any, x: Any, function: Callable, centre: float, degree: int) -> Any:
    """function(centre + x), for x within 0.5 of 0."""
    series = np.polynomial.Chebyshev.interpolate(lambda x: function(x + centre), degree, [-0.5, 0.5])
    total, *rest = (_all(_SINGLES, float(term)) for term in series.convert(kind=np.polynomial.Polynomial).coef[::-1])
    for term in rest:
        total = builder.fadd(builder.fmul(total, x, flags=_FUSED), term, flags=_FUSED)
    return total


def _split(builder: Any, value: Any) -> tuple[Any, Any]:
    """m − 1.5 and e, where a positive value is m · 2^e with m in [1, 2)."""
    bits = builder.bitcast(builder.fptrunc(value, _SINGLES), _BITS)
    mantissa = builder.or_(builder.and_(bits, _all(_BITS, (1 << 23) - 1)), _all(_BITS, 127 << 23))
    exponent = builder.sub(builder.lshr(bits, _all(_BITS, 23)), _all(_BITS, 127))
    return builder.fsub(builder.bitcast(mantissa, _SINGLES), _all(_SINGLES, 1.5)), builder.sitofp(exponent, _SINGLES)


def _times_power_of_two(builder: Any, factor: Any, exponent: Any, correction: Any) -> Any:
    """factor · 2^(exponent + correction) as doubles, for a small correction."""
    kind = ir.FunctionType(_SINGLES, [_SINGLES])
    whole = builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{WIDTH}f32"), [exponent])
    rest = builder.fadd(builder.fsub(exponent, whole), correction, flags=_FUSED)
    product = builder.fmul(factor, _polynomial(builder, rest, np.exp2, 0, 5))
    doublings = builder.shl(builder.fptosi(whole, _BITS), _all(_BITS, 23))
    result = builder.bitcast(builder.add(builder.bitcast(product, _BITS), doublings), _SINGLES)
    return builder.fpext(result, ir.VectorType(ir.DoubleType(), WIDTH))


def power_function(p: float) -> Any:
    """x^p for a positive x, as m^p · 2^(e·p)."""
    coarse = round(p * 2**12) / 2**12  # Its product with e is exact.

    def emit(builder: Any, value: Any) -> Any:
        offset, exponent = _split(builder, value)
        scaled = builder.fmul(exponent, _all(_SINGLES, coarse))
        fine = builder.fmul(exponent, _all(_SINGLES, p - coarse), flags=_FUSED)
        of_mantissa = _polynomial(builder, offset, lambda m: m**p, 1.5, 7 if p > -0.5 else 9)
        return _times_power_of_two(builder, of_mantissa, scaled, fine)

    return unary(emit)


@unary
def logarithm(builder: Any, value: Any) -> Any:
    offset, exponent = _split(builder, value)
    doublings = builder.fmul(exponent, _all(_SINGLES, math.log(2)), flags=_FUSED)
    return builder.fpext(
        builder.fadd(_polynomial(builder, offset, np.log, 1.5, 7), doublings, flags=_FUSED), value.type
    )


@unary
def _two_to(builder: Any, value: Any) -> Any:
    return _times_power_of_two(builder, _all(_SINGLES, 1.0), builder.fptrunc(value, _SINGLES), _all(_SINGLES, 0.0))


@inline
def raised(x: Vec, power: float) -> Vec:
    """For a positive x, and a power that is not known in advance. It is good to about a part in a million."""
    return _two_to(larger(smaller(logarithm(x) * (power / math.log(2)), 120), -120))
