"""Exact sums of products of atoms.

An atom is any real. It may have a negative exponent only where it is not 0, and a fractional one only where it is
positive; whoever builds such a power has proved that. An atom with an expansion equals that polynomial, and is there to
carry those exponents: a whole positive power of it is always multiplied out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from pdfc.numeric.build import plus, times
from pdfc.terms.terms import ONE, ZERO, Term, make, num

Exponent = int | Fraction
Monomial = tuple[tuple[int, Exponent], ...]
Poly = Mapping[Monomial, Fraction]
Powers = dict[int, Exponent]

_LONGEST_FACTORED, _HIGHEST_FACTORED = 40, 24
_WORK_OF_A_PRODUCT = 10


@dataclass
class Atom:
    """`exponent` is given for an atom that is exp of it. `question` is a condition that would tell more of it."""

    term: Term
    expansion: Poly | None = None
    exponent: Poly | None = None
    question: Term | None = None


def constant(value: Exponent) -> Poly:
    return {(): Fraction(value)} if value else {}


def add(*polys: Poly) -> Poly:
    total: dict[Monomial, Fraction] = {}
    for poly in polys:
        for monomial, coefficient in poly.items():
            total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def scale(poly: Poly, factor: Exponent) -> Poly:
    return {monomial: coefficient * factor for monomial, coefficient in poly.items()} if factor else {}


def subtract(a: Poly, b: Poly) -> Poly:
    return add(a, scale(b, -1))


def _joined(*monomials: Iterable[tuple[int, Exponent]]) -> Powers:
    powers: Powers = {}
    for monomial in monomials:
        for atom, exponent in monomial:
            powers[atom] = powers.get(atom, 0) + exponent
    return powers


class Ring:
    """`charge` is told of the work."""

    def __init__(self, charge: Callable[[float], None]) -> None:
        self.atoms: list[Atom] = []
        self._charge = charge
        self._expansions: dict[frozenset[tuple[Monomial, Fraction]], int] = {}

    def new(self, atom: Atom) -> int:
        self.atoms.append(atom)
        return len(self.atoms) - 1

    def standing_for(self, poly: Poly) -> int:
        key = frozenset(poly.items())
        if key not in self._expansions:
            self._expansions[key] = self.new(Atom(self.term(poly), poly, question=self.question(poly)))
        return self._expansions[key]

    def product(self, powers: Powers) -> Poly:
        kept, expanded = [], []
        for atom, exponent in sorted(powers.items()):
            expansion, whole = self.atoms[atom].expansion, math.floor(exponent)
            if expansion is not None and (whole > 0 or (whole and len(expansion) == 1)):
                expanded.append(self.power(expansion, whole))
                exponent -= whole
            if exponent:
                kept.append((atom, exponent.numerator if exponent.denominator == 1 else exponent))
        result: Poly = {tuple(kept): Fraction(1)}
        for factor in expanded:
            result = self.multiply(result, factor)
        return result

    def multiply(self, a: Poly, b: Poly) -> Poly:
        self._charge(_WORK_OF_A_PRODUCT * len(a) * len(b))
        return add(*[scale(self.product(_joined(m, n)), c * d) for m, c in a.items() for n, d in b.items()])

    def power(self, poly: Poly, count: int) -> Poly:
        """`count` may be negative for a single term that is not 0."""
        self._charge(abs(count))
        if len(poly) == 1:
            [(monomial, coefficient)] = poly.items()
            self._charge(abs(count) * (coefficient.numerator * coefficient.denominator).bit_length())
            return scale(self.product({atom: e * count for atom, e in monomial}), coefficient**count)
        assert count >= 0
        result = constant(1)
        for _ in range(count):
            result = self.multiply(result, poly)
        return result

    def cleared(self, poly: Poly) -> tuple[Powers, Poly]:
        """As a product of atoms times a polynomial with no denominator and no common atom."""
        common: Powers = {}
        while poly:
            rows = [dict(monomial) for monomial in poly]
            lowest = {atom: min(row.get(atom, 0) for row in rows) for row in rows for atom in row}
            divisor = [(atom, -exponent) for atom, exponent in lowest.items() if exponent]
            if not divisor:
                break
            self._charge(_WORK_OF_A_PRODUCT * len(poly))
            common = _joined(common.items(), lowest.items())
            poly = add(*[scale(self.product(_joined(m, divisor)), c) for m, c in poly.items()])
        return {atom: exponent for atom, exponent in common.items() if exponent}, poly

    def is_zero(self, poly: Poly) -> bool:
        return not self.cleared(poly)[1]

    def factors(self, poly: Poly) -> tuple[Fraction, Powers]:
        """As a number times a product of atoms, of which some stand for sums."""
        powers, rest = self.cleared(poly)
        if len(rest) < 2:
            return rest.get((), Fraction(0)), powers
        number, parts = _irreducible(rest)
        for part, count in parts:
            lead = part[min(part)]
            number *= lead**count
            powers = _joined(powers.items(), [(self.standing_for(scale(part, 1 / lead)), count)])
        return number, {atom: exponent for atom, exponent in powers.items() if exponent}

    def cancelled(self, poly: Poly) -> Poly:
        """With no sum that is both above and below the line."""
        if not any(e < 0 and self.atoms[atom].expansion for monomial in poly for atom, e in monomial):
            return poly
        number, powers = self.factors(poly)
        return scale(self.product(powers), number)

    def number(self, poly: Poly) -> Fraction | None:
        poly = self.cancelled(poly)
        return poly.get((), Fraction(0)) if not any(poly) else None

    def question(self, *polys: Poly) -> Term | None:
        atoms = sorted({atom for poly in polys for monomial in poly for atom, _ in monomial})
        return next(filter(None, (self.atoms[atom].question for atom in atoms)), None)

    def term(self, poly: Poly) -> Term:
        """The order depends on the atoms' terms alone, so that two rings write a polynomial alike."""
        summands = []
        for monomial, coefficient in poly.items():
            product = ONE
            for factor in sorted((self._power_term(*power) for power in monomial), key=lambda t: t.digest):
                product = times(product, factor)
            summands.append((product.digest, times(num(coefficient), product)))
        total = ZERO
        for _, summand in sorted(summands, key=lambda entry: entry[0]):
            total = plus(total, summand)
        return total

    def _power_term(self, index: int, exponent: Exponent) -> Term:
        atom = self.atoms[index]
        if atom.exponent is not None:
            return make("exp", self.term(scale(atom.exponent, exponent)))
        return atom.term if exponent == 1 else make("power", atom.term, num(exponent))


