"""Writing one product: its numerator and denominator, its roots, and the order of its factors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations

from pdfc.rewrites.algebra.facts import Facts
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.algebra.poly import (
    EULER,
    Exponent,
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
from pdfc.terms.sizes import own_size
from pdfc.terms.terms import ONE, ZERO, Term, chain, factors_of, make, num, product
from pdfc.terms.types import INT

# Whether a term is to be negated, and the term.
Signed = tuple[bool, Term]

_HALF = Fraction(1, 2)
_SHORT_SUM = 30
_RADICAND_BITS = 12


class MonomialLayout(ABC):
    """`leading` has a bit for each variable that is written before the others, such as the result."""

    def __init__(self, facts: Facts, leading: int) -> None:
        self.facts = facts
        self.leading = leading
        self._sizes: dict[Term, int] = facts.owner(0).memo("sizes")
        self._ranks: dict[Term, tuple[bool, list[str], int, int]] = {}
        self._monomials: dict[tuple[Monomial, tuple[int, int], Term], Signed] = {}

    @abstractmethod
    def expression(self, poly: Poly, whole: bool = True) -> Term: ...

    @abstractmethod
    def atom(self, base: Term) -> Term: ...

    def size(self, term: Term) -> int:
        size = self._sizes.get(term)
        if size is None:
            size = own_size(term.op, term.value)
            for arg in term.args:
                size += self._sizes.get(arg) or self.size(arg)
            self._sizes[term] = size
        return size

    def rank(self, term: Term) -> tuple[bool, list[str], int, int]:
        if term not in self._ranks:
            names = [v.value for v in term.variables] or ["~"]
            self._ranks[term] = not term.mask & self.leading, names, term.size, term.digest
        return self._ranks[term]

    def sorted_terms(self, poly: Poly) -> list[tuple[Monomial, Number]]:
        """Higher powers of the leading variables first, and the constant last."""

        def order(item: tuple[Monomial, Number]) -> tuple[object, ...]:
            degree = sum(e for b, e in item[0] if b.mask & self.leading and not isinstance(e, Poly))
            return not item[0], -degree, self.rank(monomial_term(item[0]))

        return (
            sorted(poly.terms.items(), key=order)
            if len(poly.terms) > 1 + (() in poly.terms)
            else poly.ordered()
        )

    def signed(self, signed: Signed) -> Term:
        return _negated(signed[1]) if signed[0] else signed[1]

    def monomial(self, monomial: Monomial, coefficient: Number, written: Term = ONE) -> Signed:
        """`written` is one more factor, which is left as it is."""
        if not monomial and written is ONE:
            return coefficient.numerator < 0, num(magnitude(coefficient))
        if not monomial and coefficient == 1 and written.op not in ("num", "mul", "neg", "div"):
            return False, written
        key = (monomial, coefficient.as_integer_ratio(), written)
        best = self._monomials.get(key)
        if best is None:
            best = self._monomial(monomial, coefficient, written)
            for other in self._regrouped(monomial) if monomial else ():
                form = self._monomial(other, coefficient, written)
                best = min(best, form, key=lambda form: form[0] + self.size(form[1]))
            self._monomials[key] = best
        return best

    def _regrouped(self, monomial: Monomial) -> Iterator[Monomial]:
        """The factors with two sums multiplied out, or with a number's exponent taken apart."""
        facts = self.facts
        sums = [f for f in monomial if f[0].op == "add" and f[0].size <= _SHORT_SUM]
        for (a, first), (b, second) in combinations(sums[:4], 2):
            if first == second and (
                isinstance(first, int) or not (facts.sign_of(a) | facts.sign_of(b)) & NEGATIVE
            ):
                both = facts.expand(facts.times(facts.normal(a), facts.normal(b)))
                if len(both.terms) == 2:
                    rest = tuple(f for f in monomial if f not in ((a, first), (b, second)))
                    yield (*rest, (both.term, first))
        spread = [(b, e) for b, e in monomial if isinstance(e, Poly) and b.op == "num" and b.value > 0]
        spread = [(base, exponent) for base, exponent in spread if len(exponent.terms) > 1]
        if spread and not any(as_poly(exponent).offset for _, exponent in spread):
            parts = [
                (base, Poly({m: c})) for base, exponent in spread for m, c in as_poly(exponent).ordered()
            ]
            yield (*(f for f in monomial if f not in spread), *parts)

    def _monomial(self, monomial: Monomial, coefficient: Number, written: Term) -> Signed:
        negative = coefficient.numerator < 0
        tops: list[Term] = []
        bottoms: list[Term] = []
        roots: list[Factor] = []
        symbolic: list[Factor] = []
        turnable = None
        for base, exponent in sorted(monomial, key=self._place) if len(monomial) > 1 else monomial:
            if base is EULER:
                tops.append(make("exp", self.expression(as_poly(exponent))))
            elif isinstance(exponent, Poly):
                symbolic.append((base, exponent))
            elif (
                exponent.denominator == 2
                and abs(exponent.numerator) == 1
                and not self.facts.sign_of(base) & NEGATIVE
            ):
                roots.append((base, exponent))
            else:
                side = tops if exponent > 0 else bottoms
                shown, turned = self._base(base), None
                if base.op == "add" and isinstance(exponent, int):
                    turned = self.expression(-self.facts.normal(base))
                    if self._prefers(turned, shown, base):
                        shown, turned, negative = turned, shown, negative ^ (exponent % 2 == 1)
                    if exponent % 2 and self.size(turned) == self.size(shown):
                        turnable = side, len(side), _raised(turned, magnitude(exponent))
                side.append(_raised(shown, magnitude(exponent)))
        if negative and turnable:
            side, position, turned = turnable
            side[position], negative = turned, False
        for base, power, inverted in self._symbolic_powers(symbolic) if symbolic else ():
            (bottoms if inverted else tops).append(make("power", base, power))
        waiting = [] if written is ONE else [written]
        while waiting:
            part = waiting.pop()
            if part.op == "num":
                coefficient, negative = scaled(coefficient, part.value), negative ^ (part.value < 0)
            elif part.op in ("mul", "neg", "div"):
                waiting += reversed(part.args[: 1 + (part.op == "mul")])
                bottoms += part.args[1:] if part.op == "div" else ()
                negative ^= part.op == "neg"
            else:
                tops.append(part)
        if not coefficient:
            return False, ZERO
        if not roots:
            return negative, _fraction(magnitude(coefficient), tops, bottoms)
        ways = dict.fromkeys(self._roots(magnitude(coefficient), roots))
        forms = [_fraction(c, [*tops, up], [*bottoms, down]) for c, up, down in ways]
        return negative, min(forms, key=self.size)

    def _place(self, factor: Factor) -> tuple[object, ...]:
        base = factor[0]
        kind = (
            3
            if base is EULER
            else 0
            if base.op in ("num", "pi")
            else 1
            if base.op == "var"
            else 2
            if base.op == "add"
            else 4
        )
        return kind, bool(base.mask & self.leading), self.rank(factor_term(factor))[1:]

    def _base(self, base: Term) -> Term:
        return self.expression(self.facts.normal(base)) if base.op in ARITHMETIC else self.atom(base)

    def _prefers(self, turned: Term, shown: Term, base: Term) -> bool:
        """Whether the opposite of a sum is shorter or, its sign being of no note, starts with the result."""
        if self.size(turned) != self.size(shown):
            return self.size(turned) < self.size(shown)
        return self.sorted_terms(self.facts.normal(base))[0][1] < 0 and bool(
            self.facts.sign_of(base) & NEGATIVE
        )

    def _symbolic_powers(self, factors: list[Factor]) -> Iterator[tuple[Term, Term, bool]]:
        """Bases with multiples of one exponent share it. Each comes with whether it is a denominator."""
        groups: dict[object, list[tuple[Term, Number, Poly]]] = {}
        for base, exponent in factors:
            unit, shape = as_poly(exponent).primitive()
            if self.sorted_terms(shape)[0][1] < 0:
                unit, shape = -unit, -shape
            shares = self.facts.sign_of(base) == POSITIVE or (is_whole(shape) and unit == 1)
            groups.setdefault(shape if shares else (base, exponent), []).append((base, unit, shape))
        for group in groups.values():
            step = content(unit for _, unit, _ in group)
            if isinstance(step, int) and all(base.op == "num" for base, _, _ in group):
                step = 1
            if all(unit < 0 for _, unit, _ in group):
                step = -step
            power = group[0][2].scale(step)
            joint = self.facts.normal(product(make("power", b, num(quotient(u, step))) for b, u, _ in group))
            if joint.number is not None and bits(joint.number) > 64:
                yield from ((b, self.expression(shape.scale(unit)), False) for b, unit, shape in group)
                continue
            upright, inverted = self.expression(power), self.expression(-power)
            flip = self.size(inverted) < self.size(upright)
            yield self.expression(joint), inverted if flip else upright, flip

    def _roots(self, coefficient: Number, roots: list[Factor]) -> Iterator[tuple[Number, Term, Term]]:
        """Ways to write a coefficient times square roots: a coefficient, a numerator and a denominator."""
        radicand = 1
        ups: list[Term] = []
        downs: list[Term] = []
        for base, exponent in roots:
            if base.op == "num":
                radicand *= int(base.value)
            else:
                (ups if exponent == _HALF else downs).append(self._base(base))

        def root(value: Number, above: list[Term], below: list[Term]) -> Term:
            inside = _fraction(value, above, below)
            return ONE if inside is ONE else make("sqrt", inside)

        gathered = scaled(coefficient, radicand)
        yield gathered, root(1, ups, []), root(radicand, downs, [])
        if radicand != 1:
            yield coefficient, root(radicand, ups, []), root(1, downs, [])
        square = scaled(coefficient, gathered)
        for outside in dict.fromkeys((1, coefficient.numerator, gathered.numerator)):
            inside = quotient(square, outside**2)
            if bits(inside) <= _RADICAND_BITS:
                yield outside, root(inside.numerator, ups, []), root(inside.denominator, downs, [])
                yield outside, root(inside, ups, downs), ONE
                yield outside, ONE, root(quotient(1, inside), downs, ups)


