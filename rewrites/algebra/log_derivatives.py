"""Derivatives of terms in log space. They are ratios and shares, so nothing large has to cancel in them."""

from __future__ import annotations

from functools import cache

from pdfc.frontend.reading import parse_term
from pdfc.rewrites.algebra.derivatives import SLOPES, NoDerivativeError, Tangents
from pdfc.terms.operators import LOGARITHMIC, OPERANDS, OPERATORS
from pdfc.terms.terms import FALSE, ONE, ZERO, Term, make, num, product, substitute, summed, var

# The operands are a, b and c, and their derivatives da, db and dc.
_OF_SUM = "share(a, b)*da + share(b, a)*db"
_OF_DIFFERENCE = (
    "if min(a, b) > logabs(0) then (if a > b then da else db) + (if a > b then db - da else da - db)"
    "*exp(-abs(a - b))/expm1(-abs(a - b)) else if a > b then da else db"
)
_SLOPES = {
    "logpow": "b*da + db*(if a > logabs(0) then a else 0)",
    "log1p": "da/(1 + a)",
    "expm1": "exp(a)*da",
    "erfcx": "-sqrt(2)*mills_excess(-sqrt(2)*a)*erfcx(a)*da",
    "gammaln": "digamma(a)*da",
    # The difference of the digammas cancels at a large a. Their series is then right to the last digit.
    "log_rising": "(if a > 10000 then log1p(b/a) + b/(a + b)/a*(1/2 + (1/a + 1/(a + b))/12) "
    "else digamma(a + b) - digamma(a))*da + digamma(a + b)*db",
    "log_ndtr": "mills(a)*da",
    "logaddexp": _OF_SUM,
    "logdiffexp": _OF_DIFFERENCE,
    "logcombine": f"if c >= 0 then {_OF_SUM} else {_OF_DIFFERENCE}",
}
# Of the logarithm of a function, in its last operand.
_RELATIVE_SLOPES = {
    "gamma": "digamma(a)*da",
    "erfc": "-sqrt(2)*mills(-sqrt(2)*a)*da",
    "erfcx": "-sqrt(2)*mills_excess(-sqrt(2)*a)*da",
    "expint": "-da/(a*hyperu(1, 1, a))",
    "besseli": "(a/b + besseli(a + 1, b)/besseli(a, b))*db",
    "besselk": "-(abs(a)/b + besselk(abs(a) - 1, b)/besselk(a, b))*db",
}
_SUMS = ("logaddexp", "logdiffexp", "logcombine")
_parsed = cache(parse_term)


class LogTangents(Tangents):
    """The slope of a sum leaves out a part that is -inf. See `vanishing` for where that is not right."""

    def of_logarithm(self, term: Term) -> Term:
        """The derivative of `logabs(term)`, taken factor by factor."""
        if not term.mask & self.moving or term.op == "bracket":
            return ZERO
        a, b = (term.args[0], term.args[-1]) if term.args else (term, term)
        match term.op:
            case "mul":
                return _sum(self.of_logarithm(a), self.of_logarithm(b))
            case "div":
                return _sum(self.of_logarithm(a), _times(num(-1), self.of_logarithm(b)))
            case "neg" | "abs":
                return self.of_logarithm(a)
            case "sqrt":
                return _times(make("div", ONE, num(2)), self.of_logarithm(a))
            case "exp":
                return self.of(a)
            case "power":
                return _sum(_times(b, self.of_logarithm(a)), _times(self.of(b), make("ln", make("abs", a))))
            case "if":
                return make("if", a, *[self.of_logarithm(branch) for branch in term.args[1:]])
            case "let":
                return self.of_logarithm(substitute(b, {a: term.args[1]}))
            case "product" if not a.mask & self.moving:
                return make("tally", *term.args[:3], self.of_logarithm(b))
        if term.op in SLOPES:
            return super().of_logarithm(term)
        if term.op in _RELATIVE_SLOPES and not any(arg.mask & self.moving for arg in term.args[:-1]):
            return self._instance(_RELATIVE_SLOPES[term.op], term)
        return ZERO if (slope := self.of(term)) is ZERO else make("div", slope, term)

    def _derivative(self, term: Term) -> Term:
        op, args = term.op, term.args
        if op not in LOGARITHMIC:
            return super()._derivative(term)
        forms = OPERATORS[op].forms
        if op == "logbracket":
            return ZERO
        if op == "logabs":
            return self.of_logarithm(args[0])
        if op == "xlogy":
            return self.of_logarithm(make("power", args[1], args[0]))
        if op in _SLOPES:
            return self._instance(_SLOPES[op], term)
        if forms and forms.means:
            return self.of(
                substitute(_parsed(forms.means), dict(zip(map(var, OPERANDS), args, strict=False)))
            )
        if op.startswith("log_") and op[4:] in OPERATORS:
            return self.of_logarithm(make(op[4:], *args))
        raise NoDerivativeError(term)

    def _instance(self, formula: str, term: Term) -> Term:
        pattern, values = _parsed(formula), {}
        for name, arg in zip("abc", term.args, strict=False):
            values[var(name)] = arg
            if pattern.has(slope := var(f"d{name}")):
                values[slope] = self.of(arg)
        return _filled(pattern, values)


def _filled(pattern: Term, values: dict[Term, Term]) -> Term:
    """Without the parts that a slope of 0 multiplies."""
    args = [_filled(arg, values) for arg in pattern.args]
    if pattern.op in ("mul", "add"):
        return (_times if pattern.op == "mul" else _sum)(*args)
    return values.get(pattern) or pattern.with_args(args)


def _times(a: Term, b: Term) -> Term:
    return ZERO if ZERO in (a, b) else product([part for part in (a, b) if part is not ONE])


def _sum(a: Term, b: Term) -> Term:
    return summed([part for part in (a, b) if part is not ZERO])


def vanishing(logarithm: Term, moving: int) -> Term:
    """The condition that a part of a sum has a factor that is 0 and moves, as a weight of 0 in a mixture is.

    Its logarithm is then -inf, which does not show its slope.
    """

    @cache
    def within(term: Term, is_part: bool) -> Term:
        op, args = term.op, term.args
        if (
            not term.mask & moving
            or not term.uses(*(LOGARITHMIC if is_part else _SUMS))
            or op == "logbracket"
        ):
            return FALSE
        if op == "let":
            return within(substitute(args[2], {args[0]: args[1]}), is_part)
        if op == "tally":
            inner = within(args[-1], is_part)
            return inner if inner is FALSE else make("not", make("all", *args[:3], make("not", inner)))
        found = [within(arg, is_part or op in _SUMS) for arg in args]
        found += [make("eq", *sides) for sides in _zeros(term) if is_part and term.mask & moving]
        result = FALSE
        for condition in dict.fromkeys(found):
            result = (
                condition
                if result is FALSE
                else result
                if condition is FALSE
                else make("or", result, condition)
            )
        return result

    return within(logarithm, False)


def _zeros(term: Term) -> list[tuple[Term, Term]]:
    """Pairs that are equal where this logarithm is -inf though its operands are not."""
    a, b = term.args[0], term.args[-1]
    if term.op == "logabs" and a.op == "expm1":
        return [(a.args[0], ZERO)]
    if term.op in ("logabs", "xlogy", "log_besseli"):
        return [] if b.op == "erfcx" else [(b, ZERO)]
    if term.op == "log1p":
        return [(a, num(-1))]
    return [(a, term.args[1])] if term.op in ("log_erf_diff", "logdiffexp", "logcombine") else []
