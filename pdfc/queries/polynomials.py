"""A term as a sum of functions of one variable, with coefficients that are free of it and stay as they are."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from pdfc.numeric.build import both, choose, conjuncts, either, minus, negative, opposite, over, plus, times
from pdfc.terms.terms import FALSE, ONE, TRUE, ZERO, Term, make, num, product

_MAX_PRODUCTS = 20_000  # of two coefficients, in one expansion
_MAX_FOLDED_BITS = 4_000
_COMPARISONS = {"lt": operator.lt, "le": operator.le, "eq": operator.eq, "ne": operator.ne}
_BUILDERS: dict[str, Callable[..., Term]] = {
    **{"add": plus, "sub": minus, "neg": negative, "mul": times, "div": over},
    **{"and": both, "or": either, "not": opposite, "if": choose},
}


class TooLongError(Exception):
    """The expansion has too many terms."""


class Monomial(NamedTuple):
    """`x ^ degree` times some other functions of x."""

    degree: Fraction = Fraction(0)
    others: tuple[Term, ...] = ()

    def term(self, x: Term) -> Term:
        return product([raised(x, self.degree), *self.others])


Polynomial = dict[Monomial, Term]
CONSTANT = Monomial()


def raised(base: Term, exponent: Fraction) -> Term:
    if exponent in (0, 1):
        return base if exponent else ONE
    if base.op == "num" and base.value and exponent.denominator == 1:
        bits = base.value.numerator.bit_length() + base.value.denominator.bit_length()
        if bits * abs(exponent) < _MAX_FOLDED_BITS:
            return num(base.value**exponent)
    return make("power", base, num(exponent))


def folded(term: Term) -> Term:
    """One node, with what its constant operands decide worked out."""
    op, args = term.op, term.args
    if op in _BUILDERS:
        return _BUILDERS[op](*args)
    if op == "bracket" and args[0] in (TRUE, FALSE):
        return ONE if args[0] is TRUE else ZERO
    if op in _COMPARISONS and args[0].op == args[1].op == "num":
        return TRUE if _COMPARISONS[op](args[0].value, args[1].value) else FALSE
    return raised(args[0], args[1].value) if op == "power" and args[1].op == "num" else term


class Expansion:
    """In `x`. Only a `positive` one has degrees that are negative or not whole."""

    def __init__(self, x: Term, positive: bool) -> None:
        self._x, self._positive = x, positive
        self._done: dict[Term, Polynomial] = {}
        self._products = 0

    def of(self, term: Term) -> Polynomial:
        if term not in self._done:
            found = self._expanded(term) if term.has(self._x) else {CONSTANT: term}
            self._done[term] = {key: value for key, value in found.items() if value is not ZERO}
        return self._done[term]

    def _expanded(self, term: Term) -> Polynomial:
        x, args = self._x, term.args
        match term.op:
            case "var":
                return {Monomial(Fraction(1)): ONE}
            case "add" | "sub":
                return _combined(_BUILDERS[term.op], self.of(args[0]), self.of(args[1]))
            case "neg":
                return _combined(minus, {}, self.of(args[0]))
            case "mul":
                return self._product(self.of(args[0]), self.of(args[1]))
            case "div" if not args[1].has(x):
                return {key: over(value, args[1]) for key, value in self.of(args[0]).items()}
            case "div" if inverse := self._power(args[1], Fraction(-1)):
                return self._product(self.of(args[0]), inverse)
            case "power" if args[1].op == "num" and (power := self._power(args[0], args[1].value)):
                return power
            case "sqrt" if root := self._power(args[0], Fraction(1, 2)):
                return root
            case "exp" if (constant := self.of(args[0]).get(CONSTANT)) is not None:
                rest = _joined({k: v for k, v in self.of(args[0]).items() if k != CONSTANT}, x)
                return {Monomial(others=(make("exp", rest),)): make("exp", constant)}
            case "if" if not args[0].has(x):
                return _combined(lambda a, b: choose(args[0], a, b), self.of(args[1]), self.of(args[2]))
            case "if":
                cases = [make("bracket", args[0]), make("bracket", opposite(args[0]))]
                return self.of(plus(times(cases[0], args[1]), times(cases[1], args[2])))
            case "bracket" if args[0].op == "and":
                return self.of(product(make("bracket", part) for part in conjuncts(args[0])))
        return {Monomial(others=(term,)): ONE}

    def _power(self, base: Term, exponent: Fraction) -> Polynomial | None:
        expanded, is_natural = self.of(base), exponent.denominator == 1 and exponent >= 0
        if len(expanded) == 1 and (is_natural or self._positive):
            [(key, coefficient)] = expanded.items()
            if not key.others:
                return {Monomial(key.degree * exponent): raised(coefficient, exponent)}
        if not is_natural:
            return None
        result = {CONSTANT: ONE}
        for _ in range(int(exponent)):
            result = self._product(result, expanded)
        return result

    def _product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        self._products += max(len(first) * len(second), 1)
        if self._products > _MAX_PRODUCTS:
            raise TooLongError
        result: Polynomial = {}
        for a, left in first.items():
            for b, right in second.items():
                brackets = [factor for factor in a.others if factor.op == "bracket"]
                if any(make("bracket", opposite(factor.args[0])) in b.others for factor in brackets):
                    continue
                others = [*a.others, *(factor for factor in b.others if factor not in brackets)]
                key = Monomial(a.degree + b.degree, tuple(sorted(others, key=lambda factor: factor.digest)))
                result[key] = plus(result.get(key, ZERO), times(left, right))
        return result


def _combined(combine: Callable[[Term, Term], Term], first: Polynomial, second: Polynomial) -> Polynomial:
    return {key: combine(first.get(key, ZERO), second.get(key, ZERO)) for key in first | second}


def _joined(polynomial: Polynomial, x: Term) -> Term:
    total = ZERO
    for key, coefficient in polynomial.items():
        total = plus(total, times(coefficient, key.term(x)))
    return total
