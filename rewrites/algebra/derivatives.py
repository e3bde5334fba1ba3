"""Derivatives of terms, right wherever the term is smooth: away from the edges of its brackets."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.cases import as_choice
from pdfc.terms.operators import OPERANDS, OPERATORS
from pdfc.terms.terms import (
    DATA,
    INF,
    NEG_INF,
    ONE,
    ZERO,
    Term,
    fresh,
    make,
    num,
    product,
    substitute,
    summed,
    var,
)
from pdfc.terms.types import INT, REAL, Type, array_of, pair_of

_IN_THE_ORDER = "besseli({0}, b)*(ln(b/2) - digamma({0} + 1) + slope1_hyp0f1({0} + 1, b^2/4))"
# The derivative in each operand, which are a to d; None where there is no formula.
_PARTIALS: dict[str, tuple[str | None, ...]] = {
    "add": ("1", "1"),
    "sub": ("1", "-1"),
    "neg": ("-1",),
    "mul": ("b", "a"),
    "div": ("1/b", "-a/b^2"),
    "power": ("b*a^(b - 1)", "a^b*ln(a)"),
    "exp": ("exp(a)",),
    "ln": ("1/a",),
    "sqrt": ("1/(2*sqrt(a))",),
    "floor": ("0",),
    "fact": ("[a >= 0]*fact(a)*digamma(a + 1)",),
    "erf": ("2*exp(-a^2)/sqrt(pi)",),
    "erfc": ("-2*exp(-a^2)/sqrt(pi)",),
    "atan": ("1/(1 + a^2)",),
    "asin": ("1/sqrt(1 - a^2)",),
    "acos": ("-1/sqrt(1 - a^2)",),
    "atan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + tan(a)^2",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1/cosh(a)^2",),
    "round": ("0",),
    "erfinv": ("[-1 < a < 1]*sqrt(pi)*exp(erfinv(a)^2)/2",),
    "gamma": ("gamma(a)*digamma(a)",),
    "binom": (
        "binom(a, b)*(digamma(a + 1) - digamma(a - b + 1))",
        "binom(a, b)*(digamma(a - b + 1) - digamma(b + 1))",
    ),
    "gammainc": (
        "integral(t, 0, b, t^(a - 1)*exp(-t)*(ln(t) - digamma(a)))/gamma(a)",
        "b^(a - 1)*exp(-b)/gamma(a)",
    ),
    "gammaincc": (
        "integral(t, b, inf, t^(a - 1)*exp(-t)*(ln(t) - digamma(a)))/gamma(a)",
        "-b^(a - 1)*exp(-b)/gamma(a)",
    ),
    "betainc": (
        "integral(t, 0, c, t^(a - 1)*(1 - t)^(b - 1)*(ln(t) + digamma(a + b) - digamma(a)))"
        "*gamma(a + b)/(gamma(a)*gamma(b))",
        "integral(t, 0, c, t^(a - 1)*(1 - t)^(b - 1)*(ln(1 - t) + digamma(a + b) - digamma(b)))"
        "*gamma(a + b)/(gamma(a)*gamma(b))",
        "c^(a - 1)*(1 - c)^(b - 1)*gamma(a + b)/(gamma(a)*gamma(b))",
    ),
    "besselk": (
        "integral(t, 0, inf, ln(t)*t^(a - 1)*exp(-b*(t + 1/t)/2))/2",
        "-(besselk(a - 1, b) + besselk(a + 1, b))/2",
    ),
    "besseli": (
        f"if a < 0 and floor(a) == a then -{_IN_THE_ORDER.format('(-a)')} - 2*(-1)^a*besselk(a, b) "
        f"else {_IN_THE_ORDER.format('a')}",
        "(besseli(a - 1, b) + besseli(a + 1, b))/2",
    ),
    "expint": ("-exp(-a)/a",),
    "expi": ("exp(a)/a",),
    "hyp0f1": (None, "hyp0f1(a + 1, b)/a"),
    "hyp1f1": (None, None, "a*hyp1f1(a + 1, b + 1, c)/b"),
    "hyp2f1": (None, None, None, "a*b*hyp2f1(a + 1, b + 1, c + 1, d)/c"),
    "hyp1f2": (*[None] * 3, "a*hyp1f2(a + 1, b + 1, c + 1, d)/(b*c)"),
    "hyp2f2": (*[None] * 4, "a*b*hyp2f2(a + 1, b + 1, c + 1, d + 1, e)/(c*d)"),
    "hyp3f2": (*[None] * 5, "a*b*c*hyp3f2(a + 1, b + 1, c + 1, d + 1, e + 1, f)/(d*e)"),
    "hyperu": (None, None, "-a*hyperu(a + 1, b + 1, c)"),
    "owens_t": (
        "-exp(-a^2/2)*erf(a*b/sqrt(2))/sqrt(8*pi)",
        "exp(-a^2*(1 + b^2)/2)/(2*pi*(1 + b^2))",
    ),
}
# The derivative of the logarithm in any operand. They count from 1.
SLOPES = {
    "hyp0f1": "slope{}_hyp0f1(a, b)",
    "hyp1f1": "slope{}_hyp1f1(a, b, c)",
    "hyp2f1": "slope{}_hyp2f1c(a, b, c, 1 - d)",
    "hyp2f1c": "slope{}_hyp2f1c(a, b, c, d)",
    "hyp1f2": "slope{}_hyp1f2(a, b, c, d)",
    "hyp2f2": "slope{}_hyp2f2(a, b, c, d, e)",
    "hyp3f2": "slope{}_hyp3f2(a, b, c, d, e, f)",
    "hyperu": "slope{}_hyperu(a, b, c)",
    "voigt": "slope{}_voigt(a, b, c)",
    "irwinhall": "slope{}_irwinhall(a, b)",
}


class NoDerivativeError(Exception):
    """The table has no formula for the derivative of the term that this carries."""


_parsed = cache(parse_term)


def _instance(formula: str, term: Term) -> Term:
    operands = {var(name): operand for name, operand in zip(OPERANDS, term.args, strict=False)}
    return substitute(_parsed(formula), operands)


def _slope(term: Term, position: int) -> Term:
    formula = SLOPES[term.op].format(position + 1)
    if formula.partition("(")[0] not in OPERATORS:
        return make("div", _partial(term, position), term)
    slope = _instance(formula, term)
    return make("neg", slope) if term.op == "hyp2f1" and position == 3 else slope


def _partial(term: Term, position: int) -> Term:
    if term.op == "power" and term.args[1].op == "num":
        return make("mul", term.args[1], make("power", term.args[0], num(term.args[1].value - 1)))
    if term.op in _PARTIALS and (formula := _PARTIALS[term.op][position]):
        return _instance(formula, term)
    if term.op not in SLOPES:
        raise NoDerivativeError(term)
    return make("mul", term, _slope(term, position))


def derivative(term: Term, x: Term) -> Term:
    return Tangents({x: ONE}).of(term)


class Tangents:
    """Forward differentiation, given the derivative of each variable that moves.

    That of a pair is a pair and that of an array an array, which may be too short where the rest is 0.
    """

    def __init__(self, given: Mapping[Term, Term]) -> None:
        self.moving = sum(x.mask for x in given)
        self._given = given
        self._done = dict(given)

    def of(self, term: Term) -> Term:
        if not term.mask & self.moving or (term.type.countable and term.ops & DATA):
            return _zero(term.type)
        if term not in self._done:
            self._done[term] = self._derivative(term)
        return self._done[term]

    def _under(self, binder: Term) -> Term:
        """The derivative of its body, in which its own variable stands still."""
        x, body = binder.args[0], binder.args[-1]
        if x not in self._given:
            return self.of(body)
        return Tangents({y: slope for y, slope in self._given.items() if y is not x}).of(body)

    def _derivative(self, term: Term) -> Term:
        op, args = term.op, term.args
        if choice := as_choice(term):
            branches = [self.of(branch) for branch in choice[1:]]
            return branches[0] if branches[0] is branches[1] else make("if", choice[0], *branches)
        match op:
            case "let":
                return self.of(substitute(args[2], {args[0]: args[1]}))
            case "match":
                return make(op, *args[:2], self.of(args[2]), args[3], self.of(args[4]))
            case "root":
                slope = make("div", self._under(term), derivative(args[3], args[0]))
                return make("neg", substitute(slope, {args[0]: term}))
            case "sum" | "integral" | "total":
                return self._of_integral(term)
            case "pair" | "fst" | "snd":
                return term.with_args([self.of(arg) for arg in args])
            case "tally" | "mean" | "array":
                return term.with_args([*args[:-1], self._under(term)])
            case "index":
                return self._of_element(*args)
            case "product":
                return self._of_product(term)
            case "maximum":
                return self._of_maximum(term)
            case "loop":
                return self._of_loop(term)
            case "iterate":
                raise NoDerivativeError(term)
        return summed(
            product([_partial(term, position), inner])
            for position, arg in enumerate(args)
            if (inner := self.of(arg)) is not ZERO
        )

    def of_logarithm(self, term: Term) -> Term:
        """For a function of `SLOPES`, which then is not divided by itself."""
        return summed(
            product([_slope(term, position), inner])
            for position, arg in enumerate(term.args)
            if (inner := self.of(arg)) is not ZERO
        )

    def _of_integral(self, term: Term) -> Term:
        """Leibniz's rule. A jump that moves inside a real integral would add a term, so it is refused."""
        variable, body = term.args[0], term.args[-1]
        if not variable.type.countable and _has_moving_jump(body, variable, self.moving):
            raise NoDerivativeError(term)
        result = term.with_args([*term.args[:-1], self._under(term)])
        if term.op == "integral":
            low, high = term.args[1:3]
            for op, bound in (("add", high), ("sub", low)):
                if bound.mask & self.moving:
                    result = make(op, result, product([substitute(body, {variable: bound}), self.of(bound)]))
            if low is not NEG_INF and high is not INF:
                result = make("mul", make("bracket", make("le", low, high)), result)
        return result

    def _of_element(self, array: Term, at: Term) -> Term:
        slopes = self.of(array)
        if array not in self._given or slopes.op != "array" or slopes.args[2].op == "array":
            return make("index", slopes, at)
        # Written in, the bracket of a unit vector lets a sum skip the readings that it rules out.
        i, count, body = slopes.args
        return make("mul", make("bracket", make("le_lt", ZERO, at, count)), substitute(body, {i: at}))

    def _of_product(self, term: Term) -> Term:
        """The product times the sum of `f'/f`; but if one factor is 0, the others times its slope."""
        i, low, high, f = term.args
        slope, is_zero = self._under(term), make("eq", f, ZERO)

        def tally(body: Term) -> Term:
            return make("tally", i, low, high, body)

        zeros = tally(make("bracket", is_zero))
        of_zero = make(
            "mul", make("bracket", make("eq", zeros, ONE)), tally(make("if", is_zero, slope, ZERO))
        )
        share = make("if", make("eq", zeros, ZERO), tally(make("div", slope, f)), of_zero)
        return make("mul", make("product", i, low, high, make("if", is_zero, ONE, f)), share)

    def _of_maximum(self, term: Term) -> Term:
        """The mean slope of the largest terms. They are compared as stored, so that one is sure to match."""
        i, low, high, f = term.args
        values = make(
            "array", i, make("add", make("sub", high, low), ONE), substitute(f, {i: make("add", low, i)})
        )
        stored = make("index", values, make("sub", i, low))
        is_largest = make("bracket", make("le", make("maximum", i, low, high, stored), stored))
        slopes = make("tally", i, low, high, make("mul", is_largest, self._under(term)))
        return make("div", slopes, make("tally", i, low, high, is_largest))

    def _of_loop(self, term: Term) -> Term:
        """A loop whose state is the pair of the old one and its derivative."""
        s, i, start, count, body = term.args
        type_ = _tangent_type(s.type)
        slope = fresh("slope", type_, term, body, *self._given.values())
        inner = Tangents({x: given for x, given in self._given.items() if x is not i} | {s: slope})
        both = fresh("state", pair_of(s.type, type_), term, body, slope, *self._given.values())
        turn = substitute(
            make("pair", body, inner.of(body)), {s: make("fst", both), slope: make("snd", both)}
        )
        return make("snd", make("loop", both, i, make("pair", start, self.of(start)), count, turn))


def _tangent_type(type_: Type) -> Type:
    if type_.kind == "pair":
        return pair_of(*map(_tangent_type, type_.parts))
    return array_of(_tangent_type(type_.element)) if type_.element else REAL


def _zero(type_: Type) -> Term:
    if type_.kind == "pair":
        return make("pair", *map(_zero, type_.parts))
    return make("array", var("i", INT), ZERO, _zero(type_.element)) if type_.element else ZERO


def _has_moving_jump(body: Term, variable: Term, moving: int) -> bool:
    if not body.has(variable) or not body.mask & moving:
        return False
    return (
        body.type.kind == "bool"
        or body.op == "floor"
        or any([_has_moving_jump(a, variable, moving) for a in body.args])
    )
