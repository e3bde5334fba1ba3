"""A number as a sum of multiples of its integrals."""

from __future__ import annotations

from pdfc.lab.proving.logic import StuckError
from pdfc.numeric.build import choose, minus, negative, over, plus, times
from pdfc.terms.terms import ONE, ZERO, Term, make

Multiple = tuple[Term, Term]


def linear_parts(term: Term) -> tuple[Term, list[Multiple]]:
    """What is free of integrals and sums, and each occurrence of one with its factor, from left to right."""
    op, args = term.op, term.args
    if not term.integrals:
        return term, []
    if op in ("integral", "sum"):
        return ZERO, [(ONE, term)]
    if op in ("add", "sub"):
        (a, these), (b, those) = map(linear_parts, args)
        if op == "add":
            return plus(a, b), these + those
        return minus(a, b), these + [(negative(factor), part) for factor, part in those]
    if op == "neg":
        return linear_parts(make("sub", ZERO, args[0]))
    if op == "if" and not args[0].integrals:
        (a, these), (b, those) = map(linear_parts, args[1:])
        these = [(choose(args[0], factor, ZERO), part) for factor, part in these]
        return choose(args[0], a, b), these + [
            (choose(args[0], ZERO, factor), part) for factor, part in those
        ]
    if op in ("mul", "div") and not (args[1].integrals and (op == "div" or args[0].integrals)):
        inner, constant = args[::-1] if args[1].integrals else args
        rest, multiples = linear_parts(inner)
        scaled = times if op == "mul" else over
        return scaled(rest, constant), [(scaled(factor, constant), part) for factor, part in multiples]
    raise StuckError("the rule is not linear in its integrals")
