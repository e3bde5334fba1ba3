"""Observations that are alike become a power, before any of them is integrated."""

from __future__ import annotations

from collections import Counter

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.computed.nests import Nest, opened
from pdfc.terms.terms import (
    Term,
    factors_of,
    make,
    num,
    operator_bits,
    product,
    substitute,
    transform,
    var,
)

# A variable in so many factors is one that the observations share. The others belong to one observation.
_SHARED = 6
# Fewer repeats than this are as quickly done one by one.
_REPEATS = 6


def gather_repeats(term: Term, facts: Facts) -> Term | None:
    """Factors that differ only in the names of their own integrals' variables are equal."""
    nest = opened(term)
    if len(nest.factors) <= _REPEATS:
        return None
    uses = Counter(x for factor in nest.factors for x in factor.variables)
    own = [x for x in nest.variables if 0 < uses[x] < _SHARED]
    alike: dict[Term, list[Nest]] = {}
    for part in _independent_parts(own, nest.factors):
        alike.setdefault(_without_names(part), []).append(part)
    if sum(len(parts) - 1 for key, parts in alike.items() if key.mask) < _REPEATS:
        return None
    gone = {x for parts in alike.values() if len(parts) > 1 for part in parts for x in part.variables}
    factors = []
    for first, *others in alike.values():
        factors += [_power(first, 1 + len(others))] if others else first.factors
    return Nest([x for x in nest.variables if x not in gone], factors).term


def _independent_parts(variables: list[Term], factors: list[Term]) -> list[Nest]:
    """The factors in groups that share none of the variables."""
    places = {x: at for at, x in enumerate(variables)}
    holding: dict[Term, list[int]] = {x: [] for x in variables}
    for at, factor in enumerate(factors):
        for x in factor.variables:
            holding.get(x, []).append(at)
    parts, seen = [], set()
    for start in range(len(factors)):
        if start in seen:
            continue
        seen.add(start)
        members, bound = [start], []
        for at in members:
            for x in [x for x in factors[at].variables if x in holding]:
                bound.append(x)
                new = [other for other in holding.pop(x) if other not in seen]
                seen.update(new)
                members += new
        parts.append(Nest(sorted(bound, key=places.__getitem__), [factors[at] for at in sorted(members)]))
    return parts


def _without_names(part: Nest) -> Term:
    if len(part.variables) > 4 * _SHARED:
        return part.term  # a long chain is no observation, and renaming it would take quadratic time

    def renamed(total: Term) -> Term:
        if total.op != "total":
            return total
        numbered = var(f"#{total.integrals}", total.args[0].type)
        return make("total", numbered, substitute(total.args[1], {total.args[0]: numbered}))

    return transform(part.term, renamed, operator_bits("total"))


def _power(part: Nest, count: int) -> Term:
    if part.variables:
        return make("power", part.term, num(count))
    factors = factors_of(product(part.factors))
    rest = [factor for factor in factors if factor.op != "bracket"]
    brackets = [factor for factor in factors if factor.op == "bracket"]
    return product([*brackets, make("power", product(rest), num(count))] if rest else brackets)
