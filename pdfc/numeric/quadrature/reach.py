"""Integrands whose scale no float holds. No point of a rule can come near their mass, or show that it is there."""

from __future__ import annotations

import math

from pdfc.numeric.build import linear_parts
from pdfc.terms.terms import Term, num, operator_bits, postorder

_DECADES = 300


def has_scale_beyond_floats(term: Term) -> bool:
    """Whether a variable of integration has such a factor in an exponent or a denominator."""
    for integral in postorder(term, using=operator_bits("integral")):
        x = integral.args[0] if integral.op == "integral" else None
        for part in postorder(integral.args[3]) if x else ():
            is_reciprocal = part.op == "power" and part.args[1].op == "num" and part.args[1].value < 0
            shape = part.args[-1] if part.op in ("exp", "div") else part.args[0] if is_reciprocal else None
            if x and shape and shape.has(x) and (part.op == "exp" or shape.op in ("add", "sub")):
                multiples = [
                    (summand, num(c)) for summand, c in linear_parts(shape).items() if summand.has(x)
                ]
                if any(abs(_decades(c) + _decades(s)) > _DECADES * _degree(s) for s, c in multiples):
                    return True
    return False


def _decades(term: Term) -> float:
    """Of the literal factors."""
    if term.op == "num":
        return math.log10(abs(term.value.numerator) or 1) - math.log10(term.value.denominator)
    if term.op == "div":
        return _decades(term.args[0]) - _decades(term.args[1])
    if term.op == "power" and term.args[1].op == "num" and abs(term.args[1].value) < 1e300:
        return _decades(term.args[0]) * float(term.args[1].value)
    return sum(_decades(factor) for factor in term.args) if term.op == "mul" else 0.0


def _degree(term: Term) -> float:
    """At least that of the variables, whose scale is that root of the factor."""
    powers = [part.args[1] for part in postorder(term) if part.op == "power" and part.args[0].mask]
    highest = max([1, *(min(abs(p.value), 10**300) if p.op == "num" else math.inf for p in powers)])
    return float(highest)
