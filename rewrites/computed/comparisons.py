"""A condition that compares one draw with many others is a product of their chances, given that one."""

from __future__ import annotations

from collections import Counter

from pdfc.rewrites.algebra.cases import one_by_one
from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.binders import mass_of_draw
from pdfc.rewrites.computed.nests import Nest, opened
from pdfc.terms.terms import Term, make, operands, product
from pdfc.terms.types import BOOL, REAL

# Fewer rivals are as quickly done case by case.
_MANY_RIVALS = 4


def separate_comparisons(term: Term, facts: Facts) -> Term | None:
    """For a bool that is equal to the `and`, or the `or`, of many tests that each have a real draw of their own."""
    if term.integrals <= _MANY_RIVALS:
        return None
    nest = opened(term)
    for at, factor in enumerate(nest.factors):
        sides = factor.args[0].args if factor.op == "bracket" and factor.args[0].op == "eq" else ()
        for condition, outcome in (sides, sides[::-1]) if sides and sides[0].type is BOOL else ():
            others = Nest(nest.variables, [*nest.factors[:at], *nest.factors[at + 1 :]])
            if condition.args and (found := _separated(others, condition, outcome, facts)) is not None:
                return found
    return None


def _separated(nest: Nest, condition: Term, outcome: Term, facts: Facts) -> Term | None:
    condition = one_by_one(condition)
    tests = operands("or" if condition.op == "or" else "and", condition)
    if len(tests) < _MANY_RIVALS:
        return None
    if condition.op == "or":
        tests, outcome = [make("not", test) for test in tests], make("not", outcome)
    uses = Counter(x for part in (*tests, *nest.factors, outcome) for x in part.variables)
    draws = {
        x: factor for factor in nest.factors for x in factor.variables if x.type is REAL and uses[x] == 2
    }
    chances, masses, gone = [], [], set()
    for test in tests:
        own = (x for x in test.variables if x in draws and x in nest.variables)
        x, mass = next(((x, m) for x in own if (m := mass_of_draw(draws[x], x, facts))), (None, None))
        if x is None or mass is None or draws[x] in gone:
            chances.append(make("bracket", test))
        else:
            chances.append(make("total", x, make("mul", make("bracket", test), draws[x])))
            masses.append(mass)
            gone |= {x, draws[x]}
    if len(masses) < _MANY_RIVALS:
        return None
    variables, factors = (
        [part for part in parts if part not in gone] for parts in (nest.variables, nest.factors)
    )
    ways = (outcome, product(chances)), (make("not", outcome), make("sub", product(masses), product(chances)))
    either = make("add", *[make("mul", make("bracket", case), chance) for case, chance in ways])
    return Nest(variables, [*factors, either]).term
