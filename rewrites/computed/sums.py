"""Other spellings of a sum: with a factor taken out, grouped, multiplied out, factored, or as squares."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import is_unwieldy
from pdfc.rewrites.algebra.poly import (
    EULER,
    Factor,
    Monomial,
    Poly,
    as_poly,
    atom,
    bits,
    content,
    quotient,
    total,
)
from pdfc.rewrites.algebra.quotients import by_numerators
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.computed.writing import fraction, plain_sum, rank, sorted_terms
from pdfc.rewrites.matching.operands import SUMS
from pdfc.terms.terms import DATA, Term, make, postorder

# A longer sum only gets its common factor taken out, since the search takes exponential time.
_SEARCHED_TERMS, _SEARCHED_SIZE = 14, 1200
# In a longer sum only Horner's rule is tried for a grouping.
_GROUPED_TERMS = 7
# The exponent of a Gaussian in several parameters has many terms, and is always worth trying.
_TERMS_OF_A_SQUARE = 60
# A shorter sum is grouped well enough.
_SPLIT_TERMS = 4


def take_out_factor(term: Term, facts: Facts) -> Iterator[Term]:
    poly = facts.normal(term)
    if len(poly.terms) < 2 or as_square(poly, facts):
        return
    if any(base.op == "add" and is_unwieldy(base) for base, _ in poly.factors()):
        return  # each link of a long chain would come in as many multiples as there are ways to it
    shared, rest = facts.common_factor(poly, denominators=False)
    unit = content(rest.terms.values()) * (-1 if max(rest.terms.values()) < 0 else 1)
    if shared.number is None:
        yield fraction(*shared.single, facts, rest.term)
    # The common denominator of many unlike numbers is longer than all of them.
    elif unit != 1 and bits(unit) <= 64 + max(map(bits, rest.terms.values())):
        yield fraction((), unit, facts, rest.scale(quotient(1, unit)).term)


def group_terms(term: Term, facts: Facts) -> Iterator[Term]:
    """With the terms that share the commonest factor, or coefficient, in one bracket."""
    poly = _searched(term, facts)
    if poly is None or len(poly.terms) < 3 or facts.common_factor(poly, denominators=False)[0].number is None:
        return
    items = sorted_terms(poly, facts)
    marks = [[*dict.fromkeys(map(_mark, monomial)), *{abs(c)} - {1}] for monomial, c in items]
    counts = Counter(mark for row in marks for mark in row)
    for mark, count in counts.most_common(2 if len(items) <= 4 else 1):
        if 1 < count < len(items) and (len(items) <= _GROUPED_TERMS or count == len(items) - 1):
            inside = Poly(dict(item for item, row in zip(items, marks, strict=True) if mark in row))
            first, second = (_signed(part, facts) for part in (inside, poly - inside))
            # A sign, so that the first part is one operand, and not the start of a longer sum.
            yield make("add", make("neg", make("neg", first)) if first.op == "add" else first, second)


def _mark(factor: Factor) -> object:
    base, exponent = factor
    return (base, exponent > 0) if isinstance(exponent, int) and base is not EULER else factor


def _signed(poly: Poly, facts: Facts) -> Term:
    return make("neg", (-poly).term) if sorted_terms(poly, facts)[0][1] < 0 else poly.term


def multiply_out(term: Term, facts: Facts) -> Term | None:
    poly = _searched(term, facts)
    expanded = poly and facts.expand(poly)
    if poly is None or expanded is None or expanded == poly or len(expanded.terms) > _SEARCHED_TERMS:
        return None
    return expanded.term


def factor_sums(term: Term, facts: Facts) -> Iterator[Term]:
    """Over one denominator, and in irreducible factors. In a product, those that then cancel do."""
    if term.op not in SUMS and not (term.uses("exp") and term.uses("add", "sub")):
        return
    poly = facts.normal(term)
    if len(poly.terms) > 1 and _searched(term, facts) is not None:
        forms = [facts.pack(poly), facts.factored(poly)]
    elif len(poly.terms) == 1 and term.size <= _SEARCHED_SIZE and _has_sum_below(poly):
        forms = [facts.factored(_without_shared_exponentials(poly, facts))]
    else:
        return
    for form in dict.fromkeys(forms):
        if form != poly and facts.unpacked(form) is form:
            yield form.term


def split_fraction(term: Term, facts: Facts) -> Term | None:
    """For the exponents of densities over data, which are too long for the other spellings."""
    poly = facts.normal(term)
    if not term.ops & DATA or len(poly.terms) <= _SPLIT_TERMS or not any(map(_is_sum_below, poly.factors())):
        return None
    apart = by_numerators(poly, facts)
    return apart.term if len(apart.terms) < len(poly.terms) else None


def _is_sum_below(factor: Factor) -> bool:
    return factor[0].op == "add" and isinstance(factor[1], int) and factor[1] < 0


def _has_sum_below(poly: Poly) -> bool:
    return any(map(_is_sum_below, poly.single[0]))


def _without_shared_exponentials(poly: Poly, facts: Facts) -> Poly:
    """`exp(a + b) + exp(a + c)` is `exp(a)*(exp(b) + exp(c))`, which the normal form does not see."""
    for base, power in poly.single[0]:
        if base.op == "add" and isinstance(power, int):
            exponents = [as_poly(dict(monomial).get(EULER, 0)).terms for monomial in facts.normal(base).terms]
            shared = Poly({m: c for m, c in exponents[0].items() if all(e.get(m) == c for e in exponents)})
            if shared:
                rest = facts.times(facts.normal(base), facts.exp(-shared))
                others = Poly({tuple(f for f in poly.single[0] if f[0] is not base): poly.single[1]})
                outside = facts.times(others, facts.exp(shared.scale(power)))
                return facts.mul(outside, facts.power(rest, power))
    return poly


def complete_square(term: Term, facts: Facts) -> Iterator[Term]:
    poly = facts.normal(term)
    if square := as_square(poly, facts):
        yield square.term
    elif _searched(term, facts) is not None:
        expanded = facts.expand(poly)
        for subject in _squared_atoms(expanded, facts):
            yield from (plain_sum(form, facts) for form in _completed(expanded, subject, facts))


def _searched(term: Term, facts: Facts) -> Poly | None:
    """The sum, unless it is too long, is a square, which nothing betters, or is as plain as `z - 2*m + 1`."""
    poly = facts.normal(term)
    if not 1 < len(poly.terms) <= _SEARCHED_TERMS or poly.term.size > _SEARCHED_SIZE:
        return None
    bases = [base if base.op == "var" and exponent == 1 else None for base, exponent in poly.factors()]
    marks = [*bases, *(abs(c) for c in poly.terms.values() if abs(c) != 1)]
    is_plain = None not in bases and len(set(marks)) == len(marks)
    return None if is_plain or as_square(poly, facts) else poly


def as_square(poly: Poly, facts: Facts) -> Poly | None:
    """As a multiple of the square of a sum. Every Gaussian has one."""
    known: dict[Poly, Poly | None] = facts.memo("squares")
    if poly not in known and 3 <= len(poly.terms) <= _TERMS_OF_A_SQUARE:
        known[poly] = None
        shared, rest = facts.common_factor(poly)
        for subject in _squared_atoms(rest, facts)[:1]:
            c, b, a = _by_degree(rest, subject)
            if facts.times(b, b) == facts.times(a, c).scale(4) and (
                found := _completed(rest, subject, facts)
            ):
                square = facts.mul(shared, found[0])
                known[poly] = facts.factored(square) if len(a.terms) > 1 else square
    return known.get(poly)


def _squared_atoms(poly: Poly, facts: Facts) -> list[Term]:
    degrees: dict[Term, set[object]] = {}
    for base, exponent in poly.factors():
        degrees.setdefault(base, set()).add(exponent)
    quadratic = [base for base, found in degrees.items() if found == {1, 2} and base.op not in ("exp", "add")]
    return sorted(quadratic, key=lambda base: rank(base, facts))[:3]


def _completed(poly: Poly, subject: Term, facts: Facts) -> list[Poly]:
    """`a*(v + b/(2*a))^2 + c`, and the same with a square completed in c too."""
    c, b, a = _by_degree(poly, subject)
    if facts.sign(a) & NULL or subject in postorder(a.term, b.term):
        return []
    square = facts.mul(a, facts.power(atom(subject) + facts.div(b, a.scale(2)), 2))
    remainder = facts.canonical(c - facts.div(facts.times(b, b), a.scale(4)))
    further = [
        form for other in _squared_atoms(remainder, facts)[:1] for form in _completed(remainder, other, facts)
    ]
    return [total([square, rest]) for rest in (remainder, *further)]


def _by_degree(poly: Poly, subject: Term) -> list[Poly]:
    """The coefficients of a quadratic in `subject`, from the constant up."""
    by_degree: dict[object, dict[Monomial, int | Fraction]] = {0: {}, 1: {}, 2: {}}
    for monomial, coefficient in poly.terms.items():
        rest = tuple(factor for factor in monomial if factor[0] is not subject)
        by_degree[dict(monomial).get(subject, 0)][rest] = coefficient
    return [Poly(terms) for terms in by_degree.values()]
