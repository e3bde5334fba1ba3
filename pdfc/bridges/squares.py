"""Completes the squares in a formula. Multiplied out, `(y - m)^2` has no digits left for readings far from 0."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction

from pdfc.numeric.build import linear_parts, times
from pdfc.numeric.codegen.conditioning import in_outermost
from pdfc.numeric.codegen.squares import with_squares_completed
from pdfc.terms.terms import Term, make, num, operator_bits, product, summed

_MAX_STEPS = 60  # in taking one product apart


def with_whole_squares(term: Term) -> Term:
    return in_outermost(("add", "sub"), term, _completed, operator_bits("power"))


def _completed(total: Term) -> Term:
    parts = linear_parts(total)
    if len(parts) < 3:
        return total
    opened = summed(times(num(factor), _monomial(part)) for part, factor in parts.items())
    completed = with_squares_completed(opened, ())
    return total if completed is opened else completed


def _monomial(term: Term) -> Term:
    """As a number times whole powers. A base that is both above and below the line stays twice, as it may be 0."""
    coefficient, powers = Fraction(1), Counter[tuple[Term, bool]]()
    stack, steps = [(term, 1)], 0
    while stack:
        (part, n), steps = stack.pop(), steps + 1
        op, args = part.op if steps < _MAX_STEPS else "", part.args
        if op == "num" and part.value:
            coefficient *= part.value**n
        elif op in ("mul", "div"):
            stack += [(args[0], n), (args[1], n if op == "mul" else -n)]
        elif op == "neg":
            stack += [(num(-1), n), (args[0], n)]
        elif op == "power" and args[1].op == "num" and args[1].value in (-2, -1, 2):
            stack.append((args[0], n * int(args[1].value)))
        else:
            powers[part, n > 0] += n
    factors = [base if n == 1 else make("power", base, num(n)) for (base, _), n in powers.items()]
    return times(num(coefficient), product(factors))
