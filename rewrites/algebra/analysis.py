"""The analysis of signs. Each answer is proved; when in doubt it is wider."""

from __future__ import annotations

from fractions import Fraction

from pdfc.rewrites.algebra.meter import SIGN_OF_A_FACTOR
from pdfc.rewrites.algebra.normal import ARITHMETIC
from pdfc.rewrites.algebra.nullsets import almost_never_zero
from pdfc.rewrites.algebra.poly import (
    EULER,
    Factor,
    Number,
    Poly,
    as_poly,
    atom,
    constant,
    content,
    factor_term,
    is_whole,
    quotient,
)
from pdfc.rewrites.algebra.ranges import Ranges
from pdfc.rewrites.algebra.signs import (
    ANY_SIGN,
    NEGATIVE,
    NON_NEGATIVE,
    NON_ZERO,
    NULL,
    POSITIVE,
    added,
    multiplied,
    negated,
    sign_of_number,
)
from pdfc.terms.terms import PI, Term

# Past these sizes a sign is only read off the signs of the terms.
_MAX_TERMS, _MAX_SIZE = 24, 600
# Each question about the ends of a range leads to several more, so they are asked only so deep.
_MAX_NESTING = 2
# Factoring a longer sum in more variables takes SymPy a good part of a second.
_FEW_TERMS, _FACTORED_VARIABLES = 6, 6


