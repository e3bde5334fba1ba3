"""The analyses of sign and interval. Each answer is proved; when in doubt it is wider."""

from __future__ import annotations

import math
from fractions import Fraction

from pdfc.rewrites.algebra import linear
from pdfc.rewrites.algebra.intervals import EVERYTHING, POSITIVES, Interval, of_signs, point
from pdfc.rewrites.algebra.normal import ARITHMETIC, NormalForm
from pdfc.rewrites.algebra.nullsets import almost_never_zero
from pdfc.rewrites.algebra.poly import (
    EULER,
    Factor,
    Monomial,
    Number,
    Poly,
    as_poly,
    atom,
    content,
    factor_term,
    is_whole,
    monomial_term,
    quotient,
)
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
    within,
)
from pdfc.terms.terms import PI, Term

_PI = Interval(Fraction(314159265358979, 10**14), Fraction(314159265358980, 10**14))
_HALF_PI = _PI.high / 2
_NON_NEGATIVES, _FRACTIONS = Interval(0), Interval(0, 1)
_RANGES = {
    "pi": _PI,
    "bracket": _FRACTIONS,
    "gammainc": _FRACTIONS,
    "gammaincc": _FRACTIONS,
    "betainc": _FRACTIONS,
    "erfc": Interval(0, 2, True, True),
    "asin": Interval(-_HALF_PI, _HALF_PI),
    "fact": POSITIVES,
    "expint": _NON_NEGATIVES,
}
# Past these sizes a sign is only read off the signs of the terms.
_MAX_TERMS, _MAX_SIZE, _MAX_UNKNOWNS, _MAX_NESTING = 24, 600, 10, 2


