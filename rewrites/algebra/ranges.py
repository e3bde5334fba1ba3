"""The analysis of intervals: between which numbers a term lies, under the assumptions of a scope."""

from __future__ import annotations

import math
from abc import abstractmethod
from fractions import Fraction

from pdfc.rewrites.algebra import higher_ranges, linear
from pdfc.rewrites.algebra.intervals import EVERYTHING, POSITIVES, Interval, of_signs, point
from pdfc.rewrites.algebra.normal import ARITHMETIC, NormalForm
from pdfc.rewrites.algebra.poly import (
    EULER,
    Monomial,
    Number,
    Poly,
    as_poly,
    atom,
    is_whole,
    monomial_term,
    quotient,
)
from pdfc.rewrites.algebra.signs import NEGATIVE, NON_NEGATIVE, NON_ZERO, NULL, POSITIVE, within
from pdfc.rewrites.algebra.waves import UNIT, wave_interval
from pdfc.terms.declared import Declared, definition_of
from pdfc.terms.terms import PI, REDUCTIONS, Term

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
    "atan2": Interval(-_PI.high, _PI.high),
    "fact": POSITIVES,
    "expint": _NON_NEGATIVES,
    "len": _NON_NEGATIVES,
}
_FROM_ARGUMENTS: tuple[str, ...] = (
    "ln",
    "abs",
    "floor",
    "min",
    "max",
    "if",
    "erf",
    "atan",
    "gamma",
    "besselk",
)
_FROM_ARGUMENTS += ("sinh", "cosh", "tanh", "round", "asin", "acos", "erfinv", "besseli", "digamma")
# The ranges of angles in multiples of pi, which rational ends would miss.
_ARCS = {
    "asin": Interval(Fraction(-1, 2), Fraction(1, 2)),
    "atan": Interval(Fraction(-1, 2), Fraction(1, 2), True, True),
    "acos": Interval(0, 1),
    "atan2": Interval(-1, 1, True),
}
# Linear elimination takes time that is exponential in the number of unknowns.
_MAX_UNKNOWNS = 10


class Ranges(NormalForm):
    """`known` maps terms to the signs that they may have."""

    def __init__(self, known: dict[Term, int], values: dict[Term, Term]) -> None:
        super().__init__(values)
        self.known = known
        # The sums that the terms in `known` stand for. Reading them again would need `known` itself.
        self.polys: dict[Term, Poly] = {}
        self._intervals: dict[Term, Interval] = {}
        self._own_intervals: dict[Monomial, Interval] = {}

    def owner(self, mask: int) -> Ranges:
        return self

    @abstractmethod
    def signs_of_terms(self, reduction: Term) -> int:
        """The signs that the body of a reduction over data may have."""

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
                result = result.meet(of_signs(signs, -line[2]))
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
            if arc := _ARCS.get(term.op):
                if term.op == "asin" and self._is_within_one(self.normal(term.args[0])):
                    arc = _ARCS["atan"]
                low, high = (atom(term) - atom(PI).scale(Fraction(end)) for end in arc[:2])
                linked.append((low, Interval(0, math.inf, arc.low_open), (term, 0)))
                linked.append((high, Interval(-math.inf, 0, False, arc.high_open), (term, 0)))
            for poly, allowed, source in linked:
                new = [m for m, _ in poly.ordered() if m and m not in unknowns]
                if monomial in poly.terms and (not new or len(unknowns) + len(new) <= _MAX_UNKNOWNS):
                    unknowns.update({m: len(unknowns) + at for at, m in enumerate(new)})
                    queue += new
                    weights = {unknowns[m]: c for m, c in poly.terms.items() if m}
                    found.append((weights, allowed.plus(point(-poly.offset))))
                    waiting = [item for item in waiting if item != source]
        return found

    def _is_within_one(self, poly: Poly) -> bool:
        return self.sign(poly + 1) == POSITIVE == self.sign(-poly + 1)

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

    def _range_of_definition(self, definition: Term) -> Interval:
        poly = self.normal(definition)
        return self.interval(poly).meet(of_signs(self.sign(poly)))

    def _function_interval(self, term: Term) -> Interval:
        if term.op in _RANGES:
            return _RANGES[term.op]
        if term.op in ("sin", "cos", "tan"):
            return wave_interval(term.op, self.normal(term.args[0]), self.interval, self.sign)
        if term.op == "root":
            low, high = [self.interval(self.normal(bound)) for bound in term.args[1:3]]
            return low.hull(high).hull(point(0))
        if term.op in REDUCTIONS:
            signs = self.signs_of_terms(term)
            if term.op == "product":
                return EVERYTHING if signs & NEGATIVE else of_signs(signs | POSITIVE)
            return of_signs(signs | NULL)
        if term.op in higher_ranges.FUNCTIONS:
            return higher_ranges.image(term.op, [self.normal(arg) for arg in term.args], self.interval)
        if isinstance(term.op, Declared):
            return self._range_of_definition(definition_of(term))
        if term.op not in _FROM_ARGUMENTS:
            return EVERYTHING
        args = [self.interval(self.normal(arg)) for arg in term.args if arg.type.numeric]
        if term.op in ("asin", "acos", "erfinv") and self._is_within_one(self.normal(term.args[0])):
            args[0] = args[0].meet(Interval(-1, 1, True, True))
        return _image(term.op, args[0], args[-1])


