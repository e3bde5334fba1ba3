"""Sets of possible signs, as bit masks. A comparison is a term and the signs that it may have."""

from fractions import Fraction

NEGATIVE, NULL, POSITIVE = 1, 2, 4
NON_NEGATIVE, NON_POSITIVE, NON_ZERO = NULL | POSITIVE, NULL | NEGATIVE, NEGATIVE | POSITIVE
ANY_SIGN = NEGATIVE | NULL | POSITIVE
SINGLE_SIGNS = (POSITIVE, NEGATIVE, NULL)

# `a op b` says that `b - a` has one of these signs.
RELATIONS = {"lt": POSITIVE, "le": NON_NEGATIVE, "eq": NULL, "ne": NON_ZERO}


def sign_of_number(value: int | Fraction) -> int:
    top = value.numerator
    return POSITIVE if top > 0 else NEGATIVE if top < 0 else NULL


def within(signs: int, allowed: int) -> bool:
    return not signs & ~allowed


def negated(signs: int) -> int:
    return signs & NULL | (POSITIVE if signs & NEGATIVE else 0) | (NEGATIVE if signs & POSITIVE else 0)


def multiplied(a: int, b: int) -> int:
    return (b if a & POSITIVE else 0) | (negated(b) if a & NEGATIVE else 0) | a & NULL


def added(a: int, b: int) -> int:
    if NULL in (a, b):
        return b if a == NULL else a
    both = (a | b) & NON_ZERO
    return ANY_SIGN if both == NON_ZERO else both | a & b & NULL
