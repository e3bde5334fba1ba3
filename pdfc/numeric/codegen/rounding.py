"""Running error bounds, as terms beside the term whose error they bound.

In units of `EPSILON`, the error of t is at most `absolute + (relative + benign) * |t|`. The benign part is
small in any case, so it is computed only where a subtraction or a logarithm could magnify it. A formula
with no such place has no error terms at all.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from pdfc.numeric.build import absolute, choose, forms_of, minus, negative, over, plus, times, to_float
from pdfc.numeric.codegen import allowances
from pdfc.numeric.codegen.ranges import WHOLE, Range
from pdfc.terms.operators import HIGHER
from pdfc.terms.terms import INF, ONE, ZERO, Term, make, num
from pdfc.terms.types import BOOL, INT

EPSILON = Fraction(1, 2**53)
MAX_LOSS = 2**21  # roundings' worth of error that a result may have, which is 2.3e-10
SMALLEST = num(Fraction(1, 10**300))
_UNDERFLOW = num(SMALLEST.value / EPSILON)
_LEAST_EXPONENT, _FAR = num(-745), num(10**100)
_LEAST_SHARE, _FLUSHED = num(-460), num(Fraction(1, 10**180))  # where shares stop, and the error of that
_SMALL_TERMS = num(2000)  # the error of the logarithm of a special function, however near 0 that is
_STEP = 1024 * EPSILON  # of a difference quotient: far above rounding, and far below the scale of a function
_VANISHING = frozenset(
    {"exp", "erfc", "power", "gammainc", "gammaincc", "betainc", "besselk", "expint", "expi", *HIGHER}
)
_LOG_BESSEL = frozenset({"log_besseli", "log_besselk"})
_GENTLE = frozenset({"erf", "atan", "log_ndtr", "gammaln"})  # |a f'(a)| <= 2 |f(a)| + 3, for gammaln if a > 0
_MILD = frozenset({"erfc", "erfcx", "expm1", "expint", "gamma"})  # |a f'(a) / f(a)| < 2000 while f is finite


class Error(NamedTuple):
    absolute: Term = ZERO
    relative: Term = ZERO
    benign: Term = ZERO


EXACT, ROUNDED = Error(), Error(benign=ONE)


class Rounding:
    """Bounds for the output of `Guards`. Where there is a choice, they lack the `varying` variables.

    `log` is for a term in log space. `scaled` is for code that goes on past an underflow or a logarithm of
    0, where the float code gives up: -inf alone then does not make the bound infinite, but an exponent
    that has lost all its digits does. `trapping` is for code that stops at an overflow. `sharp` bounds,
    as those of scaled code are, take longer to compute.
    """

    def __init__(
        self,
        ranges: Mapping[Term, Range],
        varying: int = 0,
        log: bool = False,
        scaled: bool = False,
        trapping: bool = False,
        sharp: bool = False,
    ) -> None:
        self._sharp = sharp or scaled
        self._log, self._scaled, self._trapping = log, scaled, trapping
        self._has_log_of_zero = log and scaled
        self._ranges = ranges
        self._varying = varying
        self._done: dict[Term, Error] = {}

    def size(self, term: Term) -> Term:
        low, high = self._ranges.get(term, WHOLE)
        size = term if low >= 0 else negative(term) if high <= 0 else absolute(term)
        return (
            choose(make("lt", size, INF), size, ZERO) if self._has_log_of_zero and low == -math.inf else size
        )

    def carried(self, term: Term) -> Term:
        """The absolute error, without the benign part."""
        error = self.error(term)
        return plus(error.absolute, times(error.relative, self.size(term)))

    def whole(self, term: Term) -> Term:
        return plus(self.carried(term), times(self.error(term).benign, self.size(term)))

    def share(self, amount: Term, term: Term) -> Term:
        """`amount / |term|`, which is huge rather than undefined where the term is 0."""
        size = self.size(term)
        low, high = self._ranges.get(term, WHOLE)
        return over(amount, size if max(low, -high) > 1e-300 else make("max", size, SMALLEST))

    def error(self, term: Term) -> Error:
        if term not in self._done:
            self._done[term] = self._error(term)
        return self._done[term]

    def _error(self, term: Term) -> Error:
        op, args = term.op, term.args
        if op == "num":
            return EXACT if to_float(term.value) == term.value else ROUNDED
        if op == "pi":
            return ROUNDED
        if not args or term.type == BOOL or op in ("shift", "exponent"):
            return EXACT
        if op == "mantissa":
            return Error(times(num(1 / EPSILON), make("doubt", args[0])), ZERO, ONE)
        if op == "measured":  # an input with an error of its own
            return Error(times(num(1 / EPSILON), args[1]))
        errors = [self.error(arg) for arg in args]
        a, b = errors[0], errors[-1]
        match op:
            case "neg" | "abs":
                return a
            case "joined":
                return a._replace(absolute=plus(a.absolute, _UNDERFLOW))
            case "edge":
                return Error(self._at_edge(term))
            case "floor" if (carried := self.carried(args[0])) is not ZERO:
                harmless = times(num(MAX_LOSS), plus(ONE, self.size(args[0])))
                return Error(choose(make("lt", carried, harmless), ZERO, carried))
            case "floor":
                return EXACT
            case "add" | "sub":
                return self._sum(term, a, b)
            case "mul" | "logpow":
                return self._product(term, a, b)
            case "div":
                return self._quotient(term, a, b)
            case "if" | "within":
                b = b._replace(absolute=plus(b.absolute, self._at_edge(args[1]))) if op == "within" else b
                chosen = self._either(args[0], errors[1], b)
                return chosen._replace(absolute=plus(chosen.absolute, self._unsigned(args[0])))
            case "min" | "max":
                chosen = self._either(make("le", *(args if op == "min" else args[::-1])), a, b)
                if (doubt := plus(a.absolute, b.absolute)) is ZERO:
                    return chosen
                # Rounding may have chosen the wrong one, as in max(0, 1 - abs(z - 1)) at z = 1e-20.
                gap = absolute(minus(*args))
                # A logarithm that is -inf through cancellation is no further away than its huge error.
                gap = make("min", gap, _FAR) if self._has_log_of_zero else gap
                is_tie = make("le", gap, times(num(EPSILON), doubt))
                return chosen._replace(absolute=choose(is_tie, doubt, chosen.absolute))
            case "exp":
                return self._exponential(args[0], a)
            case "ln" | "logabs":
                return Error(plus(self._relative(args[0]), a.benign), ZERO, ONE)
            case "log1p" if self._ranges.get(args[0], WHOLE).low >= 0:
                return Error(over(self.carried(args[0]), plus(ONE, args[0])), ZERO, plus(a.benign, ONE))
            case "log1p":
                return Error(self.share(self.whole(args[0]), plus(ONE, args[0])), ZERO, ONE)
            case "sqrt":
                return Error(self.share(a.absolute, term), a.relative, plus(a.benign, ONE))
            case "sin" | "cos":
                return Error(self.whole(args[0]), ZERO, ONE)
            case "tan":
                return Error(times(self.whole(args[0]), plus(ONE, times(term, term))), ZERO, ONE)
            case "tanh":
                return Error(self.carried(args[0]), ZERO, plus(a.benign, num(4)))
            case "power":
                return self._power(term, a, b)
            case "logaddexp":
                return self._log_sum(term, a, b)
            case "share":
                return self._share(term)
            case "mills" | "mills_excess":
                return self._mills(term)
            case "log_rising":
                return self._rising(term)
        return self._higher(term) if op in HIGHER else self._special(term, errors)

    def _higher(self, term: Term) -> Error:
        """A hypergeometric function is tried again only once for all its parameters. The upper ones move up
        and the lower one down, so that the errors of their differences add up, as do their effects."""
        op, errors = term.op, [self.whole(arg) for arg in term.args]
        last = len(errors) - 1
        moves = [{at: errors[at]} for at in range(last + 1)]
        if "hyp" in op:
            moves[:last] = [{at: errors[at] if at < last - 1 else negative(errors[at]) for at in range(last)}]
        total = ZERO
        for move in moves:
            total = plus(total, self._shifted(term, move))
        if op.startswith("slope"):
            allowed, least = allowances.of_slope(term)
            return Error(plus(total, times(allowed, least)), allowed, ONE)
        if op.startswith("log_"):
            return Error(plus(total, allowances.of_logarithm(term)), ZERO, num(16))
        logarithm = absolute(make("ln", make("max", self.size(term), SMALLEST)))
        return Error(
            plus(total, _UNDERFLOW), plus(allowances.of_logarithm(term), times(num(16), logarithm)), ONE
        )

    def _rising(self, term: Term) -> Error:
        a, b = term.args
        slope = plus(ONE, absolute(make("ln", make("max", plus(a, b), SMALLEST))))
        of_operands = plus(times(self.share(self.whole(a), a), plus(ONE, b)), times(self.whole(b), slope))
        return Error(plus(of_operands, _SMALL_TERMS), ZERO, num(4))

    def _share(self, term: Term) -> Error:
        """Its slope is at most `exp(-|a - b|)`, wherever within their errors the operands are."""
        a, b = term.args
        doubt = plus(self.whole(a), self.whole(b))
        reach = minus(times(num(EPSILON), doubt), absolute(minus(a, b)))
        slope = make("exp", make("min", make("max", reach, _LEAST_SHARE), ZERO))
        return Error(plus(times(slope, doubt), _FLUSHED), ZERO, num(4))

    def _mills(self, term: Term) -> Error:
        """On its small side, each loses up to 2000 roundings of its own."""
        return Error(plus(self._moved(term, 0, self.whole(term.args[0])), _FLUSHED), ZERO, num(2000))

    def _exponential(self, exponent: Term, a: Error) -> Error:
        error = Error(
            self._lost(exponent), self.carried(exponent), plus(times(a.benign, self.size(exponent)), ONE)
        )
        if self._trapping or not exponent.uses("exp"):
            return error
        # In exp(-exp(800)) the operand and its error overflow, and the result is 0 all the same.
        return self._either(make("lt", exponent, negative(_FAR)), EXACT, error)

    def _lost(self, exponent: Term) -> Term:
        """Infinite where cancellation leaves it open whether an exponential matters."""
        if not self._scaled or self.error(exponent).absolute is ZERO:
            return ZERO
        doubt = times(num(EPSILON), self.error(exponent).absolute)
        matters = make("lt", _LEAST_EXPONENT, plus(exponent, doubt))
        return choose(make("and", make("lt", ONE, doubt), matters), INF, ZERO)

    def _relative(self, term: Term) -> Term:
        error = self.error(term)
        return plus(self.share(error.absolute, term), error.relative)

    def _either(self, condition: Term, a: Error, b: Error) -> Error:
        return Error(
            *[
                num(max(p.value, q.value)) if p.op == "num" == q.op and at else choose(condition, p, q)
                for at, (p, q) in enumerate(zip(a, b, strict=True))
            ]
        )

    def _unsigned(self, condition: Term) -> Term:
        """Infinite where the sign that decides between adding and subtracting in log space has cancelled."""
        if not self._log or condition.op != "le" or condition.args[0] is not ZERO:
            return ZERO
        doubt = self.error(sign := condition.args[1]).absolute
        # A single float underflows to 0 without a flag.
        may_underflow = not self._scaled and sign.uses(*_VANISHING)
        if doubt is ZERO and not may_underflow:
            return ZERO
        is_sure = make("lt" if may_underflow else "le", times(num(EPSILON), doubt), absolute(sign))
        return choose(is_sure, ZERO, INF)

    def _at_edge(self, operation: Term) -> Term:
        """Infinite where an operand may be outside the domain only through rounding."""
        if operation.op == "logpow":  # the logarithm of something that may only seem to be 0
            return self.error(operation.args[0]).absolute
        result = ZERO
        for arg in operation.args[-1:] if operation.op == "div" else operation.args:
            if operation.op in ("edge", "gamma", "gammaln", "digamma"):  # these have poles at many ints
                distance, doubt = minus(arg, make("floor", arg)), self.whole(arg)
            elif operation.op == "erfinv":
                distance, doubt = absolute(minus(absolute(arg), ONE)), self.whole(arg)
            else:
                distance, doubt = absolute(arg), self.error(arg).absolute
            if doubt is not ZERO:
                result = choose(make("le", times(num(EPSILON), doubt), distance), result, INF)
        return result

    def _sum(self, term: Term, a: Error, b: Error) -> Error:
        if a == b == EXACT:
            return EXACT if term.type == INT else ROUNDED
        x, y = term.args
        carried = plus(self.carried(x), self.carried(y))
        first, second = self._ranges.get(x, WHOLE), self._ranges.get(y, WHOLE)
        second = second if term.op == "add" else second.negated()
        cancels = not (min(first.low, second.low) >= 0 or max(first.high, second.high) <= 0)
        if a.benign.op != "num" or b.benign.op != "num":
            spread = plus(times(a.benign, self.size(x)), times(b.benign, self.size(y)))
            if cancels:
                return Error(plus(carried, spread), ZERO, ONE)
            return Error(carried, ZERO, plus(self.share(spread, term), ONE))
        if not cancels:
            return Error(carried, ZERO, num(max(a.benign.value, b.benign.value) + 1))
        # |y| <= |x| + |x + y|, so the size of either operand will do: take the one that costs less.
        if self._price(x) > self._price(y):
            x, a, b = y, b, a
        return Error(plus(carried, times(plus(a.benign, b.benign), self.size(x))), ZERO, plus(b.benign, ONE))

    def _price(self, term: Term) -> tuple[bool, bool, bool]:
        return bool(term.mask & self._varying), bool(term.mask), self.size(term).op == "abs"

    def _product(self, term: Term, a: Error, b: Error) -> Error:
        x, y = term.args
        if a == b == EXACT and (_is_exact_factor(x) or _is_exact_factor(y)):
            return EXACT
        total = plus(times(a.absolute, self.size(y)), times(b.absolute, self.size(x)))
        if _can_vanish(x, a) and _can_vanish(y, b):  # both may have cancelled to 0
            total = plus(total, times(times(num(EPSILON), a.absolute), b.absolute))
        return Error(total, plus(a.relative, b.relative), plus(plus(a.benign, b.benign), ONE))

    def _quotient(self, term: Term, a: Error, b: Error) -> Error:
        y = term.args[1]
        if a == b == EXACT and _is_exact_factor(y):
            return EXACT
        relative = plus(a.relative, self._relative(y))
        return Error(over(a.absolute, self.size(y)), relative, plus(plus(a.benign, b.benign), ONE))

    def _power(self, term: Term, a: Error, b: Error) -> Error:
        x, p = term.args
        if p.op == "num" and 1 <= p.value <= 64 and b == EXACT:
            # The base may have cancelled to 0.
            size = plus(self.size(x), times(num(EPSILON), a.absolute) if _can_vanish(x, a) else ZERO)
            slope = size if p.value == 2 else make("power", size, minus(p, ONE))
            return Error(
                times(times(p, a.absolute), slope), times(p, a.relative), plus(times(p, a.benign), ONE)
            )
        logarithm = absolute(make("ln", make("max", self.size(x), SMALLEST)))
        relative = plus(times(self.size(p), self._relative(x)), times(self.carried(p), logarithm))
        inherited = times(self.size(p), a.benign)
        benign = plus(times(times(b.benign, self.size(p)), logarithm), ONE)
        hidden = self._of_lost_base(term, a) if _can_vanish(x, a) else ZERO
        if p.op == "num" and abs(p.value) <= 64:
            return Error(hidden, relative, plus(benign, inherited))
        return Error(hidden, plus(relative, inherited), benign)

    def _of_lost_base(self, term: Term, a: Error) -> Term:
        """No relative error shows that `(1 - exp(-1e-20))^0.001` is 0.95, and not 0."""
        x, p = term.args
        doubt = times(num(EPSILON), a.absolute)
        size = times(num(1 / EPSILON), make("power", doubt, p)) if p.op == "num" and p.value > 0 else INF
        return choose(make("lt", self.size(x), doubt), size, ZERO)

    def _log_sum(self, term: Term, a: Error, b: Error) -> Error:
        # The weights of the two sides sum to 1, and |side| * weight <= |sum| + 1.
        benign = make("max", a.benign, b.benign)
        if a.benign.op == "num" == b.benign.op:
            benign = num(max(a.benign.value, b.benign.value))
        carried = plus(self._unless_dwarfed(*term.args), self._unless_dwarfed(*term.args[::-1]))
        return Error(plus(carried, plus(benign, ONE)), ZERO, plus(benign, ONE))

    def _unless_dwarfed(self, side: Term, other: Term) -> Term:
        error = self.carried(side)
        if not self._sharp or error is ZERO:
            return error
        # A side that is -inf through cancellation is no further down than the logarithm of the least float.
        reach = plus(
            choose(make("lt", negative(INF), side), side, _LEAST_EXPONENT), times(num(EPSILON), error)
        )
        return choose(make("lt", plus(reach, num(100)), other), ZERO, error)

    def _special(self, term: Term, errors: list[Error]) -> Error:
        """Any other function is tried again with each operand moved by its error."""
        op, args = term.op, term.args
        tame = op not in ("gamma", "gammaln") or self._ranges.get(args[0], WHOLE).low > 0
        total, benign = ZERO, num(8 if op in _GENTLE | _MILD | _LOG_BESSEL else 200)
        if op in _LOG_BESSEL:  # a difference of terms as large as the operands
            total = plus(times(num(4), plus(*map(self.size, args))), _SMALL_TERMS)
        if op in ("expi", "log_expi"):  # beside its zero, and where SciPy changes its method
            total = self._moved(term, 0, times(num(16), self.size(args[0])))
        for at, arg in enumerate(args):
            if op in _GENTLE and tame:
                benign = plus(benign, times(num(2), errors[at].benign))
                total = ZERO if op in ("erf", "atan") else times(num(3), errors[at].benign)
                total = plus(total, self._moved(term, at, self.carried(arg)))
            elif op in _MILD and tame:
                inherited = self._moved(term, at, times(errors[at].benign, self.size(arg)))
                benign = plus(benign, self.share(inherited, term))
                total = self._moved(term, at, self.carried(arg))
            else:
                total = plus(total, self._moved(term, at, self.whole(arg)))
        forms = forms_of(op)
        if forms and (forms.log or forms.values == "positive"):
            # SciPy underflows and overflows without raising a flag.
            overflow = choose(make("lt", self.size(term), INF), ZERO, INF)
            return Error(plus(total, _UNDERFLOW), overflow, benign)
        return Error(total, ZERO, benign)

    def _moved(self, term: Term, at: int, error: Term) -> Term:
        return self._shifted(term, {at: error})

    def _shifted(self, term: Term, errors: Mapping[int, Term]) -> Term:
        args = [plus(arg, times(num(_STEP), errors.get(at, ZERO))) for at, arg in enumerate(term.args)]
        if (moved := term.with_args(args)) is term:
            return ZERO
        return times(num(1 / _STEP), absolute(make("sub", moved, term)))


def _can_vanish(term: Term, error: Error) -> bool:
    """Whether rounding can make it 0. Where `z - 0.1` is 0, z stands for 0.1."""
    return bool(error.absolute.mask) or (error.absolute is not ZERO and term.size > 3)


def _is_exact_factor(factor: Term) -> bool:
    """Whether it is a power of 2, or a choice between two such."""
    choices = factor.args[1:] if factor.op == "if" else (factor,)
    return all(c.op == "num" and abs(math.frexp(to_float(c.value))[0]) in (0, 0.5) for c in choices)
