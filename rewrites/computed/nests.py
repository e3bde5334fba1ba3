"""A product of nested integrals as one list of variables and one of factors, in which each draw stays whole."""

from __future__ import annotations

from dataclasses import dataclass

from pdfc.rewrites.algebra.cases import is_guard
from pdfc.rewrites.computed.binders import nested
from pdfc.terms.terms import FALSE, NOTHING, ONE, TRUE, Term, chain, factors_of, make, substitute
from pdfc.terms.types import BOOL, INT, UNIT

# A larger product that comes a second time stays one factor, or repeated squaring would never end.
_SHARED_SIZE = 500


@dataclass(frozen=True)
class Nest:
    """The integral of the product of the `factors` over the whole types of the `variables`, outermost first."""

    variables: list[Term]
    factors: list[Term]

    @property
    def term(self) -> Term:
        return nested(self.variables, chain("mul", [ONE, *self.factors], ONE))


def opened(term: Term) -> Nest:
    """An integral whose variable is no scalar, or has a name that is taken, stays a factor."""
    variables, factors, taken = [], [], term.mask
    stack, seen = [term], set()
    while stack:
        part = stack.pop()
        if part.op == "total" and _is_scalar(x := part.args[0]) and not x.mask & taken:
            variables.append(x)
            taken |= x.mask
            stack.append(part.args[1])
        elif part.op == "mul" and not _is_guarded(part) and not (part.size > _SHARED_SIZE and part in seen):
            seen.add(part)
            stack += part.args[::-1]
        elif part.op == "div" and part.args[0].integrals and not part.args[1].integrals:
            stack += [make("div", ONE, part.args[1]), part.args[0]]
        elif part is not ONE:
            factors.append(part)
    return _with_values(Nest(variables, factors), {x: NOTHING for x in variables if x.type is UNIT})


def without_fixed(nest: Nest) -> Nest:
    """Without the bools and ints that a bracket sets to a value from outside."""
    while True:
        bound, values = sum(x.mask for x in nest.variables), {}
        for condition in [factor.args[0] for factor in nest.factors if factor.op == "bracket"]:
            for x, value in _equations(condition):
                is_countable = x.type is value.type and x.type in (INT, BOOL)
                if x.op == "var" and x.mask & bound and is_countable and not value.mask & bound:
                    values[x] = value
        if not values:
            return nest
        nest = _with_values(nest, values)


def _equations(condition: Term) -> list[tuple[Term, ...]]:
    if condition.op == "eq":
        return [condition.args, condition.args[::-1]]
    return [(condition.args[0], FALSE) if condition.op == "not" else (condition, TRUE)]


def _with_values(nest: Nest, values: dict[Term, Term]) -> Nest:
    mask, factors = sum(x.mask for x in values), []
    for factor in nest.factors:
        if factor.mask & mask:
            factor = _plain(substitute(factor, {x: values[x] for x in factor.variables if x in values}))
        factors += [factor] * (factor is not ONE)
    return Nest([x for x in nest.variables if x not in values], factors)


def _plain(factor: Term) -> Term:
    if factor.op != "bracket":
        return factor
    [condition] = factor.args
    if any(side is other for side, other in _equations(condition)):
        return ONE
    if condition.op == "eq" and TRUE in condition.args:
        return make("bracket", condition.args[condition.args[0] is TRUE])
    return factor


def _is_scalar(variable: Term) -> bool:
    return variable.type.kind in ("int", "bool", "real", "unit")


def _is_guarded(product: Term) -> bool:
    """As the density of a draw is: brackets times a formula."""
    guard, formula = product.args
    if guard.op not in ("bracket", "mul") or guard.size > _SHARED_SIZE or product.integrals:
        return False
    return is_guard(guard) and not any(factor.op == "bracket" for factor in factors_of(formula))