class Analysis(NormalForm):
    """`known` maps terms to the signs they may have. `generic` has a bit for each generic variable."""

    def __init__(self, known: dict[Term, int], values: dict[Term, Term], generic: int) -> None:
        super().__init__(values)
        self.known = known
        self.generic = generic
        # The sums that the terms in `known` stand for. Reading them again would need `known` itself.
        self.polys: dict[Term, Poly] = {}
        self._signs: dict[Term, int] = {}
        self._plain_signs: dict[Term, int] = {}
        self._intervals: dict[Term, Interval] = {}
        self._own_intervals: dict[Monomial, Interval] = {}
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
        low, high, low_open, high_open = self._intervals.get(x) or self._range_of(x)
        knot = -offset if slope == 1 else quotient(-offset, slope)
        signs = (NEGATIVE if low < knot else 0) | (POSITIVE if high > knot else 0)
        if (low < knot or (low == knot and not low_open)) and (
            high > knot or (high == knot and not high_open)
        ):
            skipped = knot.denominator != 1 if x.type.kind == "int" else x.mask & self.generic
            signs |= 0 if skipped else NULL
        signs = signs if slope > 0 else negated(signs)
        if signs & NULL and signs != NULL and NON_ZERO in self.known.values():
            signs &= self._assumed_sign(poly)
        return signs or NULL

    def _range_of(self, x: Term) -> Interval:
        found = self._plain_bounds(x) or self.interval(atom(x))
        found = self._intervals[x] = found.whole() if x.type.kind == "int" else found
        return found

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
        base, exponent = factor
        if base is EULER or base is PI or (base.op == "num" and base.value.numerator > 0):
            return POSITIVE
        if base is asked:
            return ANY_SIGN if base.op != "abs" else self._magnitude_sign(base)
        signs = self.sign(self.normal(base) if base.op in ARITHMETIC else atom(base))
        if isinstance(exponent, Poly):
            return POSITIVE if signs == POSITIVE else ANY_SIGN if signs & NEGATIVE else NON_NEGATIVE
        if signs & NEGATIVE and (exponent.denominator != 1 or exponent % 2 == 0):
            return signs & NON_NEGATIVE | (POSITIVE if exponent.denominator == 1 else NULL)
        return signs

    def _magnitude_sign(self, term: Term) -> int:
        return NON_NEGATIVE if self.sign_of(term.args[0]) & NULL else POSITIVE

    def _nonlinear_sign(self, poly: Poly, signs: int) -> int:
        if len(poly.terms) == 1:
            return signs
        factored = self.factored(poly)
        if len(factored.terms) != 1 or len(factored.single[0]) != 1 or factored.single[0][0][1] != 1:
            return signs & self.sign(factored) or signs
        if (expanded := self.expand(poly)) != poly:
            return signs & self.sign(expanded) or signs
        if self._nesting < _MAX_NESTING:
            self._nesting += 1
            try:
                signs = signs & self._by_monotony(poly) or signs
                for variable in poly.term.variables:
                    if signs & NON_ZERO == NON_ZERO or (signs & NULL and signs != NULL):
                        signs = signs & self._by_ends(poly, variable) or signs
            finally:
                self._nesting -= 1
        return signs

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
        for bound, side in self._bounds(x):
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

    def _bounds(self, x: Term) -> list[tuple[Poly, int]]:
        """Terms b with the signs that `x - b` is assumed to have."""
        found = []
        for key, signs in self.known.items():
            if key.has(x) and key.type.numeric and signs & NON_ZERO != NON_ZERO:
                line = self.linear(self.polys[key], x)
                if line and len(line[0].terms) == 1 and self.plain_sign(line[0]) in (POSITIVE, NEGATIVE):
                    bound = self.times(-line[1], self.monomial_power(line[0], -1))
                    found.append((bound, multiplied(self.plain_sign(line[0]), signs)))
        return found

    def interval(self, poly: Poly) -> Interval:
        poly = self.unpacked(poly)
        if (number := poly.number) is not None:
            return point(number)
        term = poly.term
        if (owner := self.owner(term.mask)) is not self:
            return owner.interval(poly)
        if term not in self._intervals:
            self._intervals[term] = EVERYTHING
            result = self._linear_range(poly)
            if is_whole(poly):
                result = result.whole()
            self._intervals[term] = result
        return self._intervals[term]

    def _linear_range(self, poly: Poly) -> Interval:
        """The range of `poly` with each monomial as an unknown, under the assumptions that link to them."""
        if (line := poly.line) and (bounds := self._plain_bounds(line[0])):
            return bounds if line[1:] == (1, 0) else bounds.scale(line[1]).plus(point(line[2]))
        unknowns = {monomial: index for index, (monomial, _) in enumerate(poly.ordered()) if monomial}
        form = {unknowns[monomial]: c for monomial, c in poly.terms.items() if monomial}
        assumed = self._linked(unknowns) if poly.mask else []
        ranges = {index: self._own_interval(monomial) for monomial, index in unknowns.items()}
        rows = []
        for weights, allowed in assumed:
            if len(weights) == 1:
                [(index, weight)] = weights.items()
                ranges[index] = ranges[index].meet(allowed.scale(quotient(1, weight)))
            else:
                rows += linear.rows_of(weights, allowed)
        if not rows:
            result = point(poly.offset)
            for index, weight in form.items():
                result = result.plus(ranges[index].scale(weight))
            return result
        for index, allowed in ranges.items():
            rows += linear.rows_of({index: 1}, allowed)
        return linear.range_of(form, rows).plus(point(poly.offset))

    def _plain_bounds(self, x: Term) -> Interval | None:
        """The range of a variable, if all that is assumed of it is bounds that are numbers."""
        result = EVERYTHING
        for key, signs in self.known.items():
            if key.mask & x.mask and key.type.numeric and signs & NON_ZERO != NON_ZERO:
                line = self.polys[key].line
                if line is None or line[1] != 1:
                    return None
                low = -math.inf if signs & NEGATIVE else -line[2]
                high = math.inf if signs & POSITIVE else -line[2]
                result = result.meet(Interval(low, high, not signs & NULL, not signs & NULL))
        return result

    def _linked(self, unknowns: dict[Monomial, int]) -> list[tuple[dict[int, Number], Interval]]:
        """The assumptions that share monomials with `unknowns`, whose other monomials are added to it."""
        found = []
        waiting = [(k, s) for k, s in self.known.items() if k.type.numeric and s & NON_ZERO != NON_ZERO]
        queue = list(unknowns)
        for monomial in queue:
            term = monomial_term(monomial)
            linked = [(self.polys[k], of_signs(s), (k, s)) for k, s in waiting if k.mask & term.mask]
            if term.op == "floor":
                gap = self.normal(term.args[0]) - atom(term)
                linked.append((gap, Interval(0, 1, False, True), (term, 0)))
            for poly, allowed, source in linked:
                new = [m for m, _ in poly.ordered() if m and m not in unknowns]
                if monomial in poly.terms and (not new or len(unknowns) + len(new) <= _MAX_UNKNOWNS):
                    unknowns.update({m: len(unknowns) + at for at, m in enumerate(new)})
                    queue += new
                    weights = {unknowns[m]: c for m, c in poly.terms.items() if m}
                    found.append((weights, allowed.plus(point(-poly.offset))))
                    waiting = [item for item in waiting if item != source]
        return found

    def _own_interval(self, monomial: Monomial) -> Interval:
        """The range of a monomial that follows from its parts."""
        if len(monomial) == 1 and monomial[0][1] == 1 and monomial[0][0].op == "var":
            return EVERYTHING
        if monomial not in self._own_intervals:
            self._own_intervals[monomial] = EVERYTHING
            result = point(1)
            for base, exponent in monomial:
                if base is EULER:
                    part = self.interval(as_poly(exponent)).exp()
                elif base.op in ARITHMETIC:
                    part = self._power_interval(self.interval(self.normal(base)), exponent)
                elif len(monomial) == 1 and exponent == 1:
                    part = self._function_interval(base)
                else:
                    part = self._power_interval(self.interval(atom(base)), exponent)
                result = result.times(part)
            self._own_intervals[monomial] = result
        return self._own_intervals[monomial]

    def _power_interval(self, values: Interval, exponent: Number | Poly) -> Interval:
        if not isinstance(exponent, Poly):
            return values if exponent == 1 else values.power(exponent)
        if values.signs == POSITIVE:
            return values.ln().times(self.interval(exponent)).exp()
        if values.low >= 0:
            bounded = values.high <= 1 and within(self.sign(exponent), NON_NEGATIVE)
            return _FRACTIONS if bounded else _NON_NEGATIVES
        return EVERYTHING

    def _function_interval(self, term: Term) -> Interval:
        if term.op in _RANGES:
            return _RANGES[term.op]
        if term.op == "root":
            low, high = [self.interval(self.normal(bound)) for bound in term.args[1:3]]
            return low.hull(high).hull(point(0))
        if term.op not in _FROM_ARGUMENTS:
            return EVERYTHING
        args = [self.interval(self.normal(arg)) for arg in term.args if arg.type.numeric]
        first, last = args[0], args[-1]
        match term.op:
            case "ln":
                return first.ln()
            case "abs":
                return first.magnitude()
            case "floor":
                return first.plus(Interval(-1, 0, True)).whole()
            case "min":
                return Interval(min(first.low, last.low), min(first.high, last.high), *_strict(first, last))
            case "max":
                return Interval(max(first.low, last.low), max(first.high, last.high), *_strict(first, last))
            case "if":
                return first.hull(last)._replace(low_open=_strict(first, last)[0])
            case "erf":
                image = first.increasing(math.erf, {-math.inf: -1, 0: 0, math.inf: 1})
                return image.meet(Interval(-1, 1, True, True))
            case "atan":
                return first.increasing(math.atan, {-math.inf: -_HALF_PI, 0: 0, math.inf: _HALF_PI})
            case "gamma":
                return of_signs(first.signs) if first.low >= 0 else EVERYTHING
        return POSITIVES if last.signs == POSITIVE else _NON_NEGATIVES


_FROM_ARGUMENTS = ("ln", "abs", "floor", "min", "max", "if", "erf", "atan", "gamma", "besselk")
_CURVED = ("add", "exp", "ln", "erf", "atan")
# Marks the value at a bound that the variable does not reach.
_OPEN = 8


def _strict(a: Interval, b: Interval) -> tuple[bool, bool]:
    return a.low_open and b.low_open, a.high_open and b.high_open


def _tractable(poly: Poly) -> bool:
    return len(poly.terms) <= _MAX_TERMS and poly.term.size <= _MAX_SIZE


def _is_linear(poly: Poly) -> bool:
    return all(len(m) == 1 and m[0][1] == 1 and m[0][0].op not in _CURVED for m in poly.terms if m)
