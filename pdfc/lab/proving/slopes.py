"""Derivatives and continuity in one variable. Each holds at every point of the scope, or is not given."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from pdfc.lab.proving.functions import SMOOTH
from pdfc.lab.proving.logic import StuckError, compared, negation, nonzero, positive
from pdfc.lab.proving.scopes import Scope
from pdfc.numeric.build import choose, either, instance, minus, negative, over, plus, times
from pdfc.terms.terms import (
    BINDERS,
    INF,
    NEG_INF,
    ONE,
    TRUE,
    ZERO,
    Term,
    factors_of,
    make,
    product,
    substitute,
)

_T = TypeVar("_T")


def between(x: Term, low: Term, high: Term, closed: tuple[bool, bool] = (False, False)) -> list[Term]:
    pairs = zip(((low, x), (x, high)), closed, strict=True)
    return [compared("le" if shut else "lt", *pair) for pair, shut in pairs if not {INF, NEG_INF} & set(pair)]


def constant_factor(term: Term, x: Term) -> Term:
    return product(factor for factor in factors_of(term) if not factor.has(x))


def resolved(term: Term, x: Term, scope: Scope) -> Term:
    """With each choice on `x` made that is the same all over the scope."""
    if not term.has(x) or not term.uses("if", "abs") or term.op in BINDERS:
        return term
    if term.op == "if" and (verdict := scope.decide(term.args[0])) is not None:
        return resolved(term.args[1 if verdict else 2], x, scope)
    return term.with_args([resolved(arg, x, scope) for arg in term.args])


class Slopes:
    """The scope must let `x` range over an interval, which for a slope must be open.

    `require_convergent` raises unless an integral converges at every point of a scope.
    """

    def __init__(self, x: Term, require_convergent: Callable[[Term, Scope], None]) -> None:
        self._x, self._require_convergent = x, require_convergent

    def slope(self, term: Term, scope: Scope) -> Term:
        x, op, args = self._x, term.op, term.args
        if term is x or not term.has(x):
            return ONE if term is x else ZERO
        if op in ("add", "sub"):
            return (plus if op == "add" else minus)(*[self.slope(arg, scope) for arg in args])
        if op == "neg":
            return negative(self.slope(args[0], scope))
        if op == "mul":
            a, b = (self._beside(other, self.slope, arg, scope) for arg, other in (args, args[::-1]))
            return plus(times(a, args[1]), times(args[0], b))
        if op == "div":
            if args[1].has(x):
                self._need(scope, nonzero(args[1]), term, "differentiable")
            a, b = (self.slope(arg, scope) for arg in args)
            return minus(over(a, args[1]), over(over(times(args[0], b), args[1]), args[1]))
        if op == "if" and not args[0].has(x):
            a, b = (
                self.slope(args[1], scope.assume(args[0])),
                self.slope(args[2], scope.assume(negation(args[0]))),
            )
            return choose(args[0], a, b)
        if op == "power" and args[1].has(x):
            return self.slope(self._as_exponential(term, scope), scope)
        if op == "integral":
            return self._of_integral(term, scope)
        smooth, operand = SMOOTH.get(op), self._moving(term, "differentiable")
        assert smooth is not None
        inner = self.slope(operand, scope)
        # An operand whose slope is 0 everywhere stands still, so it may stand anywhere.
        is_smooth = instance(smooth.differentiable, args)
        is_smooth = is_smooth if inner.has(x) else either(is_smooth, compared("eq", inner, ZERO))
        self._need(scope, TRUE if _is_natural_power(term) else is_smooth, term, "differentiable")
        return times(instance(smooth.slope, args), inner)

    def require_continuous(self, term: Term, scope: Scope) -> None:
        x, op, args = self._x, term.op, term.args
        if term is x or not term.has(x):
            return
        if op == "mul":
            for arg, other in (args, args[::-1]):
                self._beside(other, self.require_continuous, arg, scope)
        elif op in ("add", "sub", "neg", "div"):
            if op == "div" and args[1].has(x):
                self._need(scope, nonzero(args[1]), term, "continuous")
            for arg in args:
                self.require_continuous(arg, scope)
        elif op == "if" and not args[0].has(x):
            self.require_continuous(args[1], scope.assume(args[0]))
            self.require_continuous(args[2], scope.assume(negation(args[0])))
        elif op == "power" and args[1].has(x):
            self.require_continuous(self._as_exponential(term, scope), scope)
        elif op == "integral":
            self.require_continuous(term.args[self._moving_end(term, scope)], scope)
        else:
            operand = self._moving(term, "continuous")
            self.require_continuous(operand, scope)
            if not _is_natural_power(term):
                self._need(scope, instance(SMOOTH[op].continuous, args), term, "continuous")

    def _beside(self, factor: Term, work: Callable[[Term, Scope], _T], term: Term, scope: Scope) -> _T:
        """Beside a constant factor of 0, it does not matter what a term does."""
        try:
            return work(term, scope)
        except StuckError:
            if (constant := constant_factor(factor, self._x)).op == "num":
                raise
            return work(term, scope.assume(nonzero(constant)))

    def _need(self, scope: Scope, condition: Term, term: Term, quality: str) -> None:
        if not scope.proves(condition):
            raise self._not(quality, term)

    def _not(self, quality: str, term: Term) -> StuckError:
        what = "an arbitrary function" if term.uses("apply") else f"`{term}`".replace("'", "")
        return StuckError(f"{what} is not shown to be {quality} on the range")

    def _moving(self, term: Term, quality: str) -> Term:
        smooth = SMOOTH.get(term.op)
        if smooth is None or [at for at, arg in enumerate(term.args) if arg.has(self._x)] != [smooth.moving]:
            raise self._not(quality, term)
        return term.args[smooth.moving]

    def _as_exponential(self, power: Term, scope: Scope) -> Term:
        self._need(scope, positive(power.args[0]), power, "continuous")
        return make("exp", make("mul", power.args[1], make("ln", power.args[0])))

    def _moving_end(self, integral: Term, scope: Scope) -> int:
        """An integral that converges is continuous in one of its bounds."""
        moving = [at for at in (1, 2, 3) if integral.args[at].has(self._x)]
        if moving not in ([1], [2]):
            raise self._not("continuous", integral)
        self._require_convergent(integral, scope)
        return moving[0]

    def _of_integral(self, integral: Term, scope: Scope) -> Term:
        at = self._moving_end(integral, scope)
        t, low, high, body = integral.args
        end = integral.args[at]
        if not {INF, NEG_INF} & {low, high}:
            self._need(scope, compared("lt", low, high), integral, "differentiable")
        # An end that never stands still sweeps an open interval, on which the body must be continuous.
        speed, height = self.slope(end, scope), substitute(body, {t: end})
        self.require_continuous(height, scope)
        self._need(scope, nonzero(speed) if speed.has(self._x) else TRUE, integral, "differentiable")
        return times(height, speed) if at == 2 else negative(times(height, speed))


def _is_natural_power(term: Term) -> bool:
    exponent = term.args[-1]
    return (
        term.op == "power"
        and exponent.op == "num"
        and exponent.value >= 0
        and exponent.value.denominator == 1
    )
