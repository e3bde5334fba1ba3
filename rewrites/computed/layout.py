"""Writing a normal form the way a textbook would: the shortest of its expanded, factored and squared forms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.poly import NIL, Factor, Monomial, Poly, atom, bits, content, quotient, total
from pdfc.rewrites.algebra.signs import NULL
from pdfc.rewrites.computed.bounds import between_bounds
from pdfc.rewrites.computed.monomials import MonomialLayout, Signed
from pdfc.terms.terms import (
    INF,
    INTEGRALS,
    NEG_INF,
    ZERO,
    Term,
    make,
    postorder,
    substitute,
    var,
    variables_in,
)

# Longer sums only get their common factor taken out.
_SEARCHED_TERMS, _SEARCHED_SIZE = 14, 1200
# A longer part of a sum is not factored, and a longer sum not grouped at will.
_FACTORED_PART, _GROUPED_TERMS = 3, 7
_TERMS_OF_SQUARES = (3, 6, 10, 15, 21)


class Layout(MonomialLayout):
    def __init__(self, facts: Facts, leading: int) -> None:
        super().__init__(facts, leading)
        self._sums: dict[tuple[Term, bool], Term] = {}
        self._atoms: dict[Term, Term] = {}

    @staticmethod
    def of(facts: Facts, leading: int) -> Layout:
        """The one layout of a scope, which remembers what it has written."""
        known: dict[int, Layout] = facts.memo("layouts")
        if leading not in known:
            known[leading] = Layout(facts, leading)
        return known[leading]

    def expression(self, poly: Poly, whole: bool = True) -> Term:
        """With `whole` false, the terms are kept as they are: only grouped, and never multiplied out."""
        if len(poly.terms) <= 1:
            return self.signed(self.monomial(*poly.single)) if poly else ZERO
        key = (poly.term, whole)
        if key not in self._sums and whole and (square := self._square(poly)) is not None:
            self._sums[key] = self.expression(square)
        if key not in self._sums:
            # A form that leads back to this sum finds the plain one.
            self._sums[key] = self.plain(poly)
            if not _is_bare(poly):
                self._sums[key] = min([*self._forms(poly, whole), self._sums[key]], key=self.size)
        return self._sums[key]

    def _square(self, poly: Poly) -> Poly | None:
        """As a multiple of the square of a sum, which no search would better. Every Gaussian has one."""
        if len(poly.terms) not in _TERMS_OF_SQUARES:
            return None
        facts = self.facts
        shared, rest = facts.common_factor(poly, denominators=False)
        for subject in self.squared_atoms(rest)[:1]:
            _, b, a = _by_degree(rest, subject)
            if a.number:
                root = atom(subject) + b.scale(quotient(1, 2 * a.number))
                if facts.times(root, root).scale(a.number).terms == rest.terms:
                    square = facts.times(shared.scale(a.number), facts.power(root, 2))
                    return square if len(square.terms) == 1 else None
        return None

    def atom(self, base: Term) -> Term:
        if base not in self._atoms:
            self._atoms[base] = self._atom(base)
        return self._atoms[base]

    def _atom(self, base: Term) -> Term:
        op, args = base.op, base.args
        if not args:
            return base
        if op in INTEGRALS:
            scope = between_bounds(base, self.facts) or self.facts
            body = Layout.of(scope, self.leading | args[0].mask).expression(scope.normal(args[-1]))
            return self._renamed(base.with_args([args[0], *[self.part(bound) for bound in args[1:-1]], body]))
        if op == "root":
            inner = Layout.of(self.facts, self.leading | args[0].mask)
            return self._renamed(base.with_args([args[0], *[inner.part(arg) for arg in args[1:]]]))
        if op in ("let", "match"):
            return base
        if op in ("lt", "le", "eq", "ne") and args[0].type.numeric:
            gap = self.facts.expand(self.facts.normal(args[1]) - self.facts.normal(args[0]))
            left = Poly({m: -c for m, c in gap.terms.items() if c < 0})
            moved = make(op, self.expression(left), self.expression(gap + left))
            return min(base.with_args([self.part(arg) for arg in args]), moved, key=self.size)
        return base.with_args([self.part(arg) for arg in args])

    def _renamed(self, term: Term) -> Term:
        """With a single letter for the bound variable, where one is to spare."""
        old, body = term.args[0], term.args[-1]
        taken = {part.value for part in postorder(term) if part.op == "var"}
        taken |= {variable.value for variable in variables_in(self.leading)}
        letters = [letter for letter in ("kjin" if old.type.kind == "int" else "xyuv") if letter not in taken]
        if not letters or not old.value[-1].isdigit():
            return term
        new = var(letters[0], old.type)
        return term.with_args([new, *term.args[1:-1], substitute(body, {old: new})])

    def part(self, term: Term) -> Term:
        if term is INF or term is NEG_INF:
            return term
        return self.expression(self.facts.normal(term)) if term.type.numeric else self.atom(term)

    def plain(self, poly: Poly) -> Term:
        return self.joined([self.monomial(*item) for item in self.sorted_terms(poly)])

    def joined(self, parts: list[Signed]) -> Term:
        """A positive term goes first, to save a sign."""
        first = next((at for at, (negative, _) in enumerate(parts) if not negative), 0)
        result = self.signed(parts[first])
        for negative, term in parts[:first] + parts[first + 1 :]:
            result = make("sub", result, term) if negative else _plus(result, term)
        return result

    def _forms(self, poly: Poly, whole: bool) -> Iterator[Term]:
        facts = self.facts
        shared, rest = facts.common_factor(poly, denominators=False)
        unit = content(rest.terms.values())
        if all(c < 0 for c in rest.terms.values()):
            unit = -unit
        if len(rest.terms) > 1:
            if shared.number is None:
                yield self._times(shared, self.expression(rest, whole))
            if (
                unit != 1
                and (shared.number is not None or len(poly.terms) <= _FACTORED_PART)
                and bits(unit) <= 64 + max(map(bits, rest.terms.values()))
            ):
                yield self._times(shared.scale(unit), self.expression(rest.scale(quotient(1, unit)), whole))
        if len(poly.terms) > _SEARCHED_TERMS or poly.term.size > _SEARCHED_SIZE:
            return
        if shared.number is not None:
            yield from self._grouped(poly, whole)
        if not whole:
            return
        expanded = facts.expand(poly)
        if expanded != poly and len(expanded.terms) <= _SEARCHED_TERMS:
            yield self.expression(expanded)
        for form in (facts.pack(poly), facts.factored(poly)):
            if form and (len(form.single[0]) != 1 or form.single[0][0][1] != 1):
                yield self.expression(form)
        for subject in self.squared_atoms(expanded):
            if (completed := self._completed(expanded, subject)) is not None:
                yield self.expression(completed, whole=False)

    def _times(self, factor: Poly, written: Term) -> Term:
        """A monomial times a term that is written out already."""
        monomial, coefficient = factor.single
        return self.signed(self.monomial(monomial, coefficient, written))

    def _grouped(self, poly: Poly, whole: bool) -> Iterator[Term]:
        """With the terms that share the commonest factor, or coefficient, in one bracket."""
        items = self.sorted_terms(poly)
        marks = [
            [*{self._mark(factor): None for factor in m}, *([abs(c)] if abs(c) != 1 else [])]
            for m, c in items
        ]
        counts = Counter(mark for row in marks for mark in row)
        for mark, count in counts.most_common(2 if len(items) <= 4 else 1):
            # In a long sum only Horner's rule is tried, as the search would take exponential time.
            if 1 < count < len(items) and (len(items) <= _GROUPED_TERMS or count == len(items) - 1):
                inside = Poly(dict(item for item, row in zip(items, marks, strict=True) if mark in row))
                yield self.joined([self._signed_sum(part, whole) for part in (inside, poly - inside)])

    def _mark(self, factor: Factor) -> object:
        base, exponent = factor
        return (base, exponent > 0) if isinstance(exponent, int) and base.op != "exp" else factor

    def _signed_sum(self, poly: Poly, whole: bool) -> Signed:
        if len(poly.terms) > _FACTORED_PART:
            negative = self.sorted_terms(poly)[0][1] < 0
            return negative, self.expression(-poly if negative else poly, whole=False)
        plus, minus = self.expression(poly, whole), self.expression(-poly, whole)
        return (True, minus) if self.size(minus) < self.size(plus) else (False, plus)

    def squared_atoms(self, poly: Poly) -> list[Term]:
        degrees: dict[Term, set[object]] = {}
        for base, exponent in poly.factors():
            degrees.setdefault(base, set()).add(exponent)
        quadratic = [
            base for base, found in degrees.items() if found == {1, 2} and base.op not in ("exp", "add")
        ]
        return sorted(quadratic, key=self.rank)[:3]

    def _completed(self, poly: Poly, subject: Term) -> Poly | None:
        """`a*(v + b/(2*a))^2 + c`, with the square completed in c too."""
        facts = self.facts
        c, b, a = _by_degree(poly, subject)
        if facts.sign(a) & NULL or subject in postorder(a.term, b.term):
            return None
        square = facts.mul(a, facts.power(atom(subject) + facts.div(b, a.scale(2)), 2))
        remainder = facts.canonical(c - facts.div(facts.times(b, b), a.scale(4)))
        for other in self.squared_atoms(remainder)[:1]:
            completed = self._completed(remainder, other) or NIL
            if completed and self.size(self.expression(completed, False)) < self.size(
                self.expression(remainder, False)
            ):
                remainder = completed
        return total([square, remainder])


def _by_degree(poly: Poly, subject: Term) -> list[Poly]:
    """The coefficients of a quadratic in `subject`, from the constant up."""
    by_degree: dict[object, dict[Monomial, int | Fraction]] = {0: {}, 1: {}, 2: {}}
    for monomial, coefficient in poly.terms.items():
        rest = tuple(factor for factor in monomial if factor[0] is not subject)
        by_degree[dict(monomial).get(subject, 0)][rest] = coefficient
    return [Poly(terms) for terms in by_degree.values()]


def _is_bare(poly: Poly) -> bool:
    """Whether it is a sum such as `z - 2*m + 1`, which has only one form."""
    weights = [c for c in poly.terms.values() if isinstance(c, int)]
    if len(weights) < len(poly.terms) or max(weights) < 0 or math.gcd(*weights) != 1:
        return False
    factors = [factor for monomial in poly.terms for factor in monomial]
    parts = [base for base, exponent in factors if base.op == "var" and exponent == 1]
    marks = [*parts, *(abs(weight) for weight in weights if abs(weight) != 1)]
    return len(parts) == len(factors) and len(set(marks)) == len(marks)


def _plus(a: Term, b: Term) -> Term:
    """`a + b`, with no parentheses round b."""
    return make(b.op, _plus(a, b.args[0]), b.args[1]) if b.op in ("add", "sub") else make("add", a, b)
