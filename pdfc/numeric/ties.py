"""Comparisons and floors that come out as in exact arithmetic where the two sides are equal but for rounding."""

from __future__ import annotations

import math
from fractions import Fraction

from pdfc.numeric.build import (
    HALF,
    absolute,
    both,
    choose,
    either,
    linear_parts,
    minus,
    opposite,
    over,
    plus,
    times,
)
from pdfc.syntax.terms import ONE, ZERO, Term, make, num, operator_bits, postorder, replaced
from pdfc.syntax.types import INT

# Just under the least relative gap between two floats.
_GAP = num(Fraction(1023, 2**63))
_LARGEST_WHOLE = 2**40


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
        self._equated = {part.mask for part in equations}
        self._gaps = {_direction(minus(*part.args)) for part in equations}
        # For an equation such as `z^2 == floor(z^2)`, which no float meets exactly.
        self._forgiving: dict[Term, Term] = {}

    def settled(self, op: str, *args: Term) -> Term | None:
        """What to compute in the place of an operation, if rounding could change its result."""
        if op == "floor" and not _is_exact(args[0]) and args[0].mask:
            return self._floor(args[0])
        if op not in ("lt", "le", "eq") or all(map(_is_exact, args)):
            return None
        if op == "eq":
            return _near(*[replaced(arg, self._forgiving) if arg.uses("floor") else arg for arg in args])
        gap = make("sub", *args)
        if (not _is_discrete(gap) and gap.mask not in self._equated) or (near := _near(*args)).op == "eq":
            return None
        return either(make(op, *args), near) if op == "le" else both(make(op, *args), opposite(near))

    def divisor(self, term: Term) -> Term:
        """With each factor exactly 0 where an equation says so, since a formula leaves that case to its pole."""
        if not any(not mask & ~term.mask for mask in self._equated):
            return term
        if term.op in ("mul", "power", "abs", "sqrt", "neg"):
            return term.with_args([self.divisor(arg) for arg in term.args])
        if term.op in ("add", "sub") and term.mask in self._equated and _direction(term) in self._gaps:
            return choose(_near(term, ZERO), ZERO, term)
        return term

    def _floor(self, a: Term) -> Term:
        nearest = make("floor", plus(a, HALF))
        forgiving = choose(_near(a, nearest), nearest, make("floor", a))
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


def _near(a: Term, b: Term) -> Term:
    """Equality up to the rounding of the largest terms of the two sides."""
    parts = [times(num(factor), part) for part, factor in linear_parts(minus(a, b)).items()]
    if len(parts) < 2:
        return make("eq", a, b)
    if len(parts) == 2:
        return make("near", *((times(num(-1), parts[0]), parts[1]) if ZERO in (a, b) else (a, b)))
    size = ZERO
    for part in parts:
        size = plus(size, absolute(part))
    return make("near", plus(size, minus(a, b)), size)


def _direction(term: Term) -> frozenset[tuple[Term, Fraction]]:
    """The same for all multiples of a sum."""
    parts = linear_parts(term)
    unit = parts[min(parts, key=lambda part: part.digest)] if parts else 1
    return frozenset((part, factor / unit) for part, factor in parts.items())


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
    return choose(make("lt", times(_GAP, absolute(knot)), short), minus(nearest, ONE), nearest)
