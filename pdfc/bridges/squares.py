"""Completes the squares in a formula. Multiplied out, `(y - m)^2` has no digits left for readings far from 0."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction

from pdfc.numeric.build import TWO, both, choose, linear_parts, negative, over, plus, times
from pdfc.numeric.codegen.conditioning import in_outermost
from pdfc.numeric.codegen.squares import with_squares_completed
from pdfc.terms.terms import ZERO, Term, make, num, operator_bits, product, summed

_MAX_STEPS = 60  # in taking one product apart
_MAX_SIZE, _MAX_TERMS = 300, 20  # of a sum that is multiplied out


def with_whole_squares(term: Term) -> Term:
    return in_outermost(("add", "sub"), term, _completed, operator_bits("power"))


def _completed(total: Term) -> Term:
    parts = [times(num(factor), part) for part, factor in linear_parts(total).items()]
    opened = summed(map(_monomial, parts))
    if (rationalised := _rationalised(total)) is not None:
        return rationalised
    completed = with_squares_completed(opened, ()) if len(parts) > 2 else opened
    if completed is not opened and (_has_one_sign(completed) or not _has_one_sign(total)):
        return completed
    # Multiplying out does harm, unless it leaves only terms of one sign.
    opened = summed(map(_monomial, _multiplied_out(total)))
    completed = with_squares_completed(opened, ())
    return completed if completed is not opened and _has_one_sign(completed) else total


def _has_one_sign(total: Term) -> bool:
    return len({c > 0 for c in linear_parts(total).values()}) == 1


def _rationalised(total: Term) -> Term | None:
    """`sqrt(a^2 + c) + a` as `c/(sqrt(a^2 + c) - a)` where a is negative."""
    parts = linear_parts(total)
    for root in [part for part in parts if part.op == "sqrt"]:
        others = {part: c / parts[root] for part, c in parts.items() if part is not root}
        inside = linear_parts(root.args[0])
        for square in [part for part in inside if part.op == "power" and part.args[1] is TWO]:
            base = linear_parts(square.args[0])
            ratios = {c / base[part] for part, c in others.items()} if others.keys() == base.keys() else set()
            if len(ratios) == 1 and min(ratios) ** 2 == inside[square]:
                a = times(num(min(ratios)), square.args[0])
                rest = summed(times(num(c), part) for part, c in inside.items() if part is not square)
                cancels = both(make("lt", a, ZERO), make("le", ZERO, root.args[0]))
                return choose(cancels, over(times(num(parts[root]), rest), plus(root, make("abs", a))), total)
    return None


def _multiplied_out(term: Term) -> list[Term]:
    """Its terms, as far as they are few. Powers stay."""
    if term.size > _MAX_SIZE or term.op not in ("add", "sub", "neg", "mul"):
        return [term]
    sides = [_multiplied_out(arg) for arg in term.args]
    if term.op == "mul":
        return (
            [times(a, b) for a in sides[0] for b in sides[1]]
            if len(sides[0]) * len(sides[1]) < _MAX_TERMS
            else [term]
        )
    last = sides[-1] if term.op == "add" else [negative(part) for part in sides[-1]]
    return last if term.op == "neg" else sides[0] + last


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
