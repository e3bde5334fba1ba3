"""Conditions as terms, and the two ways in which a proof gives up."""

from __future__ import annotations

from pdfc.numeric.build import both, either, opposite
from pdfc.terms.terms import FALSE, TRUE, ZERO, Term, make
from pdfc.terms.types import BOOL

COMPARISONS = ("lt", "le", "eq", "ne")


class StuckError(Exception):
    """One way to a proof has failed. Another may be tried."""


class EffortError(Exception):
    """The budget of the whole proof is spent."""


def is_comparison(term: Term) -> bool:
    return term.op in COMPARISONS and term.args[0].type is not BOOL


def compared(op: str, a: Term, b: Term) -> Term:
    if (a is b and not a.integrals) or a.op == "num" == b.op:
        gap = 0 if a is b else b.value - a.value
        return TRUE if {"lt": gap > 0, "le": gap >= 0, "eq": gap == 0, "ne": gap != 0}[op] else FALSE
    return make(op, a, b)


def positive(term: Term) -> Term:
    return compared("lt", ZERO, term)


def nonzero(term: Term) -> Term:
    return compared("ne", term, ZERO)


def whole(term: Term) -> Term:
    if term.op == "num":
        return TRUE if term.value.denominator == 1 else FALSE
    return make("eq", make("floor", term), term)


def negation(condition: Term) -> Term:
    if not is_comparison(condition):
        return opposite(condition)
    op = {"lt": "le", "le": "lt", "eq": "ne", "ne": "eq"}[condition.op]
    return make(op, *(condition.args[::-1] if op in ("lt", "le") else condition.args))


def implies(premise: Term, conclusion: Term) -> Term:
    """Always as `not premise or conclusion`, so that the premise can be found again."""
    if premise in (TRUE, FALSE):
        return either(opposite(premise), conclusion)
    return TRUE if conclusion is TRUE else make("or", make("not", premise), conclusion)


def as_implication(condition: Term) -> tuple[Term, Term] | None:
    if condition.op == "or" and condition.args[0].op == "not":
        return condition.args[0].args[0], condition.args[1]
    return None


def equivalent(a: Term, b: Term) -> Term:
    return TRUE if a is b else both(implies(a, b), implies(b, a))
