"""Limits and convergence at the ends of a range.

Growth is measured in t, which tends to infinity. It is abs(x) at an infinite end, and 1/distance at a finite one.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from pdfc.lab.proving.cases import shows, split
from pdfc.lab.proving.functions import SMOOTH
from pdfc.lab.proving.logic import StuckError, compared, negation, nonzero, positive, whole
from pdfc.lab.proving.scopes import Scope
from pdfc.lab.proving.slopes import Slopes, between, constant_factor, resolved
from pdfc.numeric.build import MINUS_ONE, both, choose, instance, minus, negative, over, plus, times
from pdfc.terms.terms import INF, NEG_INF, ONE, TRUE, ZERO, Term, fresh, make, num, substitute
from pdfc.terms.types import REAL

# (c, k) says that a term is (c + o(1))*t^k. The number c may be 0.
Leading = tuple[Term, Term]
# (e, k) is exp(e)*t^k. A term is bounded by a list if, for any p > 0, it is O(t^p) times their sum.
Bound = tuple[Term, Term]

_DEEPEST_SPLIT, _DEEPEST_SLOPE = 3, 3
_HALF = num(Fraction(1, 2))


class Range:
    """The variable `x` between two bounds that do not cross. It is whole if the range is `discrete`."""

    def __init__(self, x: Term, low: Term, high: Term, scope: Scope, discrete: bool = False) -> None:
        self.x, self.ends, self.scope, self.discrete = x, (low, high), scope, discrete
        self.slopes = Slopes(x, require_convergent)
        self.inside = scope.assume(
            *between(x, low, high, (discrete, discrete)), whole(x) if discrete else TRUE
        )

    @classmethod
    def of(cls, term: Term, scope: Scope, *avoid: Term) -> tuple[Range, Term]:
        """That of an integral or a sum, where it is not empty, and the body in its variable."""
        bound, low, high, body = term.args
        x = fresh("t", REAL, term, *avoid, *scope.assumed)
        discrete = term.op != "integral"
        if not {INF, NEG_INF} & {low, high}:
            scope = scope.assume(compared("le" if discrete else "lt", low, high))
        range_ = cls(x, low, high, scope, discrete)
        return range_, resolved(substitute(body, {bound: x}), x, range_.inside)

    def limit(self, term: Term, side: int) -> Term:
        """`side` is 0 for the lower end and 1 for the upper."""
        return self._by_cases(side, lambda end: end.limit(term), _DEEPEST_SPLIT)

    def require_integrable(self, term: Term, side: int) -> None:
        self._by_cases(side, lambda end: end.integrable(term), _DEEPEST_SPLIT)

    def _by_cases(self, side: int, attempt: Callable[[End], Term], depth: int) -> Term:
        end = End(self, side)
        try:
            return attempt(end)
        except StuckError:
            doubt = next((d for d in end.doubts if self.scope.decide(d) is None), None) if depth else None
            if doubt is None:
                raise
        ranges = [Range(self.x, *self.ends, case, self.discrete) for case in split(self.scope, doubt)]
        return choose(doubt, *[each._by_cases(side, attempt, depth - 1) for each in ranges])


def require_convergent(term: Term, scope: Scope) -> None:
    """Of every integral and series in a term, where its value counts: not in the other branch, nor beside a 0."""
    op, args = term.op, term.args
    if not term.integrals:
        return
    if op in ("integral", "sum"):
        range_, body = Range.of(term, scope)
        require_regular(term, range_, body)
        for side, end in enumerate(range_.ends):
            if op == "integral" or end in (INF, NEG_INF):
                range_.require_integrable(body, side)
    elif op == "if" and not args[0].integrals:
        require_convergent(args[1], scope.assume(args[0]))
        require_convergent(args[2], scope.assume(negation(args[0])))
    elif op == "mul" and not (args[0].integrals and args[1].integrals):
        factor, other = sorted(args, key=lambda arg: arg.integrals)
        require_convergent(other, scope.assume(nonzero(factor)))
    else:
        for arg in args:
            require_convergent(arg, scope)


def require_regular(term: Term, range_: Range, body: Term) -> None:
    """All that an integral or a sum needs to converge, but for what its body does at the ends."""
    for end in term.args[1:3]:
        require_convergent(end, range_.scope)
    require_convergent(body, range_.inside)
    if not range_.discrete:
        range_.slopes.require_continuous(body, range_.inside)


class End:
    """`doubts` gathers the conditions whose answer might have let a failed step go on."""

    def __init__(self, range_: Range, side: int) -> None:
        self._range, self._x, self._scope = range_, range_.x, range_.scope
        self._point, self._inwards = range_.ends[side], MINUS_ONE if side else ONE
        self._is_finite = self._point not in (INF, NEG_INF)
        self._closed = range_.scope.assume(*between(range_.x, *range_.ends, (not side, bool(side))))
        self._depth = 0
        self.doubts: list[Term] = []

    def _stuck(self, what: str = "a limit is not found") -> StuckError:
        return StuckError(f"{what} at {self._point}".replace("'", ""))

    def _is_continuous(self, term: Term) -> bool:
        if self._is_finite:
            with suppress(StuckError):
                self._range.slopes.require_continuous(term, self._closed)
                return True
        return False

    def _holds(self, condition: Term) -> bool:
        return self._scope.proves(condition)

    def _require_nonzero(self, number: Term) -> None:
        if not self._holds(nonzero(number)):
            self.doubts.append(compared("eq", number, ZERO))
            raise self._stuck()

    def _branch(self, choice: Term) -> Term:
        if choice.args[0].has(self._x):
            raise self._stuck()
        if (verdict := self._scope.decide(choice.args[0])) is None:
            self.doubts.append(choice.args[0])
            raise self._stuck()
        return choice.args[1 if verdict else 2]

    def limit(self, term: Term) -> Term:
        op, args = term.op, term.args
        if not term.has(self._x) or self._is_continuous(term):
            return substitute(term, {self._x: self._point})
        if op == "if":
            return self.limit(self._branch(term))
        if op in ("add", "sub", "neg", "mul") or (op == "div" and not args[1].has(self._x)):
            with suppress(StuckError):
                return term.with_args([self.limit(arg) for arg in args])
        with suppress(StuckError):
            if self._falls(term, ZERO):
                return ZERO
        return self._value(self.leading(term))

    def integrable(self, term: Term) -> Term:
        if not self._is_continuous(term):
            with suppress(StuckError):
                if self._falls(term, ONE if self._is_finite else MINUS_ONE):
                    return TRUE
            raise self._stuck("convergence is not shown")
        return TRUE

    def tends_to(self, term: Term, target: Term) -> bool:
        if target not in (INF, NEG_INF):
            return shows(self._scope, make("eq", self.limit(term), target))
        size, order = self.leading(term)
        return self._holds(both(positive(order), positive(size if target is INF else negative(size))))

    def _value(self, leading: Leading) -> Term:
        size, order = leading
        if self._holds(compared("eq", order, ZERO)):
            return size
        if self._holds(compared("lt", order, ZERO)):
            return ZERO
        if self._holds(compared("le", order, ZERO)):
            self.doubts.append(compared("eq", order, ZERO))
        raise self._stuck()

    def leading(self, term: Term) -> Leading:
        op, args = term.op, term.args
        if not term.has(self._x):
            return term, ZERO
        if op == "if":
            return self.leading(self._branch(term))
        if op in ("neg", "abs"):
            size, order = self.leading(args[0])
            return negative(size) if op == "neg" else make("abs", size), order
        if op in ("mul", "div"):
            (a, j), (b, k) = map(self.leading, args)
            if op == "div" and args[1].has(self._x):
                self._require_nonzero(b)
            return (times(a, b), plus(j, k)) if op == "mul" else (over(a, b), minus(j, k))
        if op == "sqrt" or (op == "power" and not args[1].has(self._x)):
            return self._of_power(args[0], args[1] if op == "power" else _HALF)
        size, order = self._of_sum(term) if op in ("add", "sub") else self._of_function(term)
        if self._is_finite and order is ZERO and self._depth < _DEEPEST_SLOPE and self._vanishes(size):
            with suppress(StuckError):
                return self._by_slope(term)
        return size, order

    def _vanishes(self, number: Term) -> bool:
        is_zero = compared("eq", number, ZERO)
        return self._holds(is_zero) or (not self._holds(nonzero(number)) and shows(self._scope, is_zero, 0))

    def _by_slope(self, term: Term) -> Leading:
        """L'Hôpital's rule, for a term that tends to 0 at a finite end."""
        self._depth += 1
        try:
            size, order = self.leading(self._range.slopes.slope(term, self._range.inside))
        finally:
            self._depth -= 1
        if not self._holds(compared("lt", order, ONE)):
            raise self._stuck()
        return over(times(self._inwards, size), minus(ONE, order)), minus(order, ONE)

    def _of_sum(self, term: Term) -> Leading:
        (a, j), (b, k) = map(self.leading, term.args)
        b = negative(b) if term.op == "sub" else b
        if self._holds(compared("eq", j, k)):
            return plus(a, b), j
        if self._holds(compared("lt", j, k)):
            return b, k
        if self._holds(compared("lt", k, j)):
            return a, j
        raise self._stuck()

    def _of_power(self, base: Term, exponent: Term) -> Leading:
        size, order = self.leading(base)
        # t^k is positive, so it comes out of any power. That of the rest must be continuous at `size`.
        if not self._holds(compared("le", ZERO, exponent)):
            self._require_nonzero(size)
        return ONE if size is ONE else make("power", size, exponent), times(order, exponent)

    def _of_function(self, term: Term) -> Leading:
        if term is self._x:
            return (self._point, ZERO) if self._is_finite else (negative(self._inwards), ONE)
        if self._is_continuous(term):
            return substitute(term, {self._x: self._point}), ZERO
        smooth = SMOOTH.get(term.op)
        if smooth is None or [at for at, arg in enumerate(term.args) if arg.has(self._x)] != [smooth.moving]:
            raise self._stuck()
        size, order = self.leading(term.args[smooth.moving])
        if self._holds(positive(order)):
            self._require_nonzero(size)
            rises = self._scope.decide(positive(size))
            limits = smooth.limits if rises is None else [smooth.limits[rises]] * 2
            if not all(limits):
                raise self._stuck()
            return choose(positive(size), *[instance(limit, term.args) for limit in limits[::-1]]), ZERO
        args = list(term.args)
        args[smooth.moving] = self._value((size, order))
        stays = both(instance(smooth.continuous, args), instance(smooth.continuous, term.args))
        if not self._holds(instance(smooth.differentiable, args)) and not self._range.inside.proves(stays):
            raise self._stuck()
        return term.with_args(args), ZERO

    def _falls(self, term: Term, order: Term) -> bool:
        """Whether the term is O(t^k) for some k below `order`."""
        return all(self._is_small(exponent, power, order) for exponent, power in self._bounds(term))

    def _is_small(self, exponent: Term, power: Term, order: Term) -> bool:
        size, growth = self.leading(exponent)
        if self._holds(both(positive(growth), compared("lt", size, ZERO))):
            return True
        if self._holds(both(compared("le", growth, ZERO), compared("lt", power, order))):
            return True
        return exponent.op == "add" and any(
            self._range.inside.proves(compared("le", dropped, ZERO)) and self._is_small(kept, power, order)
            for kept, dropped in (exponent.args, exponent.args[::-1])
        )

    def _bounds(self, term: Term) -> list[Bound]:
        x, op, args = self._x, term.op, term.args
        if not term.has(x):
            return [(ZERO, ZERO)]
        if op == "if":
            return self._bounds(self._branch(term))
        if op in ("neg", "abs"):
            return self._bounds(args[0])
        if op == "exp":
            return [(args[0], ZERO)]
        if op == "mul" and self._holds(compared("eq", constant_factor(term, x), ZERO)):
            return []
        if op in ("mul", "div"):
            others = self._bounds(args[1]) if op == "mul" else [self._bound_of_power(args[1], MINUS_ONE)]
            return [(plus(e, f), plus(j, k)) for e, j in self._bounds(args[0]) for f, k in others]
        if op == "power" and args[1].has(x):
            return self._of_geometric(*args)
        if op in ("power", "sqrt"):
            exponent = args[1] if op == "power" else _HALF
            if not self._holds(compared("le", ZERO, exponent)):
                return [self._bound_of_power(args[0], exponent)]
            return [
                (times(exponent, e), times(exponent, k)) for e, k in self._bounds(args[0]) or [(ZERO, ZERO)]
            ]
        if op == "sub" and args[0] is ONE and args[1].op == "erf":
            with suppress(StuckError):
                if self.tends_to(args[1].args[0], INF):
                    return [(negative(times(args[1].args[0], args[1].args[0])), ZERO)]
        if op == "ln":
            self._require_nonzero(self.leading(args[0])[0])
            return [(ZERO, ZERO)]
        is_bounded = op in SMOOTH and SMOOTH[op].is_bounded
        if self._is_finite or not (is_bounded or op in ("add", "sub")):
            with suppress(StuckError):
                return [(ZERO, self.leading(term)[1])]
        if op in ("add", "sub"):
            return [bound for arg in args for bound in self._bounds(arg)]
        if is_bounded:
            return [(ZERO, ZERO)]
        raise self._stuck()

    def _bound_of_power(self, base: Term, exponent: Term) -> Bound:
        """For an exponent of any sign, which needs a bound from below too."""
        if not base.has(self._x):
            return ZERO, ZERO
        if base.op == "exp":
            return times(exponent, base.args[0]), ZERO
        if base.op == "mul":
            (e, j), (f, k) = (self._bound_of_power(arg, exponent) for arg in base.args)
            return plus(e, f), plus(j, k)
        size, order = self.leading(base)
        self._require_nonzero(size)
        return ZERO, times(order, exponent)

    def _of_geometric(self, base: Term, exponent: Term) -> list[Bound]:
        if base.has(self._x):
            raise self._stuck()
        if self._holds(compared("eq", base, ZERO)) and self.tends_to(exponent, INF):
            return [(negative(exponent), ZERO)]
        self._require_nonzero(base)
        return [(times(make("ln", make("abs", base)), exponent), ZERO)]