def _image(op: str, first: Interval, last: Interval) -> Interval:
    """The range of a function, from those of its first and last numeric operands."""
    match op:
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
        case "asin" | "acos" | "erfinv":
            return _of_inverse(op, first)
        case "besseli" if first.low >= 0 and last.low >= 0:
            return Interval(1) if first.high == 0 else of_signs(last.signs | POSITIVE)
        case "digamma" if first.low > 0:  # it is between ln(a) - 1/a and ln(a) - 1/(2*a)
            return first.ln().plus(first.power(-1).times(Interval(-1, Fraction(-1, 2))))
        case "besseli" | "digamma":
            return EVERYTHING
        case "cosh":
            return first.magnitude().increasing(math.cosh, {0: 1, math.inf: math.inf}).meet(Interval(1))
        case "sinh":
            return first.increasing(math.sinh, {-math.inf: -math.inf, 0: 0, math.inf: math.inf})
        case "tanh":
            image = first.increasing(math.tanh, {-math.inf: -1, 0: 0, math.inf: 1})
            return image.meet(Interval(-1, 1, True, True))
        case "round":
            return first.plus(Interval(Fraction(-1, 2), Fraction(1, 2))).whole()
        case "gamma":
            return of_signs(first.signs) if first.low >= 0 else EVERYTHING
    return POSITIVES if last.signs == POSITIVE else _NON_NEGATIVES


def _of_inverse(op: str, operand: Interval) -> Interval:
    """These are 0 beyond 1 and -1."""
    if operand.low > 1 or operand.high < -1:
        return point(0)
    inside = operand.meet(UNIT)
    if op == "erfinv":
        image = inside.increasing(_inverse_erf, {-1: -math.inf, 0: 0, 1: math.inf})
        return image if operand.low > -1 and operand.high < 1 else image.hull(point(0))
    arcs = Interval(-_HALF_PI, _HALF_PI)
    image = inside.increasing(math.asin, {-1: -_HALF_PI, 0: 0, 1: _HALF_PI}).meet(arcs)
    if op == "acos":
        image = image.scale(-1).plus(_PI.scale(Fraction(1, 2))).meet(_NON_NEGATIVES)
    return image if inside == operand else image.hull(point(0))


def _inverse_erf(value: float) -> float:
    from scipy.special import erfinv

    return float(erfinv(value))


def _strict(a: Interval, b: Interval) -> tuple[bool, bool]:
    return a.low_open and b.low_open, a.high_open and b.high_open
