"""The cases in which a function follows its formula, and those in which it is 0."""

from __future__ import annotations

from pdfc.frontend.reading import read_formula
from pdfc.rewrites.algebra.cases import Splitter
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.inequalities import compare
from pdfc.rewrites.algebra.signs import NEGATIVE, NULL, POSITIVE
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import ONE, REDUCTIONS, ZERO, Term, make, num, operator_bits, postorder, substitute, var

# One that is defined by others counts as unknown.
_DOMAINS = {
    name: "false" if operator.forms.means else operator.forms.domain
    for name, operator in OPERATORS.items()
    if operator.forms and not operator.in_programs
}
_OF_DENSITIES = operator_bits(*_DOMAINS, "sum", "root", *REDUCTIONS)


def alternates(term: Term) -> bool:
    """Whether it is a power such as `(-1)^k`."""
    return (
        term.op == "power" and term.args[0].op == "num" and term.args[0].value < 0 and bool(term.args[1].mask)
    )


def follows_its_formula(term: Term, x: Term, scope: Facts) -> bool:
    """For what only a declared function brings into a result: whether x meets no jump, and no end of a domain."""
    for part in postorder(term, using=_OF_DENSITIES):
        if part.op == "root" and part.has(x):
            return False
        if part.op in ("sum", *REDUCTIONS) and (part.args[1].has(x) or part.args[2].has(x)):
            return False
        if part.has(x) and part.op in _DOMAINS:
            operands = dict(zip(map(var, OPERANDS), part.args, strict=False))
            if not scope.decide(substitute(read_formula(_DOMAINS[part.op]), operands)):
                return False
    return True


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
