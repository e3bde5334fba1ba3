"""Quotients, exponentials and logarithms of polynomials, in one scope."""

from __future__ import annotations

from fractions import Fraction

from pdfc.lab.proving.logic import compared, nonzero, positive
from pdfc.lab.proving.polynomials import Atom, Exponent, Monomial, Poly, Ring, add, constant, scale
from pdfc.lab.proving.scopes import Scope
from pdfc.terms.terms import ONE, ZERO, make

_LARGEST_TRIAL_DIVISOR = 1000


class Exponentials:
    def __init__(self, ring: Ring, scope: Scope) -> None:
        self._ring, self._scope = ring, scope
        self._made: dict[object, int] = {}
        self._logarithms: dict[Monomial, int] = {}
        self._positive: set[int] = set()

    def _atom(self, key: object, atom: Atom) -> int:
        if key not in self._made:
            self._made[key] = self._ring.new(atom)
        return self._made[key]

    def is_evidently_positive(self, atom: int) -> bool:
        return atom in self._positive

    def _is_positive(self, atom: int) -> bool:
        if atom not in self._positive and self._scope.proves(positive(self._ring.atoms[atom].term)):
            self._positive.add(atom)
        return atom in self._positive

    def reciprocal(self, poly: Poly) -> Poly:
        """Since 1/0 is 0, that of a product is the product of those of its factors."""
        ring = self._ring
        number, powers = ring.factors(poly)
        result = constant(number and 1 / number)
        for index, exponent in powers.items() if number else ():
            atom = ring.atoms[index]
            is_known = exponent < 0 or index in self._positive
            verdict = is_known or self._scope.decide(nonzero(atom.term))
            if verdict is False:
                return {}
            if verdict:
                result = ring.multiply(result, ring.product({index: -exponent}))
                continue
            unknown = Atom(make("div", ONE, atom.term), question=atom.question or nonzero(atom.term))
            result = ring.multiply(result, ring.product({self._atom(("1/", index), unknown): exponent}))
        return result

    def logarithm(self, poly: Poly) -> Poly:
        """ln(abs(poly)), of a polynomial that is not 0. So none of its factors is."""
        ring = self._ring
        number, powers = ring.factors(poly)
        for sign, size in ((1, abs(number.numerator)), (-1, number.denominator)):
            for prime, count in _primes(size).items():
                atom = ring.standing_for(constant(prime))
                powers[atom] = powers.get(atom, 0) + sign * count
        return add(*[scale(self._logarithm_of(atom), exponent) for atom, exponent in powers.items()])

    def _logarithm_of(self, index: int) -> Poly:
        atom = self._ring.atoms[index]
        if atom.exponent is not None:
            return atom.exponent
        if atom.expansion is not None and len(atom.expansion) == 1 and () not in atom.expansion:
            [[(negated, _)]] = atom.expansion
            return self._logarithm_of(negated)
        logarithm = Atom(make("ln", make("abs", atom.term)), question=atom.question)
        monomial = ((self._atom(("ln", index), logarithm), 1),)
        self._logarithms[monomial] = index
        return {monomial: Fraction(1)}

    def exponential(self, poly: Poly) -> Poly:
        ring, result = self._ring, constant(1)
        for monomial, coefficient in ring.cancelled(poly).items():
            if monomial in self._logarithms:
                factor = self._size_to(self._logarithms[monomial], coefficient)
            else:
                exponent = {monomial: Fraction(1)}
                atom = Atom(make("exp", ring.term(exponent)), None, exponent, ring.question(exponent))
                self._positive.add(index := self._atom(("exp", monomial), atom))
                factor = ring.product({index: coefficient})
            result = ring.multiply(result, factor)
        return result

    def _size_to(self, index: int, exponent: Exponent) -> Poly:
        """A power of the absolute value of an atom that is not 0."""
        ring, atom = self._ring, self._ring.atoms[index]
        if exponent % 2 == 0 or self._is_positive(index):
            return ring.product({index: exponent})
        if self._scope.proves(is_negative := compared("lt", atom.term, ZERO)):
            size = ring.standing_for({((index, 1),): Fraction(-1)})
        else:
            unknown = Atom(make("abs", atom.term), question=atom.question or is_negative)
            size = self._atom(("abs", index), unknown)
        self._positive.add(size)
        return ring.product({size: exponent})


def _primes(number: int) -> dict[int, int]:
    """What is left after the small primes counts as one. There are none for 0."""
    found: dict[int, int] = {}
    for divisor in range(2, min(number + 1, _LARGEST_TRIAL_DIVISOR)):
        while number % divisor == 0:
            found[divisor], number = found.get(divisor, 0) + 1, number // divisor
    return found | ({number: 1} if number > 1 else {})
