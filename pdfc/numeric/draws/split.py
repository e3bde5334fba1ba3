"""Arithmetic on `main + rest`, where the rest is too small beside the main part for one float to hold both.

So `1 - 1e-500` keeps its rest, and has a logarithm. What two parts cannot hold is counted as lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pdfc.numeric.draws.wide import PRECISION, ZERO, Wide
from pdfc.numeric.special import Array

APART = 24  # bits between two terms, from which their sum would keep too little of the smaller
_NEAR = 50  # bits in which two numbers agree if they differ only by rounding, as in `special.near`
_NOTHING = np.float64(-np.inf)


@dataclass(frozen=True, eq=False)
class Split:
    """`lost` is the binary logarithm of the error. It leaves out rounding that hides no smaller part."""

    main: Wide
    rest: Wide = ZERO
    lost: Array = _NOTHING

    @staticmethod
    def of(floats: Array) -> Split:
        return Split(Wide.of(floats))

    @property
    def total(self) -> Wide:
        return self.main + self.rest

    def where(self, condition: Array, other: Split) -> Split:
        main, rest = self.main.where(condition, other.main), self.rest.where(condition, other.rest)
        return Split(main, rest, np.where(condition, self.lost, other.lost))

    def losing(self, bits: Array, condition: Array = True) -> Split:
        return Split(self.main, self.rest, np.fmax(self.lost, np.where(condition, bits, _NOTHING)))


def _parted(a: Wide, b: Wide) -> tuple[Wide, Wide]:
    """The sum and 0; or the larger and the smaller, if they are far apart."""
    is_first = a.bits >= b.bits
    larger, smaller = a.where(is_first, b), b.where(is_first, a)
    is_apart = larger.bits - smaller.bits > APART
    return larger.where(is_apart, a + b), smaller.where(is_apart, ZERO)


def _assembled(main: Wide, is_exact: Array, rests: Sequence[Wide], *losses: Array) -> Split:
    rest, lost = rests[0], reduce(np.fmax, losses, _NOTHING)
    for part in rests[1:]:
        larger, smaller = _parted(rest, part)
        rest = larger + smaller
        lost = np.fmax(lost, np.minimum(smaller.bits, rest.bits - PRECISION))
    return Split(*_parted(main, rest), lost).losing(main.bits - PRECISION, ~is_exact & ~rest.is_zero)


def _is_short(a: Wide) -> Array:
    """Whether it has half the bits of a float at most, so that a product of two is exact."""
    return a.mantissa * 2.0**26 % 1 == 0


def _is_power_of_two(a: Wide) -> Array:
    return np.abs(a.mantissa) == 0.5


def _may_be_zero(a: Split) -> Array:
    return a.lost > a.main.bits - 1


def _off_scale(result: Split, *operands: Split) -> Split:
    """Nothing is known of a number of ordinary size that comes from one whose exponent has stopped."""
    was_off = reduce(np.logical_or, [operand.main.is_off_scale for operand in operands])
    return result.losing(np.inf, was_off & ~result.main.is_off_scale & ~result.main.is_zero)


def neg(a: Split) -> Split:
    return Split(-a.main, -a.rest, a.lost)


def absolute(a: Split) -> Split:
    return neg(a).where(a.main.mantissa < 0, a)


def add(a: Split, b: Split) -> Split:
    main, small = _parted(a.main, b.main)
    is_exact = ~small.is_zero | ((main - a.main).equals(b.main) & (main - b.main).equals(a.main))
    total = _assembled(main, is_exact, [a.rest, b.rest, small], a.lost, b.lost)
    # A number less itself is 0, whatever it has lost.
    is_itself = a.main.equals(-b.main) & a.rest.equals(-b.rest) & (a.lost == b.lost)
    return Split(ZERO).where(is_itself, total)


def sub(a: Split, b: Split) -> Split:
    return add(a, neg(b))


def mul(a: Split, b: Split) -> Split:
    is_exact = _is_power_of_two(a.main) | _is_power_of_two(b.main) | (_is_short(a.main) & _is_short(b.main))
    rests = [a.main * b.rest, a.rest * b.main, a.rest * b.rest]
    losses = a.lost + b.main.bits, b.lost + a.main.bits, a.lost + b.lost
    return _off_scale(_assembled(a.main * b.main, is_exact, rests, *losses), a, b)


def div(a: Split, b: Split) -> Split:
    main = a.main / b.main
    is_exact = _is_power_of_two(b.main) | (_is_short(main) & (main * b.main).equals(a.main))
    rests = [a.rest / b.total, -(main * b.rest) / b.total]
    carried = np.where(b.main.is_zero, _NOTHING, np.fmax(a.lost, b.lost + main.bits) - b.main.bits)
    quotient = _assembled(main, is_exact, rests, carried, rests[1].bits - PRECISION)
    return _off_scale(quotient, a, b).losing(np.inf, _may_be_zero(b))


def exp(a: Split) -> Split:
    """exp(anchor + step) = exp(anchor) + exp(anchor) * expm1(step)"""
    is_tiny = a.main.bits < -APART
    anchor, step = ZERO.where(is_tiny, a.main), a.total.where(is_tiny, a.rest)
    is_small_step = step.bits < -APART
    main = anchor.exp() * ZERO.where(is_small_step, step).exp()
    rest = main * step.where(is_small_step, ZERO).through(np.expm1)
    relative = np.where(a.lost < 0, a.lost, np.exp2(a.lost + 1))
    # So far beyond the floats only the logarithm can matter, and that has its digits.
    relative = np.where((a.main.bits > 40) & (a.lost < a.main.bits - 40), -APART, relative)
    return _assembled(main, anchor.is_zero, [rest], main.bits + relative, rest.bits - PRECISION)


def ln(a: Split) -> Split:
    """ln(main + rest) = ln(main) + log1p(rest / main)"""
    main, rest = a.main.ln(), (a.rest / a.main).through(np.log1p)
    logarithm = _assembled(main, main.is_zero, [rest], a.lost - a.main.bits, rest.bits - PRECISION)
    logarithm = _off_scale(logarithm, a).where(a.main.mantissa > 0, Split(ZERO))
    return logarithm.losing(np.inf, _may_be_zero(a))


def power(a: Split, b: Split) -> Split:
    logarithm = mul(b, ln(absolute(a)))
    size = exp(logarithm)
    # The rounding of a large logarithm shows in the power, which matters where that is a tie.
    relative = np.minimum(logarithm.main.bits - PRECISION + 1, -APART)
    size = size.losing(size.main.bits + relative)
    parity = np.where(b.main.exponent > PRECISION, 0.0, b.main.floats % 2) + b.rest.floats % 2
    is_whole = (parity % 1 == 0) & (b.main.is_zero | (b.main.bits >= 0))
    is_negative = a.main.mantissa < 0
    signed = neg(size).where(is_negative & (parity == 1), size)
    is_undefined = (is_negative & ~is_whole) | (a.main.is_zero & ~b.main.is_zero)
    return Split(ZERO).where(is_undefined, signed).losing(np.inf, _may_be_zero(a))


def order(a: Split, b: Split) -> tuple[Array, Array]:
    """The sign of `a - b`, 0 for a difference of rounding; and where too much is lost to tell."""
    gap = sub(a, b)
    scale = np.where(a.main.equals(b.main), b.rest.bits, b.main.bits)
    is_tie = gap.main.bits - scale < -_NEAR
    is_off_scale = a.main.is_off_scale & (a.main.exponent == b.main.exponent)
    return np.where(is_tie, 0.0, np.sign(gap.main.mantissa)), _may_be_zero(gap) | is_off_scale


def minimum(a: Split, b: Split) -> Split:
    sign, is_unsure = order(a, b)
    return a.where(sign <= 0, b).losing(np.fmax(a.lost, b.lost), is_unsure)


def maximum(a: Split, b: Split) -> Split:
    return neg(minimum(neg(a), neg(b)))
