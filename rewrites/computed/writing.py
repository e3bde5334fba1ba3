"""Writing the top level of a normal form as a textbook would: the order of a sum, and a product as a fraction."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import (
    EULER,
    Factor,
    Monomial,
    Number,
    Poly,
    as_poly,
    bits,
    content,
    factor_term,
    is_whole,
    magnitude,
    monomial_term,
    quotient,
    scaled,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, POSITIVE
from pdfc.rewrites.matching.operands import SUMS, Product, as_product, as_sum, raised, sum_term
from pdfc.terms.terms import ONE, Term, make, num, product, summed

# Only short sums are multiplied in pairs, in the hope of a difference of squares.
_SHORT_SUM = 30
# A number with more bits is not taken under a root, or made the base of a power.
_RADICAND_BITS, _BASE_BITS = 12, 64
_PLACES = {"num": 0, "pi": 0, "var": 1, "add": 2, "exp": 3}


def write_terms(term: Term, facts: Facts) -> Iterator[Term]:
    poly = facts.normal(term)
    if len(poly.terms) == 1:
        monomial, coefficient = poly.single
        for factors in (monomial, *_regrouped(monomial, facts)):
            yield fraction(factors, coefficient, facts)
    else:
        yield plain_sum(poly, facts)


def flatten(term: Term, facts: Facts) -> Term:
    return sum_term(as_sum(term)) if term.op in SUMS else as_product(term).term


def plain_sum(poly: Poly, facts: Facts) -> Term:
    return summed(Poly({monomial: c}).term for monomial, c in sorted_terms(poly, facts))


def rank(term: Term, facts: Facts) -> tuple[bool, list[str], int, int]:
    """The result and bound variables come before the parameters, and these go by name."""
    names = [variable.value for variable in term.variables] or ["~"]
    return not term.mask & facts.leading, names, term.size, term.digest


def sorted_terms(poly: Poly, facts: Facts) -> list[tuple[Monomial, Number]]:
    """Higher powers of the leading variables first, and the constant last."""

    def order(item: tuple[Monomial, Number]) -> tuple[object, ...]:
        degree = sum(e for b, e in item[0] if b.mask & facts.leading and not isinstance(e, Poly))
        return not item[0], -degree, rank(monomial_term(item[0]), facts)

    varying = len(poly.terms) - (() in poly.terms)
    return sorted(poly.terms.items(), key=order) if varying > 1 else poly.ordered()


def fraction(monomial: Monomial, coefficient: Number, facts: Facts, *more: Term) -> Term:
    """A product over one line, with `more` as further factors above the line."""

    def place(factor: Factor) -> tuple[object, ...]:
        leads = bool(factor[0].mask & facts.leading)
        return _PLACES.get(factor[0].op, 4), leads, rank(factor_term(factor), facts)[1:]

    factors: list[tuple[Term, int]] = []
    roots: list[Factor] = []
    symbolic: list[Factor] = []
    turned = None
    for base, exponent in sorted(monomial, key=place) if len(monomial) > 1 else monomial:
        if base is EULER:
            factors.append((factor_term((base, exponent)), 1))
        elif isinstance(exponent, Poly):
            symbolic.append((base, exponent))
        elif magnitude(exponent) == Fraction(1, 2) and not facts.sign_of(base) & NEGATIVE:
            roots.append((base, exponent))
        else:
            side = 1 if exponent > 0 else -1
            if base.op == "add" and isinstance(exponent, int):
                poly = facts.normal(base)
                if _reads_better_turned(poly, facts):
                    poly, coefficient = -poly, -coefficient if exponent % 2 else coefficient
                if exponent % 2 and min(poly.terms.values()) < 0:
                    turned = len(factors), (raised((-poly).term, abs(exponent)), side)
                base = poly.term
            factors.append((raised(base, magnitude(exponent)), side))
    if coefficient < 0 and turned:
        factors[turned[0]], coefficient = turned[1], -coefficient
    factors += [*_symbolic_powers(symbolic, facts), *((part, 1) for part in more)]
    sign = -1 if coefficient < 0 else 1
    forms = []
    for outside, above, below in _roots(magnitude(coefficient), roots):
        radicals = [(root, side) for root, side in ((above, 1), (below, -1)) if root is not ONE]
        forms.append(Product(sign * outside, (*factors, *radicals)).term)
    # They differ only in where the numbers stand, so the one with the fewest serves for all.
    return min(forms, key=lambda form: form.size + 2 * _fractions_in(form))


def _fractions_in(term: Term) -> int:
    if term.op in ("mul", "div", "neg", "sqrt"):
        return sum([_fractions_in(arg) for arg in term.args])
    return term.op == "num" and term.value.denominator != 1


def _reads_better_turned(poly: Poly, facts: Facts) -> bool:
    """Whether the opposite of a sum saves a sign or, its own sign being of no note, starts with the result."""
    if max(poly.terms.values()) < 0:
        return True
    return sorted_terms(poly, facts)[0][1] < 0 and bool(facts.sign(poly) & NEGATIVE)


def _regrouped(monomial: Monomial, facts: Facts) -> Iterator[Monomial]:
    """The factors with two sums multiplied out, or with a number's exponent taken apart."""
    sums = [f for f in monomial if f[0].op == "add" and f[0].size <= _SHORT_SUM]
    for (a, first), (b, second) in combinations(sums[:4], 2):
        if first == second and (
            isinstance(first, int) or not (facts.sign_of(a) | facts.sign_of(b)) & NEGATIVE
        ):
            both = facts.expand(facts.times(facts.normal(a), facts.normal(b)))
            if len(both.terms) == 2:
                yield (*(f for f in monomial if f not in ((a, first), (b, second))), (both.term, first))
    powers = [(b, e) for b, e in monomial if isinstance(e, Poly) and b.op == "num" and b.value > 0]
    spread = [(base, exponent) for base, exponent in powers if len(exponent.terms) > 1]
    if spread and not any(exponent.offset for _, exponent in spread):
        parts = [(base, Poly({m: c})) for base, exponent in spread for m, c in exponent.ordered()]
        yield (*(f for f in monomial if f not in spread), *parts)


