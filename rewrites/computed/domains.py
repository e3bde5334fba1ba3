"""The cases in which a function follows its formula, and those in which it is 0."""

from __future__ import annotations

from pdfc.rewrites.algebra.cases import Splitter
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.inequalities import compare
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.terms import ONE, ZERO, Term, make, num


def alternates(term: Term) -> bool:
    """Whether it is a power such as `(-1)^k`."""
    return (
        term.op == "power" and term.args[0].op == "num" and term.args[0].value < 0 and bool(term.args[1].mask)
    )


def domain_cases(term: Term, scope: Facts) -> list[tuple[Facts, Term]]:
    """A logarithm or a root is 0 where its operand is not positive, and an inverse sine beyond 1."""
    if term.op in ("asin", "acos"):
        inside = make("lt_lt", num(-1), term.args[0], ONE)
        if not Splitter().where(inside, scope, False):
            return [(scope, term)]
        return Splitter().cases(make("if", inside, term, ZERO), scope)
    if term.op == "power" and term.args[1].op != "num":
        return _power_cases(term, scope)
    rooted = term.op == "power" and term.args[1].type.kind != "int"
    if term.op not in ("ln", "sqrt") and not rooted:
        return [(scope, term)]
    base = scope.normal(term.args[0])
    if not compare(base, NEGATIVE | NULL, scope):
        return [(scope, term)]
    sides = [(scope.assume(base, POSITIVE), term), (scope.assume(base, NEGATIVE | NULL), ZERO)]
    return [(inner, case) for inner, case in sides if inner is not None]


def _power_cases(term: Term, scope: Facts) -> list[tuple[Facts, Term]]:
    """A power of a negative base is a power of its size, up to a sign, or is 0."""
    base, exponent = term.args
    negative, others = (scope.assume(scope.normal(base), signs) for signs in (NEGATIVE, POSITIVE | NULL))
    if negative is None or not compare(scope.normal(base), NEGATIVE, scope):
        zero, positive = (scope.assume(scope.normal(base), signs) for signs in (NULL, POSITIVE))
        moves = scope.decide(make("ne", exponent, ZERO))
        return [(zero, ZERO), (positive, term)] if moves and zero and positive else [(scope, term)]
    size = make("power", make("neg", base), exponent)
    even = make("eq", exponent, make("mul", num(2), make("floor", make("div", exponent, num(2)))))
    value = make(
        "if", make("eq", exponent, make("floor", exponent)), make("if", even, size, make("neg", size)), ZERO
    )
    return [*Splitter().cases(value, negative), *([(others, term)] if others else [])]
