"""Interval arithmetic, as far as it settles the signs of terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

TINY = math.ulp(0.0)  # as a lower end, it means "positive"


class Range(NamedTuple):
    low: float
    high: float

    def hull(self, other: Range) -> Range:
        return Range(min(self.low, other.low), max(self.high, other.high))

    def meet(self, other: Range) -> Range:
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Range(low, high) if low <= high else self

    def negated(self) -> Range:
        return Range(-self.high, -self.low)


WHOLE = Range(-math.inf, math.inf)
NONNEGATIVE = Range(0.0, math.inf)
POSITIVE = Range(TINY, math.inf)
BY_NAME = {"any": WHOLE, "nonnegative": NONNEGATIVE, "positive": POSITIVE}


def decide(op: str, a: Range, b: Range) -> bool | None:
    """The outcome of a comparison, if it is the same all over the ranges."""
    if op == "lt":
        return True if a.high < b.low else False if a.low >= b.high else None
    if op == "le":
        return True if a.high <= b.low else False if a.low > b.high else None
    if a.low == a.high == b.low == b.high:
        return True
    return False if op == "eq" and (a.high < b.low or b.high < a.low) else None


def _spanning(*ends: float) -> Range:
    return WHOLE if any(map(math.isnan, ends)) else Range(min(ends), max(ends))


def _signed(result: float, a: float, b: float) -> float:
    """A product or quotient of two numbers that are not 0 keeps its sign when it underflows."""
    return result if result and not math.isnan(result) else TINY if (a > 0) == (b > 0) else -TINY


def _product(a: Range, b: Range) -> Range:
    return _spanning(*[_signed(p * q, p, q) if p and q else 0.0 for p in a for q in b])


def _quotient(a: Range, b: Range) -> Range:
    if b.low > 0 or b.high < 0:
        return _spanning(*[_signed(p / q, p, q) if p else 0.0 for p in a for q in b])
    return _product(a, NONNEGATIVE if b.low == 0 else NONNEGATIVE.negated() if b.high == 0 else WHOLE)


def _absolute(a: Range) -> Range:
    return a if a.low >= 0 else a.negated() if a.high <= 0 else Range(0.0, max(-a.low, a.high))


def _logarithm(a: Range) -> Range:
    return Range(*[math.log(end) if end > 0 else -math.inf for end in a])


def _power(a: Range, b: Range) -> Range:
    if b.low == b.high and b.low % 2 == 0:
        a = _absolute(a)
    return POSITIVE if a.low > 0 else NONNEGATIVE if a.low == 0 else WHOLE


OF_OPERATOR: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: _spanning(a.low + b.low, a.high + b.high),
    "sub": lambda a, b: _spanning(a.low - b.high, a.high - b.low),
    "neg": Range.negated,
    "mul": _product,
    "logpow": _product,
    "div": _quotient,
    "abs": _absolute,
    "min": lambda a, b: Range(min(a.low, b.low), min(a.high, b.high)),
    "max": lambda a, b: Range(max(a.low, b.low), max(a.high, b.high)),
    "floor": lambda a: Range(*[end // 1 if math.isfinite(end) else end for end in a]),
    "exp": lambda a: Range(1.0 if a.low >= 0 else TINY, 1.0 if a.high <= 0 else math.inf),
    "ln": _logarithm,
    "logabs": lambda a: _logarithm(_absolute(a)),
    "log1p": lambda a: NONNEGATIVE if a.low >= 0 else NONNEGATIVE.negated() if a.high <= 0 else WHOLE,
    "sqrt": lambda a: POSITIVE if a.low > 0 else NONNEGATIVE,
    "power": _power,
    "gamma": lambda a: POSITIVE if a.low > 0 else WHOLE,
    "besseli": lambda a, _: NONNEGATIVE if a.low >= 0 else WHOLE,
    "erf": lambda a: Range(0.0 if a.low >= 0 else -1.0, 0.0 if a.high <= 0 else 1.0),
    **dict.fromkeys(("sin", "cos", "tanh"), lambda _: Range(-1.0, 1.0)),
    "shift": lambda a: a,
    "joined": lambda a: a.hull(Range(0.0, 0.0)),
    "edge": lambda _: Range(0.0, 0.0),
}