def _symbolic_powers(factors: list[Factor], facts: Facts) -> Iterator[tuple[Term, int]]:
    """Bases with multiples of one exponent share it."""
    groups: dict[object, list[tuple[Term, Number, Poly]]] = {}
    # A base of unknown sign must not be raised to a power that a root then undoes.
    has_roots = any(as_poly(exponent).primitive()[0].denominator != 1 for _, exponent in factors)
    for base, exponent in factors:
        unit, shape = as_poly(exponent).primitive()
        if sorted_terms(shape, facts)[0][1] < 0:
            unit, shape = -unit, -shape
        shares = not facts.sign_of(base) & NEGATIVE and not facts.sign(shape) & ~POSITIVE
        shares = (
            shares or facts.sign_of(base) == POSITIVE or (is_whole(shape) and unit == 1 and not has_roots)
        )
        groups.setdefault(shape if shares else (base, exponent), []).append((base, unit, shape))
    for group in groups.values():
        step = content(unit for _, unit, _ in group)
        if isinstance(step, int) and all(base.op == "num" for base, _, _ in group):
            step = 1
        if all(unit < 0 for _, unit, _ in group):
            step = -step
        power = group[0][2].scale(step)
        joint = facts.normal(product(make("power", b, num(quotient(u, step))) for b, u, _ in group))
        if joint.number is not None and bits(joint.number) > _BASE_BITS:
            yield from ((make("power", base, shape.scale(unit).term), 1) for base, unit, shape in group)
        else:
            side = -1 if max(power.terms.values()) < 0 else 1
            yield make("power", joint.term, power.scale(side).term), side


def _roots(coefficient: Number, roots: list[Factor]) -> list[tuple[Number, Term, Term]]:
    """Ways to write a coefficient times square roots: a coefficient, a numerator and a denominator."""
    if not roots:
        return [(coefficient, ONE, ONE)]
    radicand = 1
    ups: list[Term] = []
    downs: list[Term] = []
    for base, exponent in roots:
        if base.op == "num":
            radicand *= int(base.value)
        else:
            (ups if as_poly(exponent).offset > 0 else downs).append(base)

    def root(value: Number, above: list[Term], below: list[Term]) -> Term:
        inside = Product(value, (*((part, 1) for part in above), *((part, -1) for part in below))).term
        return ONE if inside is ONE else make("sqrt", inside)

    gathered = scaled(coefficient, radicand)
    ways = [(gathered, root(1, ups, []), root(radicand, downs, []))]
    ways.append((coefficient, root(radicand, ups, []), root(1, downs, [])))
    for outside in dict.fromkeys((1, coefficient.numerator, gathered.numerator)):
        inside = quotient(scaled(coefficient, gathered), outside**2)
        if bits(inside) <= _RADICAND_BITS:
            ways.append((outside, root(inside.numerator, ups, []), root(inside.denominator, downs, [])))
            ways.append((outside, root(inside, ups, downs), ONE))
            ways.append((outside, ONE, root(quotient(1, inside), downs, ups)))
    return list(dict.fromkeys(ways))
