"""Elementary functions of `kernels.simd` vectors, good to a few units in the last place.

They are Taylor series after the usual reduction of the argument, written straight into LLVM's language
because that compiles far faster than Python does. None of them handles NaN or infinity.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pywilx.kernels.simd import LANES, call_llvm, ir, operation, shuffle, types, vector_of

_LOG_2_HIGH, _LOG_2_LOW = 0.693359375, -2.121944400546905827679e-4
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds to a whole number, and leaves that number in the lowest bits."""


def _every(value: float) -> Any:
    """A constant vector: of doubles, or of 64 bits for an integer."""
    return ir.VectorType(ir.IntType(64) if isinstance(value, int) else ir.DoubleType(), LANES)(value)


def _bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, _every(0).type)


def _doubles(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, _every(0.0).type)


def _fused(builder: Any, *terms: Any) -> Any:
    vectors = (_every(term) if isinstance(term, float) else term for term in terms)
    return call_llvm(builder, "fmuladd", *vectors)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """By Estrin's scheme, whose steps do not wait for each other."""
    terms: list[Any] = list(coefficients)
    while len(terms) > 1:
        pairs = [_fused(builder, high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


def _pair(vector: Any, *_: Any) -> Any:
    return types.UniTuple(vector, 2)


@operation()
def exp(builder: Any, x: Any) -> Any:
    """``exp(x)`` for x within 700 of zero."""
    rounded = _fused(builder, x, 1 / math.log(2), _ROUNDER)
    whole = builder.fsub(rounded, _every(_ROUNDER))
    rest = _fused(builder, whole, -_LOG_2_LOW, _fused(builder, whole, -_LOG_2_HIGH, x))
    series = _polynomial(builder, rest, [1 / math.factorial(k) for k in range(2, 14)])
    series = _fused(builder, _fused(builder, series, rest, 1.0), rest, 1.0)
    power = builder.shl(_bits(builder, rounded), _every(52))
    return _doubles(builder, builder.add(_bits(builder, series), power))


@operation()
def log(builder: Any, x: Any) -> Any:
    """``log(x)`` for normal positive numbers."""
    bits, one = _bits(builder, x), _every(1.0)
    biased = builder.lshr(builder.add(bits, _every(0x00095F619980C433)), _every(52))
    power = builder.shl(builder.sub(biased, _every(1023)), _every(52))
    near_one = _doubles(builder, builder.sub(bits, power))
    whole = _doubles(builder, builder.or_(biased, _every(0x4330000000000000)))
    whole = builder.fsub(whole, _every(2.0**52 + 1023))
    z = builder.fdiv(builder.fsub(near_one, one), builder.fadd(near_one, one))
    series = _polynomial(builder, builder.fmul(z, z), [2 / (2 * k + 1) for k in range(10)])
    return _fused(builder, whole, math.log(2), builder.fmul(series, z))


def _turn(builder: Any, turns: Any) -> Any:
    """The cosine and sine of ``2 pi turns``."""
    rounded = _fused(builder, turns, 4.0, _ROUNDER)
    quarters = builder.fsub(rounded, _every(_ROUNDER))
    x = builder.fmul(_fused(builder, quarters, -0.25, turns), _every(2 * math.pi))
    square = builder.fmul(x, x)
    even = _polynomial(builder, square, [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)])
    odd = _polynomial(builder, square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)])
    cosine, sine = _fused(builder, even, square, 1.0), _fused(builder, builder.fmul(odd, square), x, x)
    quadrant = _bits(builder, rounded)
    swapped = builder.icmp_signed("<", builder.shl(quadrant, _every(63)), _every(0))

    def signed(value: Any, count: Any) -> Any:
        sign = builder.shl(builder.lshr(count, _every(1)), _every(63))
        return _doubles(builder, builder.xor(_bits(builder, value), sign))

    return (
        signed(builder.select(swapped, sine, cosine), builder.add(quadrant, _every(1))),
        signed(builder.select(swapped, cosine, sine), quadrant),
    )


turn = operation(_pair)(_turn)


@operation(_pair)
def turned(builder: Any, steps: Any, period: Any) -> Any:
    """``turn(steps / period)`` for whole numbers, with whole turns taken off first, and exactly."""
    each = builder.fdiv(_every(1.0), period)
    turns = call_llvm(builder, "rint", builder.fmul(steps, each))
    return _turn(builder, builder.fmul(_fused(builder, turns, builder.fneg(period), steps), each))


@operation()
def exp_at_most(builder: Any, x: Any) -> Any:
    """Between 1 and 1.07 times ``exp(x)``, for float32 lanes within 80 of zero.

    A number's bits, read as an integer, follow the chords of its logarithm.
    """
    scaled = call_llvm(builder, "fmuladd", x, x.type(2**23 / math.log(2)), x.type(127.001 * 2**23))
    return builder.bitcast(builder.fptosi(scaled, ir.VectorType(ir.IntType(32), LANES)), x.type)


@operation()
def sqrt(builder: Any, x: Any) -> Any:
    """The square roots."""
    return call_llvm(builder, "sqrt", x)


@operation(lambda vector: vector_of(types.float64, vector.lanes))
def as_float64(builder: Any, x: Any) -> Any:
    """Float64 lanes as they are, and integers below ``2**31`` converted."""
    doubles, whole = (ir.VectorType(kind, x.type.count) for kind in (ir.DoubleType(), ir.IntType(32)))
    return x if x.type == doubles else builder.sitofp(builder.zext(x, whole), doubles)


def _fold(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := x.type.count // 2) > 0:
        x = combine(*(shuffle(builder, x, x, list(range(first, first + half))) for first in (0, half)))
    return builder.extract_element(x, ir.IntType(32)(0))


@operation(lambda vector: vector.dtype)
def total(builder: Any, x: Any) -> Any:
    """The sum of floating-point lanes."""
    return _fold(builder, x, builder.fadd)


@operation(lambda vector: vector.dtype)
def largest(builder: Any, x: Any) -> Any:
    """The largest of floating-point lanes."""
    return _fold(builder, x, lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))


@operation(_pair)
def complex_product(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The real and imaginary parts of ``(a + ib) (c + id)``."""
    real = _fused(builder, a, c, builder.fneg(builder.fmul(b, d)))
    return real, _fused(builder, a, d, builder.fmul(b, c))