class Analysis(Ranges):
    """`generic` has a bit for each generic variable."""

    def __init__(self, known: dict[Term, int], values: dict[Term, Term], generic: int) -> None:
        super().__init__(known, values)
        self.generic = generic
        self._signs: dict[Term, int] = {}
        self._plain_signs: dict[Term, int] = {}
        self._nesting = 0

    def owner(self, mask: int) -> Analysis:
        return self

    def sign(self, poly: Poly) -> int:
        poly = self.unpacked(poly)
        if (number := poly.number) is not None:
            return sign_of_number(number)
        if line := poly.line:
            return self._line_sign(poly, *line)
        term = poly.term
        if (owner := self.owner(term.mask)) is not self:
            return owner.sign(poly)
        if term not in self._signs:
            # Stored first, so that a question which leads back to itself gets a weaker answer and ends.
            signs = self._signs[term] = self.plain_sign(poly)
            if signs not in (POSITIVE, NEGATIVE, NULL) and _tractable(poly) and not _is_linear(poly):
                self._signs[term] = self._nonlinear_sign(poly, signs)
        return self._signs[term]

    def _line_sign(self, poly: Poly, x: Term, slope: Number, offset: Number) -> int:
        """Most questions are about a bound on one variable, which its range answers."""
        knot = -offset if slope == 1 else quotient(-offset, slope)
        signs = (self._intervals.get(x) or self.interval(atom(x))).signs_from(knot)
        is_skipped = knot.denominator != 1 if x.type.kind == "int" else x.mask & self.generic
        if is_skipped:
            signs &= NON_ZERO
        signs = signs if slope > 0 else negated(signs)
        if signs & NULL and signs != NULL and NON_ZERO in self.known.values():
            signs &= self._assumed_sign(poly)
        return signs or NULL

    def plain_sign(self, poly: Poly) -> int:
        poly = self.unpacked(poly)
        if line := poly.line:
            return self._line_sign(poly, *line)
        term = poly.term
        if (owner := self.owner(term.mask)) is not self:
            return owner.plain_sign(poly)
        if term not in self._plain_signs:
            self._plain_signs[term] = ANY_SIGN
            signs = NULL
            for monomial, coefficient in poly.terms.items():
                part = sign_of_number(coefficient)
                for factor in monomial:
                    part = multiplied(part, self._factor_sign(factor, term))
                signs = added(signs, part)
            if signs not in (POSITIVE, NEGATIVE, NULL) and _tractable(poly):
                signs &= self._assumed_sign(poly) & self.interval(poly).signs
                if signs & NULL and signs != NULL and almost_never_zero(poly, self.generic, self):
                    signs &= NON_ZERO
            elif signs not in (POSITIVE, NEGATIVE, NULL):
                signs &= self._assumed_sign(poly)
            # No sign at all means that the scope is empty, and then any answer is true.
            self._plain_signs[term] = signs or NULL
        return self._plain_signs[term]

    def is_assumed_nonzero(self, factor: Factor) -> bool:
        return not self.known.get(factor_term(factor), NULL) & NULL

    def _assumed_sign(self, poly: Poly) -> int:
        if not self.known or not (varying := poly - poly.offset):
            return ANY_SIGN
        unit = content(varying.terms.values()) * (1 if varying.ordered()[0][1] > 0 else -1)
        signs = self.known.get(poly.scale(quotient(1, unit)).term, ANY_SIGN)
        return signs if unit > 0 else negated(signs)

    def _factor_sign(self, factor: Factor, asked: Term) -> int:
        self.meter.steps += SIGN_OF_A_FACTOR
        base, exponent = factor
        if base is EULER:
            return POSITIVE
        if base is asked and base is not PI:
            return ANY_SIGN if base.op != "abs" else self._magnitude_sign(base)
        signs = self.sign_of(base) if base.op in ARITHMETIC or base is PI else self.sign(atom(base))
        if isinstance(exponent, Poly):
            if signs & NEGATIVE and not signs & NULL and is_whole(exponent):
                return NON_ZERO
            return POSITIVE if signs == POSITIVE else ANY_SIGN if signs & NEGATIVE else NON_NEGATIVE
        if signs & NEGATIVE and (exponent.denominator != 1 or exponent % 2 == 0):
            return signs & NON_NEGATIVE | (POSITIVE if exponent.denominator == 1 else NULL)
        return signs

    def _magnitude_sign(self, term: Term) -> int:
        return NON_NEGATIVE if self.sign_of(term.args[0]) & NULL else POSITIVE

    def _nonlinear_sign(self, poly: Poly, signs: int) -> int:
        is_wide = (
            len(poly.terms) > _FEW_TERMS and poly.mask.bit_count() > _FACTORED_VARIABLES - 2 * self._nesting
        )
        if len(poly.terms) == 1 and self.known and len(poly.single[0]) > 1:
            # What is assumed is multiplied out.
            return signs & self._assumed_sign(self.expand(poly)) or signs
        if len(poly.terms) == 1 or is_wide:
            return signs
        factored = self.factored(poly)
        if len(factored.terms) != 1 or len(factored.single[0]) != 1 or factored.single[0][0][1] != 1:
            return signs & self.sign(factored) or signs
        if (expanded := self.expand(poly)) != poly:
            return signs & self.sign(expanded) or signs
        if self._nesting < _MAX_NESTING:
            self._nesting += 1
            try:
                signs = signs & self._by_monotony(poly) & self._by_roots(poly) or signs
                for variable in poly.term.variables:
                    if signs & NON_ZERO == NON_ZERO or (signs & NULL and signs != NULL):
                        signs = signs & self._by_ends(poly, variable) or signs
                fewest = 3 if poly.mask & ~self.generic else 2
                if signs & NON_ZERO == NON_ZERO and len(poly.term.variables) >= fewest:
                    signs = signs & self._by_discriminant(poly) or signs
            finally:
                self._nesting -= 1
        return signs

    def _by_roots(self, poly: Poly) -> int:
        """A quadratic with irrational roots has no factors, but its variable may be bounded by these."""
        [x, *others] = poly.term.variables or [PI]
        if others or ((x, 2),) not in poly.terms or not poly.terms.keys() <= {(), ((x, 1),), ((x, 2),)}:
            return ANY_SIGN
        a, b, c = (poly.terms.get(monomial, 0) for monomial in (((x, 2),), ((x, 1),), ()))
        if b * b <= 4 * a * c or not any(key.has(x) and key.uses("power") for key in self.known):
            return ANY_SIGN
        centred = atom(x) + quotient(b, 2 * a)
        radius = self.power(constant(quotient(b * b - 4 * a * c, 4 * a * a)), Fraction(1, 2))
        return multiplied(
            sign_of_number(a), multiplied(self.sign(centred - radius), self.sign(centred + radius))
        )

    def _by_discriminant(self, poly: Poly) -> int:
        """A quadratic in a variable of unknown sign keeps that of its leading coefficient if it has no root."""
        for x in poly.term.variables:
            if x.type.kind != "real" or self.sign(atom(x)) & NON_ZERO != NON_ZERO:
                continue
            parts = self.collect(poly, x)
            if parts.keys() == {(), ((x, 1),), ((x, 2),)}:
                a, b, c = parts[(x, 2),], parts[(x, 1),], parts[()]
                room = self.sign(self.times(a, c).scale(4) - self.times(b, b))
                if (leading := self.sign(a)) in (POSITIVE, NEGATIVE) and not room & NEGATIVE:
                    return leading | room & NULL
        return ANY_SIGN

    def _by_monotony(self, poly: Poly) -> int:
        """Two values of an increasing function compare as their arguments do, and two roots as their squares."""
        if len(poly.terms) != 2:
            return ANY_SIGN
        (left, a), (right, b) = poly.ordered()
        if len(left) == len(right) == 1 and a == -b and (arguments := self._arguments(left[0], right[0])):
            return self.sign(self.expand(arguments[0] - arguments[1]).scale(a))
        if len(left) == 1 and left[0][0] is EULER and not right and a == -b:
            return self.sign(as_poly(left[0][1]).scale(a))
        if not any(isinstance(e, Fraction) for _, e in poly.factors()):
            return ANY_SIGN
        first, second = (Poly({monomial: c}) for monomial, c in poly.ordered())
        for root, other in ((first, second), (second, first)):
            if (signs := self.sign(root)) & NON_ZERO != NON_ZERO:
                squares = self.sign(self.expand(self.power(root, 2) - self.power(other, 2)))
                direction = NEGATIVE if signs & NEGATIVE else POSITIVE
                if squares == POSITIVE or not multiplied(direction, self.sign(other)) & POSITIVE:
                    return multiplied(direction, squares)
        return ANY_SIGN

    def _arguments(self, first: Factor, second: Factor) -> list[Poly] | None:
        if first[0] is EULER and second[0] is EULER:
            return [as_poly(first[1]), as_poly(second[1])]
        if isinstance(first[1], Poly) and first[1] == second[1] and self.sign(first[1]) == POSITIVE:
            bases = [self.normal(base) for base, _ in (first, second)]
            return None if any(self.sign(base) & NEGATIVE for base in bases) else bases
        op = first[0].op
        if op != second[0].op or op not in ("ln", "erf", "atan") or first[1] != 1 or second[1] != 1:
            return None
        arguments = [self.normal(base.args[0]) for base, _ in (first, second)]
        return arguments if op != "ln" or all(self.sign(a) == POSITIVE for a in arguments) else None

    def _by_ends(self, poly: Poly, x: Term) -> int:
        """A function that is linear in x lies between its values at the bounds of x."""
        line = self.linear(poly, x) if x.type.numeric else None
        if line is None:
            return ANY_SIGN
        slope, offset = line
        rising = self.sign(slope)
        ends: tuple[list[int], list[int]] = ([], [])
        for bound, side in self.bounds_of(x):
            value = self.sign(self.expand(self.times(slope, bound) + offset))
            ends[bool(side & POSITIVE)].append(value if side & NULL else value | _OPEN)
            if (inside := added(value, multiplied(rising, side))) != ANY_SIGN:
                return inside
        for upper in ends[0]:
            for lower in ends[1]:
                both = (upper | lower) & ANY_SIGN
                if both & NON_ZERO != NON_ZERO:
                    touches = any(end & NULL and not end & _OPEN for end in (upper, lower))
                    return both if touches or upper & lower & NULL else both & NON_ZERO
        return ANY_SIGN

    def bounds_of(self, x: Term) -> list[tuple[Poly, int]]:
        """Terms b with the signs that `x - b` is assumed to have."""
        found = []
        for key, signs in self.known.items():
            if key.has(x) and key.type.numeric and signs & NON_ZERO != NON_ZERO:
                line = self.linear(self.polys[key], x)
                if line and len(line[0].terms) == 1 and self.plain_sign(line[0]) in (POSITIVE, NEGATIVE):
                    bound = self.times(-line[1], self.monomial_power(line[0], -1))
                    found.append((bound, multiplied(self.plain_sign(line[0]), signs)))
        return found


_CURVED = ("add", "exp", "ln", "erf", "atan")
# Marks the value at a bound that the variable does not reach.
_OPEN = 8


def _tractable(poly: Poly) -> bool:
    if len(poly.terms) > _MAX_TERMS:
        return False
    if poly.term.size <= _MAX_SIZE:
        return True
    # No analysis goes through an array more than once.
    arrays = [base.args[0].size for base, _ in poly.factors() if base.op == "index"]
    return poly.term.size - sum(arrays) <= _MAX_SIZE


def _is_linear(poly: Poly) -> bool:
    return all(len(m) == 1 and m[0][1] == 1 and m[0][0].op not in _CURVED for m in poly.terms if m)
