"""Comparisons and floors that come out as in exact arithmetic where the two sides are equal but for rounding."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce

from pdfc.numeric.build import (
    HALF,
    absolute,
    both,
    choose,
    either,
    linear_parts,
    minus,
    negative,
    opposite,
    over,
    plus,
    times,
)
from pdfc.terms.terms import ONE, ZERO, Term, make, num, operator_bits, postorder, replaced
from pdfc.terms.types import INT

# Just under the least relative distance between two floats.
_SPACING = num(Fraction(1023, 2**63))
_LARGEST_WHOLE = 2**40
_INFINITE = num(10**299)


class Ties:
    """For one scalar term. A tie matters where it has positive probability, or where a user can ask for it."""

    def __init__(self, term: Term) -> None:
        self._inputs = term.mask
        equations = [
            part
            for part in postorder(term, using=operator_bits("eq"))
            if part.op == "eq" and not all(map(_is_exact, part.args)) and not part.mask & ~term.mask
        ]
        # Where `a == b` forgives rounding, `a < b` must not hold as well, and `a - b` must be 0.
        self._equated = {_direction(minus(*part.args)) for part in equations}
        self._masks = {part.mask for part in equations}
        # For an equation such as `z^2 == floor(z^2)`, which no float meets exactly.
        self._forgiving: dict[Term, Term] = {}

    def settled(self, op: str, *args: Term) -> Term | None:
        """What to compute in the place of an operation, if rounding could change its result."""
        if op == "floor" and not _is_exact(args[0]) and args[0].mask:
            return self._floor(args[0])
        if op not in ("lt", "le", "eq") or all(map(_is_exact, args)):
            return None
        if op == "eq":
            return self._near(*[replaced(arg, self._forgiving) if arg.uses("floor") else arg for arg in args])
        gap = make("sub", *args)
        if not (_is_discrete(gap) or self._is_equated(gap)) or (near := self._near(*args)).op == "eq":
            return None
        return either(make(op, *args), near) if op == "le" else both(make(op, *args), opposite(near))

    def divisor(self, term: Term) -> Term:
        """With each factor exactly 0 where an equation says so, since a formula leaves that case to its pole."""
        if not any(not mask & ~term.mask for mask in self._masks):
            return term
        if term.op in ("mul", "power", "abs", "sqrt", "neg"):
            return term.with_args([self.divisor(arg) for arg in term.args])
        if term.op in ("add", "sub") and self._is_equated(term):
            return choose(self._near(term, ZERO), ZERO, term)
        return term

    def _is_equated(self, gap: Term) -> bool:
        return gap.mask in self._masks and _direction(gap) in self._equated

    def _near(self, a: Term, b: Term) -> Term:
        """Equality up to the rounding of the largest terms. All multiples of one equation get the same test."""
        direction = _direction(minus(a, b))
        parts = [times(num(factor), part) for part, factor in direction]
        if len(parts) < 3:
            return make("near", parts[0], negative(parts[1])) if len(parts) == 2 else make("eq", a, b)
        size = reduce(plus, map(absolute, parts))
        if not any(part.args for part, _ in direction):  # inputs are rounded only once
            size = times(num(Fraction(max(len(parts), 4), 16)), size)
        near = make("near", plus(size, reduce(plus, parts)), size)
        return near if size.mask & ~self._inputs else both(near, make("lt", size, _INFINITE))

    def _floor(self, a: Term) -> Term:
        nearest = make("floor", plus(a, HALF))
        forgiving = choose(self._near(a, nearest), nearest, make("floor", a))
        if _is_discrete(a):
            return forgiving
        floor = (None if a.mask & ~self._inputs else _floor_of_line(a)) or make("floor", a)
        self._forgiving[floor] = forgiving
        return floor


def _is_exact(term: Term) -> bool:
    """Whether floating point gives the float that is nearest to the value."""
    is_ratio = term.op == "div" and term.args[0].type == INT == term.args[1].type
    return term.type.countable or not term.args or is_ratio


def _is_discrete(term: Term) -> bool:
    return bool(term.mask) and all(variable.type.countable for variable in term.variables)


def _direction(term: Term) -> tuple[tuple[Term, Fraction], ...]:
    """The terms of a sum with their coefficients, the same for all its multiples."""
    parts = sorted(linear_parts(term).items(), key=lambda item: (item[0] is ONE, item[0].digest))
    return tuple((part, factor / parts[0][1]) for part, factor in parts)


def _floor_of_line(a: Term) -> Term | None:
    """`floor(100*t)` is 29 from the float that stands for 0.29 on, though the product there is just below 29."""
    parts = linear_parts(a)
    offset = parts.pop(ONE, Fraction(0))
    if len(parts) != 1:
        return None
    [(t, slope)] = parts.items()
    scale = math.lcm(slope.denominator, offset.denominator)
    if t.op != "var" or (abs(slope) + abs(offset) + 1) * scale > _LARGEST_WHOLE:
        return None
    nearest = make("floor", plus(a, HALF))
    knot = over(minus(times(num(scale), nearest), num(offset * scale)), num(slope * scale))
    short = minus(knot, t) if slope > 0 else minus(t, knot)
    return choose(make("lt", times(_SPACING, absolute(knot)), short), minus(nearest, ONE), nearest)
