"""The normal form of arithmetic: an ordered sum of ordered products, with like terms gathered.

A sum inside a product stays a factor of its own, so that it can cancel. `expand` multiplies it out.
"""

from __future__ import annotations

import math

from pdfc.rewrites.algebra import rings
from pdfc.rewrites.algebra.meter import NORMAL_FORM, Meter
from pdfc.rewrites.algebra.poly import (
    EULER,
    NIL,
    UNITY,
    Exponent,
    Factor,
    Monomial,
    Number,
    Poly,
    as_exponent,
    as_poly,
    atom,
    constant,
    factor_has,
    quotient,
    sorted_monomial,
    total,
    whole_monomial,
)
from pdfc.rewrites.algebra.products import Products
from pdfc.rewrites.algebra.radicals import add_exponents
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_POSITIVE, NULL, POSITIVE, within
from pdfc.terms.declared import Declared, definition_of
from pdfc.terms.operators import OPERATORS
from pdfc.terms.terms import ZERO, Term, make, substitute, summands
from pdfc.terms.types import INT

# The most terms that one product is multiplied out to.
SMALL_EXPANSION, LARGE_EXPANSION = 48, 1500

ARITHMETIC = frozenset({"num", "add", "sub", "neg", "mul", "div", "power", "sqrt", "exp"})
_FUNCTIONS = {name for name, entry in OPERATORS.items() if set(entry.operands) <= {"number", "int"}}
# Their rules look for a product, or for a minus sign, in the argument; those of floor for a whole part too.
_OF_PRODUCTS = ("ln", "abs")
_ODD = ("erf", "atan", "asin", "floor", "sin", "cos", "tan", "erfinv")