def _irreducible(poly: Poly) -> tuple[Fraction, list[tuple[Poly, int]]]:
    """A number and polynomials whose powers multiply to `poly`, in which no atom is common to all terms."""
    exponents: dict[int, list[Exponent]] = {}
    for monomial in poly:
        for atom, exponent in monomial:
            exponents.setdefault(atom, []).append(exponent)
    steps = {atom: math.lcm(*[e.denominator for e in found]) for atom, found in sorted(exponents.items())}
    degrees = [[e * steps[atom] for e in found] for atom, found in exponents.items()]
    if [1] in degrees or len(poly) > _LONGEST_FACTORED or max(map(max, degrees)) > _HIGHEST_FACTORED:
        return Fraction(1), [(poly, 1)]
    from sympy import QQ, ring

    rows = {
        tuple(int(dict(monomial).get(atom, 0) * step) for atom, step in steps.items()): QQ(
            *c.as_integer_ratio()
        )
        for monomial, c in poly.items()
    }
    number, parts = ring([f"x{at}" for at in range(len(steps))], QQ)[0].from_dict(rows).factor_list()

    def monomial_of(row: tuple[int, ...]) -> Monomial:
        return tuple(
            (atom, Fraction(e, step)) for (atom, step), e in zip(steps.items(), row, strict=True) if e
        )

    return Fraction(int(number.numerator), int(number.denominator)), [
        ({monomial_of(row): Fraction(int(c.numerator), int(c.denominator)) for row, c in part.items()}, count)
        for part, count in parts
    ]
