"""Comparing a function from the table of inverses with a level, by comparing its operand."""

from __future__ import annotations

from collections.abc import Callable

from pdfc.frontend.reading import read_formula
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import Poly
from pdfc.rewrites.algebra.signs import ANY_SIGN, NEGATIVE, NULL, POSITIVE, multiplied
from pdfc.rewrites.algebra.stretches import PERIODS, Placed, stretches_met
from pdfc.terms.terms import Term

Solve = Callable[[Poly, int, Facts], list[Facts]]


def against_level(function: Term, level: Poly, signs: int, facts: Facts, solve: Solve) -> list[Facts] | None:
    """Disjoint scopes where `function - level` has one of `signs`; None if it passes the level too often."""
    operand = facts.normal(function.args[0])
    stretches = stretches_met(function.op, operand, facts)
    if stretches is None:
        return None
    scopes, remaining = [], [facts]
    for placed in stretches:
        ends = placed.ends(facts)
        # The function has a value at an end just where its values are bounded.
        at_end = NULL if placed.stretch.values[0] else 0
        outside = []
        for end, side in zip(ends, (POSITIVE, NEGATIVE), strict=False):
            beyond = ANY_SIGN & ~(side | at_end)
            outside.append([inner for scope in remaining for inner in solve(operand - end, beyond, scope)])
            remaining = [inner for scope in remaining for inner in solve(operand - end, side | at_end, scope)]
        scopes += [found for scope in remaining for found in _on(placed, operand, level, signs, scope, solve)]
        before, remaining = outside or ([], [])
        scopes += [found for scope in before for found in solve(-level, signs, scope)]
    if function.op not in PERIODS or function.op == "tan":
        # Beyond its domain, as at a pole, a function is 0.
        scopes += [found for scope in remaining for found in solve(-level, signs, scope)]
    return scopes


def _on(placed: Placed, operand: Poly, level: Poly, signs: int, facts: Facts, solve: Solve) -> list[Facts]:
    stretch = placed.stretch
    at_end = NULL if stretch.operands[0] else 0
    scopes, reached = [], [facts]
    for end, side in zip(filter(None, stretch.values), (POSITIVE, NEGATIVE), strict=False):
        gap = level - facts.normal(read_formula(end))
        if signs & side:
            scopes += [found for s in reached for found in solve(gap, ANY_SIGN & ~(side | at_end), s)]
        reached = [found for scope in reached for found in solve(gap, side | at_end, scope)]
    for scope in reached:
        crossing = scope.rewritten(scope.normal(placed.inverse(level.term)))
        scopes += solve(operand - crossing, multiplied(stretch.direction, signs), scope)
    return scopes