def _raised(base: Term, exponent: Exponent) -> Term:
    assert not isinstance(exponent, Poly)
    return (
        base
        if exponent == 1
        else make("sqrt", base)
        if exponent == _HALF
        else make("power", base, num(exponent))
    )


def _fraction(coefficient: Number, tops: list[Term], bottoms: list[Term]) -> Term:
    """Brackets first, then the numbers, then the rest."""
    top, above = _whole_part(tops)
    bottom, below = _whole_part(bottoms)
    if top != 1 or bottom != 1:
        coefficient = scaled(coefficient, quotient(top, bottom))
    if not above and not below:
        return num(coefficient)
    if coefficient.numerator != 1:
        above.insert(0, num(coefficient.numerator))
    if coefficient.denominator != 1:
        below.insert(0, num(coefficient.denominator))
    if len(above) > 1:
        above.sort(key=lambda factor: factor.op != "bracket")
    numerator = chain("mul", above, ONE)
    return make("div", numerator, chain("mul", below, ONE)) if below else numerator


def _whole_part(parts: list[Term]) -> tuple[int, list[Term]]:
    """The product of the factors that are positive whole numbers, and the other factors."""
    whole, others = 1, []
    for part in parts:
        for factor in factors_of(part) if part.op == "mul" else (part,):
            if factor.op == "num" and factor.type is INT and factor.value.numerator > 0:
                whole *= factor.value.numerator
            else:
                others.append(factor)
    return whole, others


def _negated(term: Term) -> Term:
    if term.op in ("mul", "div"):
        return make(term.op, _negated(term.args[0]), term.args[1])
    return num(-term.value) if term.op == "num" else make("neg", term)
