"""Proofs by cases, each of which ends in the normal form or in the solver."""

from __future__ import annotations

from pdfc.lab.proving.algebra import Algebra
from pdfc.lab.proving.logic import as_implication, is_comparison, negation
from pdfc.lab.proving.scopes import Scope
from pdfc.numeric.build import conjuncts
from pdfc.terms.terms import FALSE, TRUE, Term, make

_DEEPEST = 14


def split(scope: Scope, question: Term) -> list[Scope]:
    """Where a condition holds, and where it does not. An equation that a case implies is made explicit."""
    cases = []
    for answer in (question, negation(question)):
        case = scope.assume(answer)
        is_tight = answer.op == "le" and case.proves(make("eq", *answer.args))
        cases.append(case.assume(make("eq", *answer.args)) if is_tight else case)
    return cases


def shows(scope: Scope, goal: Term, depth: int = _DEEPEST) -> bool:
    if goal is TRUE:
        return True
    if goal.op == "and":
        return all(shows(scope, part, depth) for part in conjuncts(goal))
    if parts := as_implication(goal):
        premise = Algebra(scope).reduced(parts[0])[0]
        return premise is FALSE or shows(scope.assume(parts[0], premise), parts[1], depth)
    if not (goal.op == "eq" and is_comparison(goal)) and scope.proves(goal):
        return True
    rest, question = Algebra(scope).reduced(goal)
    if rest is TRUE:
        return True
    if question is None or not depth or {question, negation(question)} & set(scope.assumed):
        return scope.proves(rest, is_goal=True)
    return all(shows(case, goal, depth - 1) for case in split(scope, question))