class NormalForm(Products):
    """`values` holds the variables, lengths and elements that an assumed equality fixes."""

    def __init__(self, values: dict[Term, Term]) -> None:
        self.values, self.meter = values, Meter()
        self._normal: dict[Term, Poly] = {}
        self._packed: dict[Term, Poly] = {}
        self._expanded: dict[tuple[Monomial, int], Poly] = {}

    def owner(self, mask: int) -> NormalForm:
        """The scope that knows as much about these variables as this one, and shares its results."""
        return self

    def normal(self, term: Term) -> Poly:
        poly = self._normal.get(term)
        if poly is None:
            owner = self.owner(term.mask) if term.args else self
            poly = self._normal[term] = self._read(term) if owner is self else owner.normal(term)
        return poly

    def _read(self, term: Term) -> Poly:
        self.meter.steps += NORMAL_FORM
        args = term.args
        match term.op:
            case "num":
                return constant(term.value.numerator if term.type is INT else term.value)
            case "var":
                return self.normal(self.values[term]) if term in self.values else atom(term)
            case "add":
                return total([self.normal(part) for part in summands(term)])
            case "sub":
                return self.normal(args[0]) - self.normal(args[1])
            case "neg":
                return -self.normal(args[0])
            case "mul":
                left = self.normal(args[0])
                return left and self.mul(left, self.normal(args[1]))
            case "div":
                return self.div(self.normal(args[0]), self.normal(args[1]))
            case "power":
                return self.power(self.normal(args[0]), as_exponent(self.canonical(self.normal(args[1]))))
            case "sqrt":
                return self.power(self.normal(args[0]), quotient(1, 2))
            case "exp":
                return self.exp(self.normal(args[0]))
            case "index" | "len" if term.type.numeric:
                read = term.with_args([args[0], *[self.normal(position).term for position in args[1:]]])
                return self.normal(self.values[read]) if read in self.values else atom(read)
            case "abs" if args[0].op == "num":
                return constant(abs(args[0].value))
        if term.op in _FUNCTIONS:
            return atom(make(term.op, *[self._argument(term.op, self.normal(arg)) for arg in args]))
        if isinstance(term.op, Declared):
            call = term.with_args([self.canonical(self.normal(arg)).term for arg in args])
            value = None if call.mask else self.normal(definition_of(call)).number
            return atom(call) if value is None else constant(value)
        return atom(substitute(term, self.values) if self.values else term)

    def _argument(self, op: str, poly: Poly) -> Term:
        if op in _OF_PRODUCTS:
            return self.factored(poly).term
        poly = self.canonical(poly)
        if op == "floor":
            whole = Poly({m: c for m, c in poly.terms.items() if whole_monomial(m) and c.denominator == 1})
            if whole and whole != poly:
                return make("add", (poly - whole).term, whole.term)
        return make("neg", (-poly).term) if op in _ODD and poly and poly.ordered()[0][1] < 0 else poly.term

    def exp(self, poly: Poly) -> Poly:
        exponent = as_exponent(self.canonical(poly))
        return atom(EULER, exponent) if exponent else UNITY

    def mul(self, p: Poly, q: Poly) -> Poly:
        if p.number is not None or q.number is not None:
            return q if p.number == 1 else p if q.number == 1 else self.times(p, q)
        return self.unpacked(self.times(self.pack(p), self.pack(q)))

    def div(self, p: Poly, q: Poly) -> Poly:
        if divisor := q.number:
            return self.times(p, constant(quotient(1, divisor)))
        return p and self.mul(p, self.power(q, -1))

    def power(self, poly: Poly, exponent: Exponent) -> Poly:
        if exponent == 0:
            return UNITY
        if exponent == 1:
            return poly
        natural = isinstance(exponent, int) and exponent > 0
        poly = self.pack(poly) if natural else self.factored(poly)
        if not poly or (not natural and self.sign(poly) == NULL):
            if isinstance(exponent, Poly) and self.sign(exponent) & NULL:
                return atom(make("bracket", make("eq", exponent.term, ZERO)))
            return NIL
        return self.unpacked(self.monomial_power(poly, exponent))

    def unpacked(self, poly: Poly) -> Poly:
        """A multiple of one sum, as that sum."""
        if len(poly.terms) == 1:
            [(monomial, coefficient)] = poly.terms.items()
            if len(monomial) == 1 and monomial[0][0].op in ("add", "mul") and monomial[0][1] == 1:
                return self.normal(monomial[0][0]).scale(coefficient)
        return poly

    def expand(self, poly: Poly, limit: int = SMALL_EXPANSION, variable: Term | None = None) -> Poly:
        """Multiply out the whole powers of sums (those with `variable`, if given) that give few terms."""
        for monomial in poly.terms:
            for factor in monomial:
                if _expandable(factor):
                    return total([self._expand(m, limit, variable).scale(c) for m, c in poly.terms.items()])
        return poly

    def _expand(self, monomial: Monomial, limit: int, variable: Term | None) -> Poly:
        if variable is None and (known := self._expanded.get((monomial, limit))) is not None:
            return known
        chosen = [
            f
            for f in monomial
            if _expandable(f) and (f[0].has(variable) if variable else not is_unwieldy(f[0]))
        ]
        sums = [(self.normal(base), count) for base, count in chosen if isinstance(count, int)]
        result = Poly({monomial: 1})
        if sums and _expanded_size(sums) <= limit:
            rest = Poly({tuple(f for f in monomial if f not in chosen): 1})
            result = UNITY
            for poly, count in sums:
                for _ in range(count):
                    result = self.times(result, poly)
            result = self.times(result, rest)
            if result.terms != {monomial: 1} and len(result.terms) <= limit:
                result = self.expand(result, limit // max(len(result.terms), 1) + 2, variable)
        if variable is None:
            self._expanded[monomial, limit] = result
        return result

    def canonical(self, poly: Poly) -> Poly:
        """Multiplied out over one denominator, so that equal rational functions mostly look the same."""
        poly = self.expand(poly)
        if len(poly.terms) > 1 and any(_is_denominator(f) for monomial in poly.terms for f in monomial):
            return self.expand(self.pack(poly))
        return poly

    def pack(self, poly: Poly) -> Poly:
        """As a single term: the factors that all terms share, times one sum with the sign it is known to have."""
        if len(poly.terms) <= 1:
            return poly
        packed = self._packed.get(poly.term)
        if packed is None:
            owner = self.owner(poly.mask)
            packed = self._packed[poly.term] = self._pack(poly) if owner is self else owner.pack(poly)
        return packed

    def _pack(self, poly: Poly) -> Poly:
        if is_unwieldy(poly.term):
            self._normal.setdefault(poly.term, poly)
            return atom(poly.term)
        outer, poly = self.common_factor(poly)
        expanded = self.expand(poly)
        if expanded is not poly and len(expanded.terms) > 1:
            more, expanded = self.common_factor(expanded)
            outer, expanded = self.times(outer, more), self.expand(expanded)
        poly = expanded
        for base, exponent in filter(_is_denominator, outer.single[0]):
            assert not isinstance(exponent, Poly)
            for _ in range(math.ceil(-exponent)):
                products = rings.divide(poly, self.normal(base))
                if products is None:
                    break
                poly, outer = self.from_products(products), self.times(outer, atom(base))
        if len(poly.terms) <= 1:
            return self.times(outer, poly)
        unit, poly = poly.primitive()
        signs = self.plain_sign(poly)
        if signs == NULL:
            return NIL
        if within(signs, NON_POSITIVE):
            unit, poly = -unit, -poly
        self._normal.setdefault(poly.term, poly)
        return self.times(outer.scale(unit), atom(poly.term))

    def plain_sign(self, poly: Poly) -> int:
        """The signs that `poly` may have, found without packing it."""
        return NEGATIVE | NULL | POSITIVE

    def factored(self, poly: Poly) -> Poly:
        """As a single term whose sums are irreducible."""
        poly = self.pack(poly)
        if not poly or not any(base.op == "add" for base, _ in poly.single[0]):
            return poly
        monomial, coefficient = poly.single
        result = constant(coefficient)
        for base, exponent in monomial:
            part = atom(base, exponent)
            if base.op == "add" and isinstance(exponent, int) and (found := rings.factor(self.normal(base))):
                part = constant(found[0])
                for products, count in found[1]:
                    piece = self.pack(self.from_products(products))
                    part = self.times(part, piece and self.monomial_power(piece, count))
                part = part and self.monomial_power(part, exponent)
            result = self.times(result, part)
        return result

    def from_products(self, products: list[rings.Product]) -> Poly:
        return total([self.product(coefficient, factors) for coefficient, factors in products])

    def common_factor(self, poly: Poly, denominators: bool = True) -> tuple[Poly, Poly]:
        """`(f, q)` with `poly = f*q` for a monomial f, which takes the `denominators` of any term too."""
        if not denominators and () in poly.terms:
            return UNITY, poly
        rows = [dict(monomial) for monomial in poly.terms]
        repeated = {m[i][0] for m in poly.terms for i in range(1, len(m)) if m[i][0] is m[i - 1][0]}
        shared: dict[Term, Exponent] = {}
        for base in {base: None for row in rows for base in row if base not in repeated}:
            lowest = self._lowest_power(base, [row.get(base, 0) for row in rows], denominators)
            if lowest != 0:
                shared[base] = lowest
        if not shared:
            return UNITY, poly
        inverse = {base: as_exponent(-as_poly(exponent)) for base, exponent in shared.items()}
        terms = []
        for (monomial, coefficient), row in zip(poly.terms.items(), rows, strict=True):
            factors = [factor for factor in monomial if factor[0] not in shared]
            factors += [(base, add_exponents(row.get(base, 0), inverse[base])) for base in shared]
            terms.append(Poly({sorted_monomial(f for f in factors if f[1] != 0): coefficient}))
        return Poly({sorted_monomial(shared.items()): 1}), total(terms)

    def _lowest_power(self, base: Term, exponents: list[Exponent], denominators: bool) -> Exponent:
        first = exponents[0]
        if all(exponent == first for exponent in exponents):
            return first
        if base.op in ("num", "bracket") or (0 in exponents and (base is EULER or not denominators)):
            return 0
        opposite = as_exponent(-as_poly(first))
        offsets = [add_exponents(exponent, opposite) for exponent in exponents]
        numbers = [offset for offset in offsets if not isinstance(offset, Poly)]
        if len(numbers) < len(offsets):
            return 0
        least = min(numbers)
        lowest = add_exponents(first, least)
        return lowest if all(self.addable(base, lowest, offset - least) for offset in numbers) else 0

    def collect(self, poly: Poly, x: Term) -> dict[Monomial, Poly]:
        """The coefficient, free of x, of each product that has x in it; `()` holds what is left."""
        groups: dict[Monomial, list[Poly]] = {}
        for monomial, coefficient in poly.ordered():
            inside: list[Factor] = []
            outside: list[Factor] = []
            for factor in monomial:
                base, exponent = factor
                if not factor_has(factor, x):
                    outside.append(factor)
                    continue
                if isinstance(exponent, Poly) and not base.has(x):
                    free = self.collect(exponent, x).get((), NIL)
                    if free and self.addable(base, as_exponent(free), exponent - free):
                        outside.append((base, as_exponent(free)))
                        factor = (base, exponent - free)
                inside.append(factor)
            weight = self.product(coefficient, outside) if outside else constant(coefficient)
            groups.setdefault(sorted_monomial(inside), []).append(weight)
        return {kernel: poly for kernel, parts in groups.items() if (poly := total(parts))}

    def linear(self, poly: Poly, x: Term) -> tuple[Poly, Poly] | None:
        """`(a, b)` free of x with `poly = a*x + b`, if there are such."""
        if (line := poly.line) and line[0] is x:
            return constant(line[1]), constant(line[2])
        parts = self.collect(self.expand(poly, variable=x), x)
        slope, offset = parts.pop(((x, 1),), NIL), parts.pop((), NIL)
        return None if parts else (slope, offset)

    def is_polynomial(self, poly: Poly, x: Term) -> bool:
        kernels = self.collect(self.expand(poly, LARGE_EXPANSION, x), x)
        return all(base is x and isinstance(e, int) and e > 0 for kernel in kernels for base, e in kernel)

    def vanishes(self, poly: Poly) -> bool:
        """Whether algebra alone shows that `poly` is 0."""
        return not poly or not self.pack(self.expand(poly, LARGE_EXPANSION))


def is_unwieldy(term: Term) -> bool:
    """Such a sum is left as it is, so that a long chain builds a term with much sharing in linear time."""
    return term.size > (4000 if term.mask else 400)


def _expandable(factor: Factor) -> bool:
    return factor[0].op in ("add", "mul") and isinstance(factor[1], int) and factor[1] > 0


def _is_denominator(factor: Factor) -> bool:
    return factor[0].op == "add" and not isinstance(factor[1], Poly) and factor[1] < 0


def _expanded_size(sums: list[tuple[Poly, int]]) -> Number:
    size = 1
    for poly, count in sums:
        if count > LARGE_EXPANSION // 8:
            return LARGE_EXPANSION + 1
        size *= math.comb(max(len(poly.terms), 1) + count - 1, count)
    return size if size <= LARGE_EXPANSION else min(size, _degree(sums) + 1)


def _degree(sums: list[tuple[Poly, int]]) -> int:
    """Of a product of polynomials in one variable; more than any limit for other products."""
    bases, degree = set(), 0
    for poly, count in sums:
        exponents = [exponent for _, exponent in poly.factors()]
        natural = [exponent for exponent in exponents if isinstance(exponent, int) and exponent > 0]
        bases |= {base for base, _ in poly.factors()}
        if len(bases) > 1 or natural != exponents:
            return LARGE_EXPANSION
        degree += max(natural, default=0) * count
    return degree
