"""Derivatives of terms, right wherever the term is smooth: away from the edges of its brackets."""

from __future__ import annotations

from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.cases import as_choice
from pdfc.terms.terms import INF, NEG_INF, ONE, ZERO, Term, make, num, product, substitute, summed, var

# The derivative in each operand, which are a, b and c; None where there is no formula.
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
    "besseli": (None, "(besseli(a - 1, b) + besseli(a + 1, b))/2"),
    "expint": ("-exp(-a)/a",),
}


class NoDerivativeError(Exception):
    """The table has no formula for the derivative of the term that this carries."""


@cache
def _partial(op: str, position: int) -> Term | None:
    text = _PARTIALS[op][position] if op in _PARTIALS else None
    return None if text is None else parse_term(text)


def derivative(term: Term, x: Term, done: dict[Term, Term] | None = None) -> Term:
    if not term.has(x) or term is x:
        return ONE if term is x else ZERO
    done = {} if done is None else done
    if term not in done:
        done[term] = _derivative(term, x, done)
    return done[term]


def _derivative(term: Term, x: Term, done: dict[Term, Term]) -> Term:
    op, args = term.op, term.args
    if choice := as_choice(term):
        branches = [derivative(branch, x, done) for branch in choice[1:]]
        return branches[0] if branches[0] is branches[1] else make("if", choice[0], *branches)
    match op:
        case "let":
            return derivative(substitute(args[2], {args[0]: args[1]}), x, done)
        case "match":
            return make(op, *args[:2], derivative(args[2], x, done), args[3], derivative(args[4], x, done))
        case "root":
            slope = make("div", derivative(args[3], x, done), derivative(args[3], args[0]))
            return make("neg", substitute(slope, {args[0]: term}))
        case "sum" | "integral" | "total":
            return _under_integral(term, x, done)
    parts = []
    for position, arg in enumerate(args):
        if (inner := derivative(arg, x, done)) is not ZERO:
            if (outer := _partial(op, position)) is None:
                raise NoDerivativeError(term)
            values = {var(name): operand for name, operand in zip("abc", args, strict=False)}
            if op == "power" and args[1].op == "num":
                outer, values = make("mul", args[1], make("power", args[0], num(args[1].value - 1))), {}
            parts.append(product([substitute(outer, values), inner]))
    return summed(parts)


def _under_integral(term: Term, x: Term, done: dict[Term, Term]) -> Term:
    """Leibniz's rule. A jump that moves with x inside a real integral would add a term, so it is refused."""
    variable, body = term.args[0], term.args[-1]
    if not variable.type.countable and _has_moving_jump(body, variable, x):
        raise NoDerivativeError(term)
    result = term.with_args([*term.args[:-1], derivative(body, x, done)])
    if term.op == "integral":
        low, high = term.args[1:3]
        for op, bound in (("add", high), ("sub", low)):
            if bound.has(x):
                result = make(
                    op, result, product([substitute(body, {variable: bound}), derivative(bound, x, done)])
                )
        if low is not NEG_INF and high is not INF:
            result = make("mul", make("bracket", make("le", low, high)), result)
    return result


def _has_moving_jump(body: Term, variable: Term, x: Term) -> bool:
    if not body.has(variable) or not body.has(x):
        return False
    return (
        body.type.kind == "bool"
        or body.op == "floor"
        or any([_has_moving_jump(a, variable, x) for a in body.args])
    )
