"""A long sum over one denominator, as a few fractions in lowest terms."""

from __future__ import annotations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import LARGE_EXPANSION
from pdfc.rewrites.algebra.poly import NIL, Monomial, Poly, total
from pdfc.terms.terms import Term


def by_numerators(poly: Poly, facts: Facts) -> Poly:
    """With one fraction for each product of the atoms that stand in no denominator, such as the readings.

    Its factors then cancel, where those of the whole numerator do not.
    """
    below = _atoms_below(poly, facts)
    if not below:
        return poly
    # Twice, since what a long sum holds is multiplied out only to a few terms.
    expanded = facts.expand(facts.expand(poly, LARGE_EXPANSION), LARGE_EXPANSION)
    groups: dict[Monomial, list[Poly]] = {}
    for monomial, coefficient in expanded.ordered():
        own = tuple(factor for factor in monomial if factor[0].op != "add" and factor[0] not in below)
        rest = tuple(factor for factor in monomial if factor not in own)
        groups.setdefault(own, []).append(Poly({rest: coefficient}))
    fractions = [(own, facts.factored(total(parts))) for own, parts in groups.items()]
    return total([facts.times(Poly({own: 1}), fraction) if fraction else NIL for own, fraction in fractions])


def _atoms_below(poly: Poly, facts: Facts, is_below: bool = False) -> set[Term]:
    found: set[Term] = set()
    for base, exponent in poly.factors():
        divides = is_below or (isinstance(exponent, int) and exponent < 0)
        if base.op == "add":
            found |= _atoms_below(facts.normal(base), facts, divides)
        elif divides:
            found.add(base)
    return found
